import type { Script } from '../../../store/store.js';

// Two sorted sets hold when each person last used a session: one of all, one of those who still have a session.

type Times = Map<string, number>;

export const seenKey = 'presence:seen';
export const onlineKey = 'presence:online';

export const markSeen: Script<[uid: string, ttl: number], null> = {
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

export const markOffline: Script<[uid: string], null> = {
  lua: `redis.call('ZREM', KEYS[1], ARGV[1])`,
  memory({ kept }, [key = ''], [uid]) {
    kept.get<Times>(key)?.delete(uid);
    return null;
  },
};

export const readLastSeen: Script<[uid: string], string | null> = {
  lua: `return redis.call('ZSCORE', KEYS[1], ARGV[1])`,
  memory: ({ kept }, [key = ''], [uid]) => kept.get<Times>(key)?.get(uid)?.toString() ?? null,
};

export const seenWithin: Script<[interval: number], [uid: string, time: string][]> = {
  lua: `
    local flat, seen = redis.call('ZRANGEBYSCORE', KEYS[1], NOW - ARGV[1], '+inf', 'WITHSCORES'), {}
    for i = 1, #flat, 2 do seen[#seen + 1] = { flat[i], flat[i + 1] } end
    return seen`,
  memory: ({ kept, now }, [key = ''], [interval]) =>
    [...(kept.get<Times>(key) ?? [])]
      .filter(([, time]) => time >= now - interval)
      .map(([uid, time]) => [uid, String(time)]),
};
