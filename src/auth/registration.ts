import type { Call } from '../crud/call.js';
import { randomText } from '../crud/keys.js';
import { Problem } from '../support/problem.js';
import { checkUsername, type AccountIds } from './account-maker.js';
import type { AuthParts } from './auth-parts.js';
import { replyAtEvenTime } from './even-timing.js';

export interface Application {
  username?: string;
  identity?: string;
  name?: string;
  password?: string;
  is_admin?: boolean;
  roles?: string[];
  password_must_change?: boolean;
}

/** `POST /account`: accounts that people open for themselves, and those that an admin opens for them. */
export class Registration {
  constructor(private readonly parts: AuthParts) {}

  async register(call: Call, application: Application): Promise<AccountIds> {
    const { service, passwords, accountMaker, confirmations } = this.parts;
    const { username, identity, name, password } = application;
    const byAdmin = call.caller.roles.includes('admin');
    if (!byAdmin) this.requireOpenTo(application);
    if (username === undefined) throw Problem.field('username', 'is required');
    const isReady = byAdmin && password !== undefined;
    if (identity === undefined && !isReady) throw Problem.field('identity', 'is required');
    checkUsername('username', username, identity);

    const passwordHash =
      password === undefined
        ? undefined
        : await passwords.hashNew('password', password, [username, identity]);
    if (!byAdmin && identity !== undefined) {
      replyAtEvenTime(call.db);
      const pretence = await this.ifAddressIsTaken(call, username, identity);
      if (pretence) return pretence;
    }

    const account = await accountMaker.add(call, {
      username,
      identity,
      name,
      passwordHash,
      isAdmin: application.is_admin,
      roles: application.roles,
      mustChangePassword: application.password_must_change,
      status: isReady ? 'active' : 'pending',
      needsApproval: !byAdmin && service.settings.login_internal_policy === 'onrequest',
    });
    if (!isReady) await confirmations.notify(call.db, passwordHash ? 'confirm' : 'invite', account);
    return { id: account.id, uid: account.uid, username };
  }

  private requireOpenTo({ is_admin, roles = [], password_must_change }: Application): void {
    const { login_internal_policy, auth_methods } = this.parts.service.settings;
    if (login_internal_policy === 'closed' || !auth_methods.includes('local')) {
      throw new Problem('forbidden', 'Registration is closed: only an admin can create an account.');
    }
    const asked = Object.entries({ is_admin, roles: roles.length > 0, password_must_change }).find(
      ([, on]) => on,
    );
    if (asked) throw Problem.field(asked[0], 'can only be set by an admin', 'forbidden');
  }

  /** Only the address's owner learns that it has an account. The caller gets what a new account would. */
  private async ifAddressIsTaken(
    call: Call,
    username: string,
    identity: string,
  ): Promise<AccountIds | undefined> {
    const { accounts, accountMaker, confirmations } = this.parts;
    const holder = await accounts.holderOf(call.db, identity);
    if (!holder?.hasAccount) return undefined;
    await accountMaker.requireFreeName(call, username);
    const account = await accounts.byUid(holder.uid, call.db);
    if (account) await confirmations.notify(call.db, 'already-registered', account);
    return { id: `x-${randomText(14)}`, uid: `u-${randomText(14)}`, username };
  }
}
