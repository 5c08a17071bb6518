import { LRUCache } from 'lru-cache';
import { apikeyPrefix } from '../../access/api-key.js';
import type { Caller } from '../../access/caller.js';
import type { Credentials } from '../../http/http-deps.js';
import { Problem } from '../../support/problem.js';
import { digestOf } from '../../support/secret-text.js';
import { personRevision } from '../people/tables.js';
import type { AuthNeeds } from './core.js';
import { accountRoles, sessionRoles } from './roles.js';
import { revisionOfLiveSession, sessionKey } from './sessions/session-scripts.js';

interface Known {
  caller: Caller;
  /** The store's keys for the person's revision and for the session, if there is one. */
  keys: readonly string[];
  revision: string;
  /** When to look again although nothing has changed. */
  until: number;
}

const knownMax = 20_000;
/** Looking again is also what records `last_used` and who is online, so neither costs a write for each request. */
const lookAgainAfter = 60_000;
const noArguments: [] = [];

type Deps = AuthNeeds<
  'settings' | 'store' | 'revisions' | 'accounts' | 'apiKeys' | 'grants' | 'sessions' | 'sessionTokens'
>;

/**
 * Turns credentials into a caller. This is on every request's path: credentials that have been seen before cost
 * one question to the store, whether the session is alive and nothing about its person has changed.
 */
export class Callers {
  private readonly known = {
    authorization: new LRUCache<string, Known>({ max: knownMax }),
    apikey: new LRUCache<string, Known>({ max: knownMax }),
  };

  constructor(private readonly deps: Deps) {}

  recall({ kind, value }: Credentials): Caller | undefined {
    return this.known[kind].peek(value)?.caller;
  }

  resolve(credentials: Credentials): Promise<Caller> {
    const known = this.known[credentials.kind].get(credentials.value);
    if (known === undefined || known.until <= Date.now()) return this.load(credentials);
    return this.deps.store
      .run(revisionOfLiveSession, known.keys, noArguments)
      .then((revision) => (revision === known.revision ? known.caller : this.load(credentials)));
  }

  private async load({ kind, value }: Credentials): Promise<Caller> {
    const found = await (kind === 'apikey' ? this.loadKey(value) : this.loadSession(value));
    if (!found) {
      this.known[kind].delete(value);
      throw new Problem('unauthenticated', whyRefused({ kind, value }));
    }
    Object.freeze(Object.freeze(found.caller).roles);
    this.known[kind].set(value, { ...found, until: Math.min(found.until, Date.now() + lookAgainAfter) });
    return found.caller;
  }

  private async loadSession(authorization: string): Promise<Known | undefined> {
    const { settings, revisions, accounts, grants, sessions, sessionTokens } = this.deps;
    const claim = await sessionTokens.read(authorization);
    if (!claim) return undefined;
    const uid = claim.sub;
    const sessionId = digestOf(claim.jti);
    // Asked twice: first so that a stranger cannot start revisions, then because only a read after one counts.
    if (!(await sessions.get(uid, sessionId))) return undefined;
    const revision = await revisions.current(personRevision(uid));
    const [session, account] = await Promise.all([sessions.get(uid, sessionId), accounts.byUid(uid)]);
    if (!session || !account) return undefined;

    const roles = sessionRoles(account, session.proof, settings);
    if (!roles.includes('pendingtotp')) await sessions.markSeen(uid);
    return {
      caller: { uid, accountId: account.id, roles, sessionId, grants: await grants.of(uid) },
      keys: [revisions.key(personRevision(uid)), sessionKey(uid, sessionId)],
      revision,
      until: Math.min(session.expires, claim.exp * 1000),
    };
  }

  private async loadKey(secret: string): Promise<Known | undefined> {
    const { revisions, accounts, apiKeys, grants } = this.deps;
    // Found twice: first to learn whose revision to read, then because only a read after that counts.
    const uid = (await apiKeys.find(secret))?.uid;
    if (uid === undefined) return undefined;
    const revision = await revisions.current(personRevision(uid));
    const [key, account] = await Promise.all([apiKeys.find(secret), accounts.byUid(uid)]);
    if (key?.uid !== uid || !account) return undefined;
    // Whoever made it knows it, and could get a login from it.
    if (account.isAdmin && key.madeBy !== null) return undefined;

    await apiKeys.recordUse(key.id);
    const { id, scopes, expires } = key;
    const apikey = Object.freeze({ id, scopes: Object.freeze(scopes), expires: expires ?? undefined });
    const roles = accountRoles(account);
    const caller = { uid, accountId: account.id, roles, apikey, grants: await grants.of(uid) };
    return { caller, keys: [revisions.key(personRevision(uid))], revision, until: expires ?? Infinity };
  }
}

function whyRefused({ kind, value }: Credentials): string {
  if (kind === 'apikey') return 'The API key is unknown, deleted or expired.';
  if (apikeyPrefix(value.split(' ').at(-1) ?? '')) return 'An API key belongs in the header X-Api-Key.';
  if (!/^(bearer|basic) /i.test(value)) return 'The header Authorization must start with Bearer or Basic.';
  return 'The session is unknown, logged out or expired.';
}
