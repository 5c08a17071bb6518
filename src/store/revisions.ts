import { randomBytes } from 'node:crypto';
import { retryInBackground } from './retry.js';
import type { Script, Store } from './store.js';

/** Also the longest that a cache stays stale if a process dies between a commit and its `bump`. */
const lifetime = 300_000;

/** The names that each unit of work has changed. */
const changedBy = new WeakMap<object, Set<string>>();

/** Whether the work has changed what one of these names covers. It must then neither read nor fill a cache of it. */
export function hasChanged(work: object, ...names: string[]): boolean {
  return names.some((name) => changedBy.get(work)?.has(name));
}

const readOrStart: Script<[token: string, ttl: number], string> = {
  lua: `
    local token = redis.call('GET', KEYS[1])
    if not token then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
    return token or ARGV[1]`,
  memory({ kept }, [key = ''], [fresh, ttl]) {
    const token = kept.get<string>(key);
    if (token === undefined) kept.set(key, fresh, ttl);
    return token ?? fresh;
  },
};

const shorten: Script<[ttl: number], null> = {
  lua: `if redis.call('PTTL', KEYS[1]) > ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end`,
  memory({ kept }, [key = ''], [ttl]) {
    if ((kept.ttl(key) ?? 0) > ttl) kept.expire(key, ttl);
    return null;
  },
};

/**
 * Invalidates in-process caches across instances. Each name, such as `person:<uid>`, has a random token in the
 * store. Read it before loading from the database; what was loaded is good for as long as the token stays. A
 * change removes the token, so an emptied Redis makes everything stale, never fresh.
 */
export class Revisions {
  private readonly origin = randomBytes(9).toString('base64url');
  private issued = 0;

  constructor(private readonly store: Store) {}

  /** Where the token is, to read it along with other keys. `null` there equals no token. */
  key(name: string): string {
    return `rev:${name}`;
  }

  current(name: string): Promise<string> {
    return this.store.run(readOrStart, [this.key(name)], [this.origin + this.issued++, lifetime]);
  }

  /** Call it after a change is committed. If it fails, it also goes on trying in the background. */
  async bump(...names: string[]): Promise<void> {
    const keys = names.map((name) => this.key(name));
    try {
      await this.store.delete(...keys);
    } catch (error) {
      retryInBackground(() => this.store.delete(...keys), lifetime);
      throw error;
    }
  }

  /** Call it inside the transaction of a change. It fails, and so stops the change, while the store is unreachable. */
  async changed(work: { afterCommit(effect: () => unknown): void }, ...names: string[]): Promise<void> {
    await this.store.ping();
    const changed = changedBy.get(work) ?? new Set();
    for (const name of names) changed.add(name);
    changedBy.set(work, changed);
    work.afterCommit(() => this.bump(...names));
  }

  /** Expires the current revision within `ttl` milliseconds, because something loaded under it expires then. */
  async endWithin(name: string, ttl: number): Promise<void> {
    await this.store.run(shorten, [this.key(name)], [Math.max(0, Math.floor(Math.min(ttl, lifetime)))]);
  }
}
