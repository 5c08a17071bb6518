import type { Algorithm, TimeAndCount } from './algorithm.js';

/** A count that starts again when its window ends. The window starts on the clock, or with the first call. */
export function fixedWindow({ aligned }: { aligned: boolean }): Algorithm<TimeAndCount> {
  return {
    lua: `function(key, now, limit, period, capacity, need, change)
      local time, count = load(key)
      if time <= now then time, count = now + period - ${aligned ? 'now % period' : '0'}, 0 end
      if need > 0 and count + need > limit then return max(0, limit - count), time, time - now end
      -- Adding is cheaper than writing, while the state fits in 64 bits.
      if count > 0 and change > 0 and count + change < 9e5 then return max(0, limit - count - change), time, 0, change end
      count = max(0, count + change)
      return max(0, limit - count), count > 0 and time or now, 0, state(time, count)
    end`,

    count(state, { limit, period }, now, need, change) {
      if (!state || state.time <= now)
        state = { time: now + period - (aligned ? now % period : 0), count: 0 };
      const { time } = state;
      if (need > 0 && state.count + need > limit) {
        return { remaining: Math.max(0, limit - state.count), resetAt: time, retryAfter: time - now, state };
      }
      const count = Math.max(0, state.count + change);
      const remaining = Math.max(0, limit - count);
      return { remaining, resetAt: count > 0 ? time : now, retryAfter: 0, state: { time, count } };
    },
  };
}
