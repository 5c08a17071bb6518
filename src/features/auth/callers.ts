import { LRUCache } from 'lru-cache';
import { apikeyPrefix } from '../../access/api-key.js';
import type { Caller } from '../../access/caller.js';
import { groupKeyRole } from '../../access/principal.js';
import type { Credentials } from '../../http/http-deps.js';
import { Problem } from '../../support/problem.js';
import { findGroup } from '../groups/find-group.js';
import { personRevision } from '../people/tables.js';
import type { StoredKey } from './api-keys.js';
import type { AuthNeeds } from './core.js';
import { invalidToken, type AccessToken } from './issuers/trusted-issuers.js';
import { accountRoles, sessionRoles } from './roles.js';
import { endOf } from './session-lifetime.js';
import type { Session } from './sessions/session-manager.js';
import { revisionOfLiveSession, sessionKey } from './sessions/session-scripts.js';
import { sessionIdOf } from './sessions/session-tokens.js';

interface CachedCaller {
  caller: Caller;
  /** The store's keys for the person's revision and for the session, if there is one. */
  keys: readonly string[];
  revision: string;
  /** When the entry expires, even if nothing has changed. */
  until: number;
}

/** Says who a caller is, so that work which outlasts their request can ask again. It holds no secret. */
export type CallerReference =
  | { uid: string; sessionId: string }
  | { apikeyId: string }
  /** A person or a group itself, whatever sessions and keys they have. */
  | Pick<StoredKey, 'uid' | 'group' | 'level'>;

type Holder = Pick<StoredKey, 'uid' | 'createdBy' | 'group' | 'level'>;

type Lookup = Credentials | { kind: 'reference'; value: string };

const cacheMax = 20_000;
/** A reload also records `last_used` and presence, so neither costs a write on each request. */
const cacheTtlMs = 60_000;
const noArguments: [] = [];

type Deps = AuthNeeds<
  'settings' | 'store' | 'revisions' | 'accounts' | 'apiKeys' | 'grants' | 'sessions' | 'sessionTokens'
> &
  AuthNeeds<'access' | 'database' | 'externalAccounts' | 'issuers'>;

/**
 * Resolves credentials to a caller, on every request. Cached credentials cost one call to the store, which
 * checks that the session exists and that the person's revision is unchanged.
 */
export class Callers {
  private readonly cache = {
    authorization: new LRUCache<string, CachedCaller>({ max: cacheMax }),
    apikey: new LRUCache<string, CachedCaller>({ max: cacheMax }),
    reference: new LRUCache<string, CachedCaller>({ max: cacheMax }),
  };

  constructor(private readonly deps: Deps) {}

  recall({ kind, value }: Credentials): Caller | undefined {
    return this.cache[kind].peek(value)?.caller;
  }

  /** The caller as they are now, or `undefined` if their session, key or account has ended. */
  async current(reference: CallerReference): Promise<Caller | undefined> {
    try {
      return await this.resolve({ kind: 'reference', value: JSON.stringify(reference) });
    } catch (error) {
      if (error instanceof Problem && error.kind === 'unauthenticated') return undefined;
      throw error;
    }
  }

  resolve(credentials: Lookup): Promise<Caller> {
    const cached = this.cache[credentials.kind].get(credentials.value);
    if (cached === undefined || cached.until <= Date.now()) return this.load(credentials);
    return this.deps.store
      .run(revisionOfLiveSession, cached.keys, noArguments)
      .then((revision) => (revision === cached.revision ? cached.caller : this.load(credentials)));
  }

  private async load({ kind, value }: Lookup): Promise<Caller> {
    const loaders = {
      apikey: () => this.loadKey(() => this.deps.apiKeys.find(value)),
      authorization: () => this.loadAuthorization(value),
      reference: () => this.loadReference(JSON.parse(value) as CallerReference),
    };
    const found = await loaders[kind]().finally(() => this.cache[kind].delete(value));
    if (!found) throw new Problem('unauthenticated', refusalReason({ kind, value }, this.deps.settings));
    Object.freeze(Object.freeze(found.caller).roles);
    this.cache[kind].set(value, { ...found, until: Math.min(found.until, Date.now() + cacheTtlMs) });
    return found.caller;
  }

  private async loadAuthorization(authorization: string): Promise<CachedCaller | undefined> {
    const token = await this.deps.issuers.read(authorization);
    if (token) return this.loadToken(token);
    const { sessionTokens } = this.deps;
    const claim = await sessionTokens.read(authorization);
    if (!claim) return undefined;
    return this.loadSession(claim.sub, sessionIdOf(claim.jti), (session) =>
      Math.min(sessionTokens.expiryOf(claim.jti, session), claim.exp * 1000),
    );
  }

  private async loadReference(reference: CallerReference): Promise<CachedCaller | undefined> {
    const { revisions, apiKeys, grants } = this.deps;
    if ('sessionId' in reference)
      return this.loadSession(reference.uid, reference.sessionId, ({ expires }) => expires);
    if ('apikeyId' in reference) return this.loadKey(() => apiKeys.byId(reference.apikeyId));
    const { uid } = reference;
    const revision = await revisions.current(personRevision(uid));
    const holder = await this.holderOf({ ...reference, createdBy: null });
    const keys = [revisions.key(personRevision(uid))];
    return (
      holder && { caller: { uid, ...holder, grants: await grants.of(uid) }, keys, revision, until: Infinity }
    );
  }

