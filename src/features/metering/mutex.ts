import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { parseDuration, type Duration } from '../../limiter/core/duration.js';
import { WaitQueue } from '../../limiter/core/wait-queue.js';
import type { Script, Store } from '../../store/store.js';

/** The options of `Mutex.acquire` and `Mutex.run`. */
export interface LockOptions {
  /** How long to wait before a `TimeoutError`. The default is 20 s. */
  maxwait?: Duration;
  /** When the lock frees itself, unless it is extended. The default is 10 s. */
  ttl?: Duration;
  /** Cancels the wait. */
  signal?: AbortSignal;
}

/** A lock that is held. Pass it to `extend` and `release`. */
export interface Lock {
  /** The name that was locked. */
  readonly name: string;
  /** A random value that identifies this holder. */
  readonly token: string;
  /** How long it lasts unless extended, in milliseconds. */
  readonly ttl: number;
}

const nameLengthMax = 512;
const waitersMax = 1000;
const retryAfter = 5;

const take: Script<[token: string, ttl: number], number> = {
  lua: `return redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) and 1 or 0`,
  memory({ kept }, [key = ''], [token, ttl]) {
    if (kept.get(key) !== undefined) return 0;
    kept.set(key, token, ttl);
    return 1;
  },
};

/** A `ttl` of zero releases. */
const setExpiry: Script<[token: string, ttl: number], number> = {
  lua: `return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('PEXPIRE', KEYS[1], ARGV[2]) or 0`,
  memory({ kept }, [key = ''], [token, ttl]) {
    if (kept.get(key) !== token) return 0;
    kept.expire(key, ttl);
    return 1;
  },
};

/**
 * Named locks across all processes that share a store, granted in the order of the requests.
 *
 * @example
 * await this.service.mutex.run('nightly-report', () => buildReport(call));
 */
export class Mutex {
  private readonly waiters: WaitQueue;

  /** A service creates its own, which a controller has as `this.service.mutex`. */
  constructor(private readonly store: Store) {
    this.waiters = new WaitQueue(store, waitersMax);
  }

  /** Waits for the lock and takes it. Throws a `TimeoutError` after `maxwait`. */
  async acquire(name: string, { maxwait = 20_000, ttl = 10_000, signal }: LockOptions = {}): Promise<Lock> {
    if (typeof name !== 'string' || name === '' || name.length > nameLengthMax) {
      const given = inspect(name, { maxStringLength: 40 });
      throw new RangeError(`The name of a lock must have 1 to ${nameLengthMax} characters, unlike ${given}.`);
    }
    const lock = { name, token: randomUUID(), ttl: parseDuration(ttl, 'ttl') };
    const key = keyOf(lock);
    await this.waiters.wait(
      key,
      async () => ({
        allowed: (await this.store.run(take, [key], [lock.token, lock.ttl])) === 1,
        retryAfter,
      }),
      { timeout: parseDuration(maxwait, 'maxwait', 0), signal, subject: `the lock ${inspect(name)}` },
    );
    return lock;
  }

  /** Frees the lock. False if it had expired, and then a new holder keeps it. */
  async release(lock: Lock): Promise<boolean> {
    return (await this.store.run(setExpiry, [keyOf(lock)], [lock.token, 0])) === 1;
  }

  /** Holds the lock for `ttl` from now. False if it had expired. */
  async extend(lock: Lock, ttl: Duration = lock.ttl): Promise<boolean> {
    return (await this.store.run(setExpiry, [keyOf(lock)], [lock.token, parseDuration(ttl, 'ttl')])) === 1;
  }

  /** Holds the lock while `work` runs. The signal aborts if the lock is lost anyway. */
  async run<Result>(
    name: string,
    work: (lost: AbortSignal) => Result,
    options?: LockOptions,
  ): Promise<Awaited<Result>> {
    const lock = await this.acquire(name, options);
    const lost = new AbortController();
    let heldUntil = performance.now() + lock.ttl;
    const interval = Math.min(lock.ttl / 3, 60_000);
    const renew = async (): Promise<void> => {
      const askedAt = performance.now();
      const extended = await this.extend(lock).catch(() => undefined);
      if (extended) heldUntil = askedAt + lock.ttl;
      // While Redis is down, the lock is safe only until its last extension expires.
      else if (extended === false || performance.now() + interval >= heldUntil) {
        lost.abort(new Error(`The lock ${inspect(name)} was lost.`));
      }
    };
    const timer = setInterval(() => void renew(), interval);
    try {
      return await work(lost.signal);
    } finally {
      clearInterval(timer);
      // The work is done, and a lock that cannot be released expires.
      await this.release(lock).catch(() => undefined);
    }
  }
}

function keyOf({ name }: Lock): string {
  return `mutex:${name}`;
}
