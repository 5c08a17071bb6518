import type { Caller } from '../../access/caller.js';
import type { Call } from '../../crud/call.js';
import type { Reply } from '../../crud/reply.js';
import { joining, type UnitOfWork } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import type { AccountIds, NewAccount } from './account-maker.js';
import type { AuthParts } from './auth-parts.js';
import type { Credentials } from './credentials.js';
import type { LoginAttempt, LoginReply } from './login.js';
import { accountRoles } from './roles.js';
import type { TokenHolder } from './tokens.js';

/** What a client needs to know about its own login. */
export interface AuthParams {
  uid: string;
  account_id: string;
  username: string;
  name: string | null;
  identity: string | null;
  /** The caller's roles, joined by `:`. */
  auth: string;
  totp: boolean;
  settings_id: string | null;
  settings: object;
  /** The URL that serves each resource. */
  resources: Record<string, string>;
}

/** Accounts, and the ways in which they prove who they are. */
export class SessionAuth {
  /** @internal */
  readonly parts: AuthParts;

  /** @internal */
  constructor(parts: AuthParts) {
    this.parts = parts;
  }

  /**
   * Creates an account, and a person for it unless one has its `identity` already. No policy applies, and no message
   * is sent. Call it before the request's other writes: it hashes the password, which takes a while.
   */
  async accountAdd(call: Call, { password, ...account }: NewAccount): Promise<AccountIds> {
    const { passwords, accountMaker } = this.parts;
    const names = [account.username, account.identity];
    const passwordHash =
      password === undefined ? undefined : await passwords.hashNew('password', password, names);
    const { id, uid, username } = await accountMaker.add(call, { ...account, passwordHash });
    return { id, uid, username };
  }

  /** Does what `POST /auth` does, lockout included. A custom operation can return the reply as it is. */
  accountLogin(call: Call, attempt: LoginAttempt): Promise<Reply<LoginReply>> {
    return this.parts.login.attempt(call, attempt);
  }

  /** Who the credentials belong to. Throws a 401 `Problem` if to nobody. */
  apiAccess(credentials: Credentials): Promise<Caller> {
    return this.parts.callers.resolve(credentials);
  }

  /** What `GET /auth_params` answers. */
  async authParams(call: Pick<Call, 'caller'> & Partial<Pick<Call, 'db'>>): Promise<AuthParams> {
    const { accounts, login, service } = this.parts;
    const caller = call.caller.unfinished ?? call.caller;
    const db = joining(call.db, service.database);
    const account = caller.uid === undefined ? undefined : await accounts.byUid(caller.uid, db);
    if (!account) throw new Problem('unauthenticated', 'Log in first.');
    const { id, uid, username, name, identity, settingsId, totpSecret } = account;
    return {
      uid,
      account_id: id,
      username,
      name,
      identity,
      auth: caller.roles.join(':'),
      totp: totpSecret !== null,
      settings_id: settingsId,
      settings: await service.accountSettings.within(db, uid),
      resources: await login.resources(),
    };
  }

  /** The ways to log in that are on offer. */
  methods(): string[] {
    return [...this.parts.service.settings.auth_methods];
  }

  /** A person's roles as they are now: those of their account, then `<resource>-<id>-<level>` for each group. */
  async getRoles(uid: string): Promise<string[]> {
    const { accounts, service } = this.parts;
    const account = await accounts.byUid(uid);
    const groups = await service.database.query<{ table: string; key: string; level: string }>(
      `SELECT resource AS table, group_key AS key, (ARRAY['invitee', 'member', 'manager'])[level] AS level
       FROM crudwright_membership WHERE uid = $1 AND live ORDER BY resource, group_row`,
      [uid],
    );
    const nameOfTable = new Map([...service.resources.values()].map(({ table, name }) => [table, name]));
    return [
      ...(account ? accountRoles(account) : []),
      ...groups
        .filter(({ table }) => nameOfTable.has(table))
        .map(({ table, key, level }) => `${nameOfTable.get(table)}-${key}-${level}`),
    ];
  }

  /**
   * Makes a person's sessions and keys follow their account from the next request on, on every instance. The built-in
   * controllers do so by themselves: this is for a change made in SQL. `roles` replaces their roles of this service.
   */
  async updateAuth(call: Call, uid: string, changes: { roles?: readonly string[] } = {}): Promise<void> {
    const { accounts, accountMaker } = this.parts;
    if (changes.roles) await accountMaker.setRoles(call, uid, changes.roles);
    await accounts.changed(call.db, uid);
  }

  /** Ends a person's sessions, and removes for good their API keys and those that they made for others. */
  revokeAll(call: Pick<Call, 'db'>, uid: string): Promise<void> {
    return this.parts.administrators.revokeAll(call.db, uid);
  }

  /** Whether the request comes from a device that this person has given a TOTP code on, and so needs none. */
  totpBypass(call: Pick<Call, 'headers'> & Partial<Pick<Call, 'db'>>, uid: string): Promise<boolean> {
    return this.parts.secondFactor.knowsDevice(call, uid);
  }

  /** @internal Who these credentials were last time. Only a guess: nothing may be allowed on it. */
  recall(credentials: Credentials): Caller | undefined {
    return this.parts.callers.recall(credentials);
  }

  /** @internal Gives the password if it had to make one up. */
  ensureAdmin(): Promise<string | undefined> {
    return this.parts.administrators.ensureOne();
  }

  /** @internal Undoes `change`, with a 409, if it leaves no admin. */
  keepingAnAdmin<Result>(db: UnitOfWork, change: () => Promise<Result>): Promise<Result> {
    return this.parts.administrators.keepingOne(db, change);
  }

  /** @internal For the operator. Gives the password, which is random unless given. */
  resetPassword(name: string, password?: string): Promise<string> {
    return this.parts.administrators.resetPassword(name, password);
  }

  /** @internal For the operator. */
  resetTotp(name: string): Promise<void> {
    return this.parts.administrators.resetTotp(name);
  }

  /** @internal */
  redeemConfirmation(db: UnitOfWork, token: string): Promise<TokenHolder> {
    return this.parts.confirmations.redeem(db, token);
  }

  /** @internal Call it once a contact of this person has been confirmed. */
  addressConfirmed(db: UnitOfWork, uid: string, address: string): Promise<void> {
    return this.parts.confirmations.activate(db, uid, address);
  }
}