  private async loadToken(token: AccessToken): Promise<CachedCaller> {
    const { settings, database, revisions, externalAccounts, grants } = this.deps;
    const { identity, scopes } = token;
    const owesFactor = (isRequired: boolean): boolean => isRequired && !token.trustsMfa;
    if (owesFactor(settings.login_mfa_required)) throw secondFactorMissing();
    // Read twice, as for a key.
    const { uid } =
      (await externalAccounts.linkOf(database, identity))?.account ??
      (await database.work((db) => externalAccounts.accountOf({ db }, identity)));
    const revision = await revisions.current(personRevision(uid));
    const link = await externalAccounts.linkOf(database, identity);
    if (link?.account.uid !== uid || token.issued < (link.revoked ?? 0))
      throw invalidToken('has been revoked');
    const { account } = link;
    if (owesFactor(account.totpSecret !== null)) throw secondFactorMissing();

    const roles = accountRoles(
      { ...account, isAdmin: token.roles.includes('admin'), roles: token.roles },
      this.deps.settings,
    );
    const held = Object.freeze({ issuer: identity.issuer, scopes: Object.freeze(scopes) });
    return {
      caller: {
        uid,
        accountId: account.id,
        roles: [...new Set(roles)],
        token: held,
        grants: await grants.of(uid),
      },
      keys: [revisions.key(personRevision(uid))],
      revision,
      // By then, the issuer may have withdrawn the key.
      until: Math.min(token.expires, Date.now() + settings.jwks_refresh_interval * 1000),
    };
  }

  private async loadSession(
    uid: string,
    sessionId: string,
    expiryOf: (session: Session) => number,
  ): Promise<CachedCaller | undefined> {
    const { settings, revisions, accounts, grants, sessions } = this.deps;
    // Read twice: first so that a bad token creates no revision, then because only a later read may be cached.
    const named = await sessions.get(uid, sessionId);
    const expires = named ? expiryOf(named) : 0;
    if (expires <= Date.now()) return undefined;
    const revision = await revisions.current(personRevision(uid));
    const [session, account] = await Promise.all([sessions.get(uid, sessionId), accounts.byUid(uid)]);
    if (!session || !account) return undefined;
    const until = Math.min(expires, endOf(session, account, settings));
    if (until <= Date.now()) return undefined;

    const roles = sessionRoles(account, session.proof, settings);
    if (!roles.includes('pendingtotp')) await sessions.markSeen(uid);
    return {
      caller: { uid, accountId: account.id, roles, sessionId, grants: await grants.of(uid) },
      keys: [revisions.key(personRevision(uid)), sessionKey(uid, sessionId)],
      revision,
      until,
    };
  }

  private async loadKey(find: () => Promise<StoredKey | undefined>): Promise<CachedCaller | undefined> {
    const { revisions, apiKeys, grants } = this.deps;
    // Read twice: first to learn whose revision to get, then because only data read after it may be cached.
    const uid = (await find())?.uid;
    if (uid === undefined) return undefined;
    const revision = await revisions.current(personRevision(uid));
    const key = await find();
    const holder = key?.uid === uid && (await this.holderOf(key));
    if (!holder) return undefined;

    await apiKeys.recordUse(key.id);
    const { id, scopes, expires } = key;
    const apikey = Object.freeze({ id, scopes: Object.freeze(scopes), expires: expires ?? undefined });
    const caller = { uid, ...holder, apikey, grants: await grants.of(uid) };
    return { caller, keys: [revisions.key(personRevision(uid))], revision, until: expires ?? Infinity };
  }

  private holderOf(holder: Holder): Promise<Pick<Caller, 'accountId' | 'group' | 'roles'> | undefined> {
    return holder.group === null ? this.personOf(holder) : this.groupOf(holder);
  }

  private async personOf({
    uid,
    createdBy,
  }: Holder): Promise<Pick<Caller, 'accountId' | 'roles'> | undefined> {
    const account = await this.deps.accounts.byUid(uid);
    // Its creator knows the secret, and must not gain admin rights through it.
    if (!account || (account.isAdmin && createdBy !== null)) return undefined;
    return { accountId: account.id, roles: accountRoles(account, this.deps.settings) };
  }

  private async groupOf({ uid, group, level }: Holder): Promise<Pick<Caller, 'group' | 'roles'> | undefined> {
    const roster = await findGroup(this.deps, this.deps.database, group ?? '');
    // The name may be that of another group by now.
    if (roster?.holder !== uid || level === null) return undefined;
    const { key, group: kind } = roster;
    return { roles: [groupKeyRole], group: Object.freeze({ resource: kind.resource.name, key, level }) };
  }
}

function secondFactorMissing(): Problem {
  return new Problem(
    'forbidden',
    "This account needs a second factor, and the token's issuer lacks trust_mfa.",
  );
}

function refusalReason({ kind, value }: Lookup, { trusted_issuers }: Deps['settings']): string {
  if (kind === 'apikey') return 'The API key is unknown, deleted or expired.';
  if (apikeyPrefix(value.split(' ').at(-1) ?? '')) return 'An API key belongs in the header X-Api-Key.';
  if (!/^(bearer|basic) /i.test(value)) return 'The header Authorization must start with Bearer or Basic.';
  const other = trusted_issuers.length > 0 ? ', or the token is no JWT of a trusted issuer' : '';
  return `The session is unknown, logged out or expired${other}.`;
}
