import { attempt } from '../../../support/attempt.js';
import { digestOf, secretText } from '../../../support/secret-text.js';
import type { Needs } from '../../feature.js';
import { personRevision } from '../../people/tables.js';
import { markOffline, markSeen, onlineKey, readLastSeen, seenKey, seenWithin } from './presence.js';
import {
  addSession,
  removeSession,
  removeSessions,
  replaceSession,
  sessionIndexKey,
  sessionKey,
} from './session-scripts.js';

/** How a session was authenticated. */
export interface AuthFactors {
  /** One of `auth_methods`; absent for a session that the service's own code made. */
  method?: string;
  secondFactor?: 'awaited' | 'given';
}

/** One login, with a payload of your own type. */
export interface Session<Data = unknown> {
  /** What `caller.sessionId` holds. It is a hash of the session's secret, and is not a credential. */
  id: string;
  /** The person's id. */
  uid: string;
  /** When it started, in milliseconds since 1970. */
  created: number;
  /** When it ends, in milliseconds since 1970. */
  expires: number;
  /** The service's own payload, which must survive JSON. Absent until it sets one. */
  data?: Data;
  /** @internal The name is part of the stored JSON. */
  proof: AuthFactors;
  /** @internal It has a row in PostgreSQL, which decides whether it is still alive. */
  persisted: boolean;
}

/** The options of `SessionManager.create`. */
export interface SessionOptions<Data> {
  /** Your own payload, which must survive JSON. */
  data?: Data;
  /** In seconds; `login_session_limit` unless given. */
  ttl?: number;
  /** @internal */
  proof?: AuthFactors;
}

/** A person who has used a session recently. */
export interface OnlinePerson {
  /** The person's id. */
  uid: string;
  /** Accurate to the minute. */
  lastSeen: Date;
}

const lastSeenTtlMs = 30 * 86_400_000;

/**
 * The sessions of logged-in people. Each is encrypted and stored under a hash of its secret, so a dump of the
 * store yields no token.
 *
 * @example
 * const { uid = '', sessionId = '' } = call.caller;
 * await this.service.sessions.update(uid, sessionId, { cart: [] });
 */
export class SessionManager {
  /** @internal */
  constructor(
    private readonly deps: Needs<'settings' | 'store' | 'revisions' | 'database' | 'storeCipher'>,
  ) {}

  /** Starts a session. Its secret `jti` is returned only here. `<uid>:<jti>` are valid Basic credentials. */
  async create<Data>(
    uid: string,
    options: SessionOptions<Data> = {},
  ): Promise<Session<Data> & { jti: string }> {
    const { data, ttl = this.deps.settings.login_session_limit, proof = {} } = options;
    if (!uid) throw new TypeError('A session needs a uid.');
    if (!Number.isFinite(ttl) || ttl <= 0)
      throw new RangeError(`A session's ttl must be above 0, not ${ttl}.`);
    const jti = secretText(32);
    const created = Date.now();
    const expires = created + Math.ceil(ttl * 1000);
    const persisted = this.deps.settings.session_persist;
    const session: Session<Data> = { id: digestOf(jti), uid, created, expires, data, proof, persisted };

    const encrypted = this.encrypt(session);
    if (persisted) {
      await this.deps.database.query(
        `WITH expired AS (DELETE FROM crudwright_session WHERE id IN
           (SELECT id FROM crudwright_session WHERE expires < now() LIMIT 100 FOR UPDATE SKIP LOCKED))
         INSERT INTO crudwright_session (id, uid, sealed, expires) VALUES ($1, $2, $3, $4)`,
        [session.id, uid, encrypted, new Date(expires).toISOString()],
      );
    }
    await this.add(session, encrypted);
    // A password alone must not be enough to log the real owner out.
    if (proof.secondFactor !== 'awaited') {
      if (this.deps.settings.session_single) await this.deleteAll(uid, { except: session.id });
      await this.markSeen(uid);
    }
    return { ...session, jti };
  }

  /** The session, unless it has ended. */
  async get<Data>(uid: string, id: string): Promise<Session<Data> | undefined> {
    const stored = this.decrypt<Data>(await this.deps.store.get(sessionKey(uid, id)), uid, id);
    if (!(stored?.persisted ?? this.deps.settings.session_persist)) return stored;

    // The row is authoritative, so a logout holds even if Redis restarts from an older snapshot.
    const sql = 'SELECT sealed FROM crudwright_session WHERE id = $1';
    const [row] = await this.deps.database.query<{ sealed: string }>(sql, [id]);
    const session = this.decrypt<Data>(row?.sealed ?? null, uid, id);
    if (row && session && !stored) await this.add(session, row.sealed);
    return session;
  }

