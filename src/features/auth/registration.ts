import { hasScope, requireFullScope } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import { randomText } from '../../crud/write/keys.js';
import { takeAdvisoryLock } from '../../database/advisory-key.js';
import { Problem } from '../../support/problem.js';
import { checkUsername, type AccountIds } from './account-maker.js';
import type { AuthNeeds } from './core.js';
import { replyAtEvenTime } from './even-timing.js';
import type { Passwords } from './passwords.js';

export interface Application {
  username?: string;
  identity?: string;
  name?: string;
  password?: string;
  is_admin?: boolean;
  roles?: string[];
  password_must_change?: boolean;
  forgot_password?: boolean;
}

type Deps = AuthNeeds<'settings' | 'accounts' | 'accountMaker' | 'confirmations'> & { passwords: Passwords };

/** `POST /account`: accounts that people open for themselves, and those that an admin opens for them. */
export class Registration {
  constructor(private readonly deps: Deps) {}

  async register(call: Call, application: Application): Promise<AccountIds> {
    const { settings, passwords, accountMaker, confirmations } = this.deps;
    const { username, identity, name, password } = application;
    const byAdmin = call.caller.roles.includes('admin');
    if (!byAdmin) this.requireOpenTo(application);
    if (application.is_admin || application.roles?.length) requireFullScope(call.caller, 'give a role');
    if (username === undefined) throw Problem.field('username', 'is required');
    const isReady = byAdmin && password !== undefined;
    if (identity === undefined && !isReady) throw Problem.field('identity', 'is required');
    checkUsername('username', username, identity);

    const names = [username, identity];
    const passwordHash =
      password === undefined ? undefined : await passwords.hashNew('password', password, names);
    if (!byAdmin && identity !== undefined) {
      replyAtEvenTime(call.db);
      await this.requireUnreserved(call, username);
      const pretence = await this.decoyIfTaken(call, username, identity);
      if (pretence) return pretence;
    }

    // A narrow key's word is no proof of an address: its owner's first login at a provider would land in the account.
    const isVouchedFor = isReady && hasScope(call.caller, 'full');
    const account = await accountMaker.add(call, {
      isVouchedFor,
      username,
      identity,
      name,
      passwordHash,
      isAdmin: application.is_admin,
      roles: application.roles,
      mustChangePassword: application.password_must_change,
      status: isReady ? 'active' : 'pending',
      needsApproval: !byAdmin && settings.login_internal_policy === 'onrequest',
    });
    if (!isVouchedFor) await confirmations.notify(call.db, passwordHash ? 'confirm' : 'invite', account);
    return { id: account.id, uid: account.uid, username };
  }

  private requireOpenTo({ is_admin, roles = [], password_must_change }: Application): void {
    const { login_internal_policy, auth_methods } = this.deps.settings;
    if (login_internal_policy === 'closed' || !auth_methods.includes('local')) {
      throw new Problem('forbidden', 'Registration is closed: only an admin can create an account.');
    }
    const adminOnly = { is_admin, roles: roles.length > 0, password_must_change };
    const asked = Object.entries(adminOnly).find(([, isSet]) => isSet);
    if (asked) throw Problem.field(asked[0], 'can only be set by an admin', 'forbidden');
  }

  /** A name that was registered with a taken address is taken too, as it would be with a free one. */
  private async requireUnreserved({ db }: Call, username: string): Promise<void> {
    // Of two registrations of one name at once, the second must see the first, whichever kind that is.
    await takeAdvisoryLock(db, `name ${username.toLowerCase()}`);
    const sql = 'SELECT FROM crudwright_reserved_name WHERE name = lower($1)';
    const reserved = await db.query(sql, [username]);
    if (reserved.length > 0) throw Problem.field('username', 'is already taken', 'conflict');
  }

  /** Only the address's owner learns that it has an account. The caller gets what a new account would. */
  private async decoyIfTaken(
    call: Call,
    username: string,
    identity: string,
  ): Promise<AccountIds | undefined> {
    const { accounts, accountMaker, confirmations } = this.deps;
    const holder = await accounts.holderOf(call.db, identity);
    if (!holder?.hasAccount) return undefined;
    await accountMaker.requireFreeName(call, username);
    await call.db.query('INSERT INTO crudwright_reserved_name VALUES (lower($1))', [username]);
    const account = await accounts.byUid(holder.uid, call.db);
    if (account) await confirmations.notify(call.db, 'already-registered', account);
    return { id: `x-${randomText(14)}`, uid: `u-${randomText(14)}`, username };
  }
}
