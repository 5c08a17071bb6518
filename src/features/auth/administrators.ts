import { anonymous } from '../../access/caller.js';
import { internalCall } from '../../crud/call.js';
import { takeAdvisoryLock } from '../../database/advisory-key.js';
import type { UnitOfWork } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import { secretText } from '../../support/secret-text.js';
import { SetupError } from '../../support/setup-error.js';
import type { Account } from './accounts.js';
import type { AuthParts } from './auth-parts.js';
import { passwordWeakness } from './password-weakness.js';
import { revokeTokens } from './tokens.js';

const firstAdmin = 'admin';

/** Sees to it that someone can always run the service: there is an admin, and the operator can let them in. */
export class Administrators {
  constructor(private readonly parts: AuthParts) {}

  async ensureOne(): Promise<string | undefined> {
    const { service, accounts, accountMaker, hasher } = this.parts;
    const { settings, database, log } = service;
    if ((await accounts.admins()).length > 0) return undefined;

    const password = settings.admin_password ?? this.randomPassword();
    const weakness = passwordWeakness(password, settings.password_length_min, [firstAdmin]);
    if (weakness) log.warn(`Change the first admin's password: it ${weakness}`);
    const passwordHash = await hasher.hash(password);
    await database.work((db) =>
      accountMaker.add(internalCall(db, log, anonymous), {
        username: firstAdmin,
        passwordHash,
        isAdmin: true,
      }),
    );
    return settings.admin_password === null ? password : undefined;
  }

  async keepingOne<Result>(db: UnitOfWork, change: () => Promise<Result>): Promise<Result> {
    // Without the lock, two admins could each remove the other.
    await takeAdvisoryLock(db, 'last admin');
    const result = await change();
    if ((await this.parts.accounts.admins(db)).length > 0) return result;
    throw new Problem('conflict', 'The last admin cannot be removed or demoted. Make another admin first.');
  }

  async resetPassword(name: string, password = this.randomPassword()): Promise<string> {
    const { service, passwords, hasher } = this.parts;
    const account = await this.named(name);
    const weakness = passwordWeakness(password, service.settings.password_length_min, [account.username]);
    if (weakness) throw new SetupError(`The password ${weakness}.`);
    const hash = await hasher.hash(password);
    await service.database.work((db) => passwords.store(db, account, hash, { unlock: true }));
    return password;
  }

  async resetTotp(name: string): Promise<void> {
    const account = await this.named(name);
    await this.parts.service.database.work((db) => this.resetTotpOf(db, account));
  }

  /** For a lost device, on which a session may still be open. */
  async resetTotpOf(db: UnitOfWork, account: Account): Promise<void> {
    const { secondFactor, sessions, lockout } = this.parts;
    await secondFactor.turnOff(db, account);
    db.afterCommit(() => Promise.all([sessions.deleteAll(account.uid), lockout.clear(account)]));
  }

  /** Ends all that was opened in a person's name, short of their password: sessions, API keys, tokens and devices. */
  async revokeAll(db: UnitOfWork, uid: string): Promise<void> {
    const { accounts, apiKeys, sessions } = this.parts;
    for (const owner of new Set([uid, ...(await apiKeys.removeAll(db, uid))]))
      await accounts.changed(db, owner);
    await revokeTokens(db, uid, ['confirm', 'reset', 'device']);
    db.afterCommit(() => sessions.deleteAll(uid));
  }

  async revoke(name: string): Promise<void> {
    const { uid } = await this.named(name);
    await this.parts.service.database.work((db) => this.revokeAll(db, uid));
  }

  /** Forgets who an account is at providers and in the directory, so that its next login there joins it anew. */
  async unlink(name: string): Promise<void> {
    const { row } = await this.named(name);
    await this.parts.service.database.query('DELETE FROM crudwright_external_login WHERE account_row = $1', [
      row,
    ]);
  }

  private async named(name: string): Promise<Account> {
    const { accounts } = this.parts;
    const account = await accounts.byLogin(name);
    if (account) return account;
    const admins = (await accounts.admins()).map(({ username }) => username);
    throw new SetupError(`There is no account "${name}".`, {
      fix: `name another; the admins are ${admins.join(', ')}`,
    });
  }

  private randomPassword(): string {
    return secretText(Math.max(20, this.parts.service.settings.password_length_min));
  }
}
