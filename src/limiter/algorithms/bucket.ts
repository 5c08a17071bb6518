import type { Algorithm, TimeAndCount } from './algorithm.js';

/**
 * A bucket that refills evenly. A token is worth `period`, and `limit` flows back each millisecond, so no
 * fraction arises. The state is the millisecond in which it is full again, and what overflows in that one.
 */
export const bucket: Algorithm<TimeAndCount> = {
  lua: `function(key, now, limit, period, capacity, need, change)
    local time, overflow = load(key)
    local missing = max(0, (time - now) * limit - overflow)
    local excess = need > 0 and max(0, missing + (need - capacity) * period) or 0
    if excess == 0 then missing = max(0, missing + change * period) end
    local refill = ceil(missing / limit)
    local remaining = max(0, capacity - ceil(missing / period))
    return remaining, now + refill, ceil(excess / limit), state(now + refill, max(0, refill * limit - missing))
  end`,

  count(state, { limit, period, capacity }, now, need, change) {
    let missing = state ? Math.max(0, (state.time - now) * limit - state.count) : 0;
    const excess = need > 0 ? Math.max(0, missing + (need - capacity) * period) : 0;
    if (excess === 0) missing = Math.max(0, missing + change * period);
    const refill = Math.ceil(missing / limit);
    return {
      remaining: Math.max(0, capacity - Math.ceil(missing / period)),
      resetAt: now + refill,
      retryAfter: Math.ceil(excess / limit),
      state: { time: now + refill, count: Math.max(0, refill * limit - missing) },
    };
  },
};
