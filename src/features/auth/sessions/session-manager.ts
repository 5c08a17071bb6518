import type { Settings } from '../../../config/settings.js';
import type { Queryable } from '../../../database/sql.js';
import type { Revisions } from '../../../store/revisions.js';
import type { Store } from '../../../store/store.js';
import type { AESEncrypt } from '../../../support/aes-encrypt.js';
import { digestOf, secretText } from '../../../support/secret-text.js';
import { Presence, type OnlinePerson } from './presence.js';
import {
  addSession,
  removeSession,
  removeSessions,
  replaceSession,
  sessionIndexKey,
  sessionKey,
} from './session-scripts.js';

/** How a session's holder proved who they are. */
export interface Proof {
  /** One of `auth_methods`; absent for a session that the service's own code made. */
  method?: string;
  secondFactor?: 'awaited' | 'given';
}

/** One login, with a payload of your own type. */
export interface Session<Data = unknown> {
  /** What `caller.sessionId` holds. It is a hash of the session's secret, and opens nothing. */
  id: string;
  uid: string;
  /** In milliseconds since 1970. */
  created: number;
  expires: number;
  /** The service's own payload, which must survive JSON. Absent until it sets one. */
  data?: Data;
  /** @internal */
  proof: Proof;
  /** @internal It has a row in PostgreSQL, which decides whether it is still alive. */
  persisted: boolean;
}

export interface SessionOptions<Data> {
  data?: Data;
  /** In seconds; `login_session_limit` unless given. */
  ttl?: number;
  /** @internal */
  proof?: Proof;
}

/** The name of the revision that everything cached about a person depends on. */
export function personRevision(uid: string): string {
  return `person:${uid}`;
}

/** Sessions, encrypted and stored under a hash of their secret, so that a dump of the store yields no token. */
export class SessionManager {
  private readonly presence: Presence;

  /** @internal */
  constructor(
    private readonly settings: Settings,
    private readonly store: Store,
    private readonly revisions: Revisions,
    private readonly database: Queryable,
    private readonly cipher: AESEncrypt,
  ) {
    this.presence = new Presence(store);
  }

  /** `jti` is the session's secret, and cannot be had again. `<uid>:<jti>` are valid Basic credentials. */
  async create<Data>(
    uid: string,
    options: SessionOptions<Data> = {},
  ): Promise<Session<Data> & { jti: string }> {
    const { data, ttl = this.settings.login_session_limit, proof = {} } = options;
    if (!uid) throw new TypeError('A session needs a uid.');
    if (!Number.isFinite(ttl) || ttl <= 0)
      throw new RangeError(`A session's ttl must be above 0, not ${ttl}.`);
    const jti = secretText(32);
    const created = Date.now();
    const expires = created + Math.ceil(ttl * 1000);
    const persisted = this.settings.session_persist;
    const session: Session<Data> = { id: digestOf(jti), uid, created, expires, data, proof, persisted };

    const sealed = this.seal(session);
    if (persisted) {
      await this.database.query(
        `WITH expired AS (DELETE FROM crudwright_session WHERE id IN
           (SELECT id FROM crudwright_session WHERE expires < now() LIMIT 100 FOR UPDATE SKIP LOCKED))
         INSERT INTO crudwright_session (id, uid, sealed, expires) VALUES ($1, $2, $3, $4)`,
        [session.id, uid, sealed, new Date(expires).toISOString()],
      );
    }
    await this.add(session, sealed);
    // A password alone must not be able to throw the real owner out.
    if (proof.secondFactor !== 'awaited') {
      if (this.settings.session_single) await this.deleteAll(uid, { except: session.id });
      await this.see(uid);
    }
    return { ...session, jti };
  }

  async get<Data>(uid: string, id: string): Promise<Session<Data> | undefined> {
    const stored = this.open<Data>(await this.store.get(sessionKey(uid, id)), uid, id);
    if (!(stored?.persisted ?? this.settings.session_persist)) return stored;

    // The row decides, so a logout also holds when Redis comes back with an older snapshot.
    const [row] = await this.database.query<{ sealed: string }>(
      'SELECT sealed FROM crudwright_session WHERE id = $1',
      [id],
    );
    const session = this.open<Data>(row?.sealed ?? null, uid, id);
    if (row && session && !stored) await this.add(session, row.sealed);
    return session;
  }

  /** Replaces the payload. The session ends when it would have anyway. `undefined` if it has ended already. */
  update<Data>(uid: string, id: string, data: Data): Promise<Session<Data> | undefined> {
    return this.change(uid, id, { data });
  }

  async delete(uid: string, id: string): Promise<void> {
    await this.database.query('DELETE FROM crudwright_session WHERE uid = $1 AND id = $2', [uid, id]);
    const left = await this.store.run(removeSession, [sessionIndexKey(uid), sessionKey(uid, id)], []);
    await Promise.all([this.revisions.bump(personRevision(uid)), left === 0 && this.presence.leave(uid)]);
  }

  /** Logs a person out everywhere, or everywhere but in the session `except`. */
  async deleteAll(uid: string, { except }: { except?: string } = {}): Promise<void> {
    await this.database.query('DELETE FROM crudwright_session WHERE uid = $1 AND id <> $2', [
      uid,
      except ?? '',
    ]);
    await Promise.all([
      this.store.run(
        removeSessions,
        [sessionIndexKey(uid), ...(except ? [sessionKey(uid, except)] : [])],
        [],
      ),
      this.revisions.bump(personRevision(uid)),
      !except && this.presence.leave(uid),
    ]);
  }

  /** Who used a session in the last `seconds` and has not logged out, latest first. Needs `session_track_online`. */
  online(seconds = 300): Promise<OnlinePerson[]> {
    return this.presence.online(seconds);
  }

  /** To the minute. Needs `session_track_online`. */
  lastSeen(uid: string): Promise<Date | undefined> {
    return this.presence.lastSeen(uid);
  }

  /** @internal */
  async see(uid: string): Promise<void> {
    if (this.settings.session_track_online) await this.presence.see(uid);
  }

  /** @internal */
  async change<Data>(
    uid: string,
    id: string,
    changes: { data?: Data; proof?: Proof },
  ): Promise<Session<Data> | undefined> {
    const before = await this.get<Data>(uid, id);
    if (!before) return undefined;
    const session = { ...before, ...changes };
    const sealed = this.seal(session);
    if (session.persisted) {
      await this.database.query('UPDATE crudwright_session SET sealed = $2 WHERE id = $1', [id, sealed]);
    }
    const replaced = await this.store.run(replaceSession, [sessionKey(uid, id)], [sealed]);
    if (changes.proof) await this.revisions.bump(personRevision(uid));
    return replaced ? session : undefined;
  }

  private async add({ uid, id, expires }: Session, sealed: string): Promise<void> {
    const ttl = Math.max(1, expires - Date.now());
    await this.store.run(addSession, [sessionKey(uid, id), sessionIndexKey(uid)], [sealed, ttl]);
  }

  private seal(session: Session): string {
    return this.cipher.encrypt(JSON.stringify(session));
  }

  private open<Data>(sealed: string | null, uid: string, id: string): Session<Data> | undefined {
    if (sealed === null) return undefined;
    try {
      const session = JSON.parse(this.cipher.decrypt(sealed)) as Session<Data>;
      // Someone who can write to the store must not be able to copy a session under a key of their own.
      return session.uid === uid && session.id === id && session.expires > Date.now() ? session : undefined;
    } catch {
      // Sealed with a secret that is not listed any more.
      return undefined;
    }
  }
}