  /** Replaces the payload. The session ends when it would have anyway. `undefined` if it has ended already. */
  update<Data>(uid: string, id: string, data: Data): Promise<Session<Data> | undefined> {
    return this.change(uid, id, { data });
  }

  /** Ends one session. */
  async delete(uid: string, id: string): Promise<void> {
    const { database, store } = this.deps;
    await database.query('DELETE FROM crudwright_session WHERE uid = $1 AND id = $2', [uid, id]);
    const left = await store.run(removeSession, [sessionIndexKey(uid), sessionKey(uid, id)], []);
    await this.afterLogout(uid, left === 0);
  }

  /** Logs a person out everywhere, or everywhere but in the session `except`. */
  async deleteAll(uid: string, { except }: { except?: string } = {}): Promise<void> {
    const { database, store } = this.deps;
    await database.query('DELETE FROM crudwright_session WHERE uid = $1 AND id <> $2', [uid, except ?? '']);
    const keys = [sessionIndexKey(uid), ...(except ? [sessionKey(uid, except)] : [])];
    await Promise.all([store.run(removeSessions, keys, []), this.afterLogout(uid, !except)]);
  }

  /** Who used a session in the last `seconds` and has not logged out, latest first. Needs `session_track_online`. */
  async online(seconds = 300): Promise<OnlinePerson[]> {
    return (await this.deps.store.run(seenWithin, [onlineKey], [seconds * 1000]))
      .map(([uid, time]) => ({ uid, lastSeen: new Date(Number(time)) }))
      .sort((a, b) => b.lastSeen.getTime() - a.lastSeen.getTime());
  }

  /** When a person last used a session, to the minute. Needs `session_track_online`. */
  async lastSeen(uid: string): Promise<Date | undefined> {
    const time = await this.deps.store.run(readLastSeen, [seenKey], [uid]);
    return time === null ? undefined : new Date(Number(time));
  }

  /** @internal */
  async markSeen(uid: string): Promise<void> {
    const { settings, store } = this.deps;
    if (settings.session_track_online) await store.run(markSeen, [seenKey, onlineKey], [uid, lastSeenTtlMs]);
  }

  /** @internal */
  async change<Data>(
    uid: string,
    id: string,
    changes: { data?: Data; proof?: AuthFactors },
  ): Promise<Session<Data> | undefined> {
    const before = await this.get<Data>(uid, id);
    if (!before) return undefined;
    const session = { ...before, ...changes };
    const encrypted = this.encrypt(session);
    const sql = 'UPDATE crudwright_session SET sealed = $2 WHERE id = $1';
    if (session.persisted) await this.deps.database.query(sql, [id, encrypted]);
    const replaced = await this.deps.store.run(replaceSession, [sessionKey(uid, id)], [encrypted]);
    if (changes.proof) await this.deps.revisions.bump(personRevision(uid));
    return replaced ? session : undefined;
  }

  private async afterLogout(uid: string, isOffline: boolean): Promise<void> {
    const { revisions, store } = this.deps;
    await Promise.all([
      revisions.bump(personRevision(uid)),
      isOffline && store.run(markOffline, [onlineKey], [uid]),
    ]);
  }

  private async add({ uid, id, expires }: Session, encrypted: string): Promise<void> {
    const ttl = Math.max(1, expires - Date.now());
    await this.deps.store.run(addSession, [sessionKey(uid, id), sessionIndexKey(uid)], [encrypted, ttl]);
  }

  private encrypt(session: Session): string {
    return this.deps.storeCipher.encrypt(JSON.stringify(session));
  }

  private decrypt<Data>(encrypted: string | null, uid: string, id: string): Session<Data> | undefined {
    if (encrypted === null) return undefined;
    // Decryption fails if the secret is no longer listed.
    const session = attempt(() => JSON.parse(this.deps.storeCipher.decrypt(encrypted)) as Session<Data>);
    // Write access to the store must not be enough to copy a session under another key.
    return session?.uid === uid && session.id === id && session.expires > Date.now() ? session : undefined;
  }
}
