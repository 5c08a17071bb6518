import type { Script } from '../../store/store.js';

// What one owner has stored of one metric in one period is a hash from series to value. A second key lists
// the owners, so that nothing ever scans. A grant metric stores what is used, so a raised grant counts at once.

type Values = Map<string, number>;

/** Limits the memory that high-cardinality labels can use. */
export const seriesMax = 1000;
/** No series looks like this, since each is a JSON object. */
export const notifiedField = 'notified';

export const outcomes = { refused: 0, stored: 1, storedAndDue: 2, tooManySeries: 3 } as const;

/** A value below zero means that there is no such limit. */
type Limits = [ttl: number, allowed: number, threshold: number];

/** With `add` at 0, the value replaces the old one. */
export const record: Script<[owner: string, series: string, value: number, add: number, ...Limits], number> =
  {
    lua: `
    local owner, series, value, add, ttl, allowed, threshold = unpack(ARGV)
    local old = tonumber(redis.call('HGET', KEYS[1], series))
    if not old and redis.call('HLEN', KEYS[1]) >= ${seriesMax} then return ${outcomes.tooManySeries} end
    value = value + add * (old or 0)
    if allowed >= 0 and value > allowed then return ${outcomes.refused} end
    redis.call('HSET', KEYS[1], series, string.format('%.17g', value))
    if not old then
      redis.call('ZADD', KEYS[2], 0, owner)
      if ttl > 0 then redis.call('PEXPIRE', KEYS[1], ttl) redis.call('PEXPIRE', KEYS[2], ttl) end
    end
    local due = threshold >= 0 and value >= threshold and redis.call('HSETNX', KEYS[1], '${notifiedField}', 1) == 1
    return due and ${outcomes.storedAndDue} or ${outcomes.stored}`,
    memory({ kept }, [key = '', ownersKey = ''], [owner, series, given, add, ttl, allowed, threshold]) {
      const values: Values = kept.get<Values>(key) ?? new Map<string, number>();
      const old = values.get(series);
      if (old === undefined && values.size >= seriesMax) return outcomes.tooManySeries;
      const value = given + add * (old ?? 0);
      if (allowed >= 0 && value > allowed) return outcomes.refused;
      if (old === undefined) {
        const owners = kept.get<Set<string>>(ownersKey) ?? new Set<string>();
        kept.set(key, values, ttl > 0 ? ttl : Infinity);
        kept.set(ownersKey, owners.add(owner), ttl > 0 ? ttl : Infinity);
      }
      values.set(series, value);
      if (threshold < 0 || value < threshold || values.has(notifiedField)) return outcomes.stored;
      values.set(notifiedField, 1);
      return outcomes.storedAndDue;
    },
  };

/** Takes `value` off again. With `notified` at 1, the message is due once more. An ended period stays ended. */
export const refund: Script<[series: string, value: number, notified: number], null> = {
  lua: `
    local old = tonumber(redis.call('HGET', KEYS[1], ARGV[1]))
    if not old then return end
    redis.call('HSET', KEYS[1], ARGV[1], string.format('%.17g', math.max(0, old - ARGV[2])))
    if ARGV[3] == 1 then redis.call('HDEL', KEYS[1], '${notifiedField}') end`,
  memory({ kept }, [key = ''], [series, value, notified]) {
    const values = kept.get<Values>(key);
    const old = values?.get(series);
    if (old !== undefined) values?.set(series, Math.max(0, old - value));
    if (notified === 1) values?.delete(notifiedField);
    return null;
  },
};

/** Fields and values in turn. */
export const readValues: Script<[], string[]> = {
  lua: `return redis.call('HGETALL', KEYS[1])`,
  memory: ({ kept }, [key = '']) => [...(kept.get<Values>(key) ?? [])].flat().map(String),
};

export const readOwners: Script<[count: number], string[]> = {
  lua: `return redis.call('ZRANGE', KEYS[1], 0, ARGV[1] - 1)`,
  memory: ({ kept }, [key = ''], [count]) => [...(kept.get<Set<string>>(key) ?? [])].sort().slice(0, count),
};
