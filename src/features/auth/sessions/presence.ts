import type { Script, Store } from '../../../store/store.js';

export interface OnlinePerson {
  uid: string;
  lastSeen: Date;
}

type Times = Map<string, number>;

const seenKey = 'presence:seen';
const onlineKey = 'presence:online';
const rememberedFor = 30 * 86_400_000;

const see: Script<[uid: string, rememberedFor: number], null> = {
  lua: `
    for _, key in ipairs(KEYS) do
      redis.call('ZADD', key, NOW, ARGV[1])
      redis.call('ZREMRANGEBYSCORE', key, '-inf', NOW - ARGV[2])
      redis.call('PEXPIRE', key, ARGV[2])
    end`,
  memory({ kept, now }, keys, [uid, ttl]) {
    for (const key of keys) kept.set(key, (kept.get<Times>(key) ?? new Map()).set(uid, now), ttl);
    return null;
  },
};

const forget: Script<[uid: string], null> = {
  lua: `redis.call('ZREM', KEYS[1], ARGV[1])`,
  memory({ kept }, [key = ''], [uid]) {
    kept.get<Times>(key)?.delete(uid);
    return null;
  },
};

const timeOf: Script<[uid: string], string | null> = {
  lua: `return redis.call('ZSCORE', KEYS[1], ARGV[1])`,
  memory: ({ kept }, [key = ''], [uid]) => kept.get<Times>(key)?.get(uid)?.toString() ?? null,
};

const seenWithin: Script<[interval: number], [uid: string, time: string][]> = {
  lua: `
    local flat, seen = redis.call('ZRANGEBYSCORE', KEYS[1], NOW - ARGV[1], '+inf', 'WITHSCORES'), {}
    for i = 1, #flat, 2 do seen[#seen + 1] = { flat[i], flat[i + 1] } end
    return seen`,
  memory: ({ kept, now }, [key = ''], [interval]) =>
    [...(kept.get<Times>(key) ?? [])]
      .filter(([, time]) => time >= now - interval)
      .map(([uid, time]) => [uid, String(time)]),
};

/** When each person last used a session, and whether they still have one. */
export class Presence {
  constructor(private readonly store: Store) {}

  async see(uid: string): Promise<void> {
    await this.store.run(see, [seenKey, onlineKey], [uid, rememberedFor]);
  }

  async leave(uid: string): Promise<void> {
    await this.store.run(forget, [onlineKey], [uid]);
  }

  async lastSeen(uid: string): Promise<Date | undefined> {
    const time = await this.store.run(timeOf, [seenKey], [uid]);
    return time === null ? undefined : new Date(Number(time));
  }

  async online(seconds: number): Promise<OnlinePerson[]> {
    const seen = await this.store.run(seenWithin, [onlineKey], [seconds * 1000]);
    return seen
      .map(([uid, time]) => ({ uid, lastSeen: new Date(Number(time)) }))
      .sort((a, b) => b.lastSeen.getTime() - a.lastSeen.getTime());
  }
}
