import type { Algorithm } from './algorithm.js';

/** The time at which each unit of weight taken comes back, soonest first. */
export const slidingLog: Algorithm<number[]> = {
  lua: `function(key, now, limit, period, capacity, need, change)
    local function entry(index) return tonumber(call('LINDEX', key, index)) end
    local count = call('LLEN', key)
    while count > 0 and entry('0') <= now do call('LPOP', key) count = count - 1 end
    if need > 0 and count + need > limit then
      return max(0, limit - count), entry(-1), entry(count + need - limit - 1) - now
    end
    count = max(0, count + change)
    local resetAt = change > 0 and now + period or count > 0 and entry(count - 1) or now
    return max(0, limit - count), resetAt, 0, function()
      for _ = 1, change do call('RPUSH', key, format('%d', resetAt)) end
      if change < 0 then call('LTRIM', key, 0, count - 1) end
    end
  end`,

  count(state, { limit, period }, now, need, change) {
    const log = state ?? [];
    while ((log[0] ?? Infinity) <= now) log.shift();
    if (need > 0 && log.length + need > limit) {
      const retryAfter = (log[log.length + need - limit - 1] ?? now) - now;
      const remaining = Math.max(0, limit - log.length);
      return { remaining, resetAt: log.at(-1) ?? now, retryAfter, state: log };
    }
    const count = Math.max(0, log.length + change);
    const resetAt = change > 0 ? now + period : (log[count - 1] ?? now);
    const write = (): number[] => {
      while (log.length < count) log.push(resetAt);
      log.length = count;
      return log;
    };
    return { remaining: Math.max(0, limit - count), resetAt, retryAfter: 0, state: write };
  },
};
