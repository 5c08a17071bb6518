import type { Script, Store } from '../../store/store.js';
import { periodEnd } from './period.js';

/** A person and their calls today, by the calendar in UTC. */
export interface TopCaller {
  /** The person's id. */
  uid: string;
  /** Their requests today. */
  calls: number;
}

const flushInterval = 5000;
const ttl = 2 * 86_400_000;
/** Redis ranks only this many. The HyperLogLog counts them all, in 12 kB. */
const rankedMax = 10_000;

// In memory both figures are exact, from one map.
type Counts = Map<string, number>;

const add: Script<[uid: string, calls: number], null> = {
  lua: `
    redis.call('ZINCRBY', KEYS[1], ARGV[2], ARGV[1])
    redis.call('PFADD', KEYS[2], ARGV[1])`,
  memory({ kept }, [key = ''], [uid, calls]) {
    const counts = kept.get<Counts>(key) ?? new Map<string, number>();
    kept.set(key, counts.set(uid, (counts.get(uid) ?? 0) + calls), ttl);
    return null;
  },
};

const trim: Script<[], null> = {
  lua: `
    redis.call('ZREMRANGEBYRANK', KEYS[1], 0, ${-rankedMax - 1})
    for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, ${ttl}) end`,
  memory: () => null,
};

const top: Script<[count: number], string[]> = {
  lua: `return redis.call('ZREVRANGE', KEYS[1], 0, ARGV[1] - 1, 'WITHSCORES')`,
  memory: ({ kept }, [key = ''], [count]) =>
    [...(kept.get<Counts>(key) ?? [])]
      .sort(([oneUid, one], [otherUid, other]) => other - one || (oneUid < otherUid ? 1 : -1))
      .slice(0, count)
      .flat()
      .map(String),
};

const distinct: Script<[], number> = {
  lua: `return redis.call('PFCOUNT', KEYS[2])`,
  memory: ({ kept }, [key = '']) => kept.get<Counts>(key)?.size ?? 0,
};

/** Counts calls per person across instances. Requests are counted in memory, and flushed every few seconds. */
export class CallerCounter {
  private pending: Counts = new Map();
  private readonly timer = setInterval(() => void this.flush(), flushInterval).unref();

  constructor(
    private readonly store: Store,
    private readonly serviceName: string,
  ) {}

  count(uid: string, calls = 1): void {
    this.pending.set(uid, (this.pending.get(uid) ?? 0) + calls);
  }

  async top(count: number): Promise<TopCaller[]> {
    const [, flat] = await Promise.all([this.flush(), this.store.run(top, this.keys(), [count])]);
    return flat.flatMap((uid, at) => (at % 2 === 0 ? [{ uid, calls: Number(flat[at + 1]) }] : []));
  }

  async distinct(): Promise<number> {
    const [, count] = await Promise.all([this.flush(), this.store.run(distinct, this.keys(), [])]);
    return count;
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.flush();
  }

  /** Counts that fail to reach the store are kept for the next flush. */
  private async flush(): Promise<void> {
    if (this.pending.size === 0) return;
    const counts = [...this.pending];
    const keys = this.keys();
    this.pending = new Map();
    await Promise.allSettled([
      ...counts.map((entry) => this.store.run(add, keys, entry).catch(() => this.count(...entry))),
      this.store.run(trim, keys, []),
    ]);
  }

  private keys(): string[] {
    const key = `callers:${encodeURIComponent(this.serviceName)}:${periodEnd('day', Date.now())}`;
    return [`${key}:top`, `${key}:distinct`];
  }
}
