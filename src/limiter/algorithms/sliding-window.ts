import type { Algorithm, TimeAndCount } from './algorithm.js';

/** The count of this window, plus the share of the last one's that a window ending now would still cover. */
export const slidingWindow: Algorithm<TimeAndCount & { previous: number }> = {
  lua: `function(key, now, limit, period, capacity, need, change)
    local time, count, previous = string.match(read(key) or '0 0 0', '(%d+) (%d+) (%d+)')
    time, count, previous = time + 0, count + 0, previous + 0
    if time <= now then
      time, count, previous = now + period - now % period, 0, time + period > now and count or 0
    end
    local wasCounting = count > 0
    local left, room, retryAfter = min(period, time - now), limit - need, 0
    if need > 0 and count > room then
      retryAfter = time + period - floor(room * period / count) - now
    elseif need > 0 and previous * left > (room - count) * period then
      retryAfter = time - floor((room - count) * period / previous) - now
    else
      count, previous = max(0, count + change), max(0, previous + min(0, count + change))
    end
    local resetAt = count > 0 and time + period or previous > 0 and time or now
    local remaining = max(0, limit - count - ceil(previous * left / period))
    return remaining, resetAt, retryAfter, format('%d %d %d', time, count, previous), wasCounting and count > 0
  end`,

  count(state, { limit, period }, now, need, change) {
    let { time, count, previous } = state ?? { time: 0, count: 0, previous: 0 };
    if (time <= now) {
      [time, count, previous] = [now + period - (now % period), 0, time + period > now ? count : 0];
    }
    const left = Math.min(period, time - now);
    const available = limit - need;
    let retryAfter = 0;
    if (need > 0 && count > available) {
      retryAfter = time + period - Math.floor((available * period) / count) - now;
    } else if (need > 0 && previous * left > (available - count) * period) {
      retryAfter = time - Math.floor(((available - count) * period) / previous) - now;
    } else {
      previous = Math.max(0, previous + Math.min(0, count + change));
      count = Math.max(0, count + change);
    }
    const resetAt = count > 0 ? time + period : previous > 0 ? time : now;
    const remaining = Math.max(0, limit - count - Math.ceil((previous * left) / period));
    return { remaining, resetAt, retryAfter, state: { time, count, previous } };
  },
};
