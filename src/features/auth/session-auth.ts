import type { Caller } from '../../access/caller.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Reply } from '../../crud/core/reply.js';
import { groupsOf } from '../../crud/groups/roster.js';
import { transactionOr } from '../../database/sql.js';
import type { Credentials } from '../../http/http-deps.js';
import { Problem } from '../../support/problem.js';
import type { AccountIds, NewAccount } from './account-creator.js';
import type { Administrators } from './administrators.js';
import type { Callers } from './callers.js';
import type { AuthNeeds } from './core.js';
import type { Login, LoginAttempt, LoginReply } from './login.js';
import type { Passwords } from './passwords.js';
import { accountRoles } from './roles.js';

/** What a client needs to know about its own login. */
export interface AuthParams {
  /** The person's id. */
  uid: string;
  /** The account's id. */
  account_id: string;
  /** The login name. */
  username: string;
  /** The person's name. */
  name: string | null;
  /** The person's primary e-mail address. */
  identity: string | null;
  /** The caller's roles, joined by `:`. */
  auth: string;
  /** Whether two-factor login is on. */
  totp: boolean;
  /** The id of the account's `settings` record, if it names one. */
  settings_id: string | null;
  /** What `accountSettings.get` gives for the person. */
  settings: object;
  /** The URL that serves each resource. */
  resources: Record<string, string>;
}

/** @internal */
type Deps = AuthNeeds<'settings' | 'database' | 'access' | 'builtin' | 'registry'> &
  AuthNeeds<'accounts' | 'accountCreator' | 'accountSettings' | 'secondFactor'> & {
    administrators: Administrators;
    callers: Callers;
    login: Login;
    passwords: Passwords;
  };

/**
 * Accounts and login. A controller has it as `this.service.auth`.
 *
 * @example
 * await this.service.auth.accountAdd(call, { username, password });
 * return this.service.auth.accountLogin(call, { username, password });
 */
export class SessionAuth {
  /** @internal */
  constructor(
    /** @internal */
    readonly deps: Deps,
  ) {}

  /**
   * Creates an account, and a person for it unless one has its `identity` already. No policy applies, and no message
   * is sent. Call it before the request's other writes: it hashes the password, which takes a while.
   */
  async accountAdd(call: Call, { password, ...account }: NewAccount): Promise<AccountIds> {
    const { passwords, accountCreator } = this.deps;
    const names = [account.username, account.identity];
    const passwordHash =
      password === undefined ? undefined : await passwords.hashNew('password', password, names);
    const { id, uid, username } = await accountCreator.add(call, { ...account, passwordHash });
    return { id, uid, username };
  }

  /** Does what `POST /auth` does, lockout included. A custom operation can return the reply as it is. */
  accountLogin(call: Call, attempt: LoginAttempt): Promise<Reply<LoginReply>> {
    return this.deps.login.attempt(call, attempt);
  }

  /** Resolves credentials to a caller. Throws a 401 `Problem` if they are not valid. */
  apiAccess(credentials: Credentials): Promise<Caller> {
    return this.deps.callers.resolve(credentials);
  }

  /** What `GET /auth_params` answers. */
  async authParams(call: Pick<Call, 'caller'> & Partial<Pick<Call, 'db'>>): Promise<AuthParams> {
    const { database, accounts, accountSettings, registry } = this.deps;
    const caller = call.caller.unfinished ?? call.caller;
    const db = transactionOr(call.db, database);
    const { id, uid, username, name, identity, settingsId, totpSecret } = await accounts.ofCaller(caller, db);
    return {
      uid,
      account_id: id,
      username,
      name,
      identity,
      auth: caller.roles.join(':'),
      totp: totpSecret !== null,
      settings_id: settingsId,
      settings: await accountSettings.within(db, uid),
      resources: (await registry.find()).resources,
    };
  }

  /** The login methods that are enabled. */
  methods(): string[] {
    return [...this.deps.settings.auth_methods];
  }

  /** A person's roles as they are now: those of their account, then `<resource>-<id>-<level>` for each group. */
  async getRoles(uid: string): Promise<string[]> {
    const { database, access, accounts } = this.deps;
    const account = await accounts.byUid(uid);
    const groupRoles = (await groupsOf(database, access.groups, uid)).map(
      ({ roster: { group, key }, level }) => `${group.resource.name}-${key}-${level}`,
    );
    return [...(account ? accountRoles(account, this.deps.settings) : []), ...groupRoles];
  }

  /**
   * Makes a person's sessions and keys follow their account from the next request on, on every instance. The built-in
   * controllers do so by themselves: this is for a change made in SQL. `roles` replaces their roles of this service.
   */
  async updateAuth(call: Call, uid: string, changes: { roles?: readonly string[] } = {}): Promise<void> {
    const { accounts, builtin } = this.deps;
    if (changes.roles) {
      const account = await accounts.byUid(uid, call.db);
      if (!account) throw new Problem('not-found', 'That person has no account.');
      await builtin('account').update(asTrusted(call), account.id, { roles: changes.roles });
    }
    await accounts.changed(call.db, uid);
  }

  /** Ends a person's sessions, and permanently deletes their API keys and those that they created for others. */
  revokeAll(call: Pick<Call, 'db'>, uid: string): Promise<void> {
    return this.deps.administrators.revokeAll(call.db, uid);
  }

  /** Whether the request comes from a device that this person has given a TOTP code on, and so needs none. */
  totpBypass(call: Pick<Call, 'headers'> & Partial<Pick<Call, 'db'>>, uid: string): Promise<boolean> {
    return this.deps.secondFactor.isRememberedDevice(call, uid);
  }
}
