import type { Script } from '../../store/store.js';

// A queue is a list of tickets, each `<origin>:<number>`. An origin (a process) renews a lease on its tickets,
// so the queue moves on when a process dies. In memory every origin is alive.

/** Milliseconds. */
export const lease = 3000;

type QueueScript<Extra extends number[] = []> = Script<[ticket: string, origin: string, ...Extra], number>;

const renew = `
  redis.call('SET', KEYS[1] .. ':' .. ARGV[2], 1, 'PX', ${lease})
  redis.call('PEXPIRE', KEYS[1], ${lease})`;

/** Returns the ticket's position, counted from 1, or 0 if the queue is full. */
export const join: QueueScript<[lengthMax: number]> = {
  lua: `
    if redis.call('LLEN', KEYS[1]) >= ARGV[3] then return 0 end
    local place = redis.call('RPUSH', KEYS[1], ARGV[1])
    ${renew}
    return place`,
  memory({ kept }, [key = ''], [ticket, , lengthMax]) {
    const queue = kept.get<Set<string>>(key) ?? new Set();
    if (queue.size >= lengthMax) return 0;
    kept.set(key, queue.add(ticket));
    return queue.size;
  },
};

/**
 * Returns 1 if the ticket is at the front. Only an origin's oldest ticket asks, so another of that origin in front
 * of it was left behind in an outage. A ticket that Redis has lost joins again.
 */
export const isFirst: QueueScript = {
  lua: `
    if not redis.call('LPOS', KEYS[1], ARGV[1]) then redis.call('RPUSH', KEYS[1], ARGV[1]) end
    ${renew}
    while true do
      local first = redis.call('LINDEX', KEYS[1], 0)
      if first == ARGV[1] then return 1 end
      local origin = first:match('^[^:]*')
      if origin ~= ARGV[2] and redis.call('EXISTS', KEYS[1] .. ':' .. origin) == 1 then return 0 end
      redis.call('LPOP', KEYS[1])
    end`,
  memory({ kept }, [key = ''], [ticket]) {
    const [first] = kept.get<Set<string>>(key) ?? [];
    return first === ticket ? 1 : 0;
  },
};

export const leave: QueueScript = {
  lua: `return redis.call('LREM', KEYS[1], 1, ARGV[1])`,
  memory({ kept }, [key = ''], [ticket]) {
    const queue = kept.get<Set<string>>(key);
    const left = queue?.delete(ticket);
    if (queue?.size === 0) kept.delete(key);
    return left ? 1 : 0;
  },
};
