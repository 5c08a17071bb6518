import type { Memory } from './memory.js';

export type ScriptArgument = string | number;

/** What Redis can hand back from Lua. It cuts a number to an integer, and turns `false` into `null`. */
export type ScriptResult = string | number | null | readonly ScriptResult[];

/** One atomic step, written once for Redis and once for the in-process store. */
export interface Script<
  Args extends readonly ScriptArgument[] = readonly ScriptArgument[],
  Result extends ScriptResult = ScriptResult,
> {
  /**
   * The body of a Lua function. It sees `KEYS` (already prefixed), `ARGV` (in which numbers stay numbers),
   * `NOW` (Redis's clock, in milliseconds) and `PREFIX` (for a key that it works out itself). It must neither
   * change nor keep `KEYS` and `ARGV`, which the calls of a batch share.
   */
  readonly lua: string;
  /** Local functions for `lua`, defined once for a batch of calls rather than once for each. */
  readonly luaHelpers?: string;
  /** `lua` always returns a list, which is copied into the batch's reply: cheaper than a nested one, and reusable. */
  readonly returnsList?: boolean;
  /** `lua` finds the value of its single key in `FETCHED`, prefetched for the whole batch, or else `nil`. */
  readonly readsKey?: boolean;
  /** Absent only if the caller works on `localMemory` itself. */
  memory?(memory: Memory, keys: readonly string[], args: Args): Result;
}

type Keys = readonly string[];

const read: Script<[], (string | null)[]> = {
  lua: `return redis.call('MGET', unpack(KEYS))`,
  memory: ({ kept }, keys) => keys.map((key) => kept.get<string>(key) ?? null),
};

const write: Script<[value: string, ttl: number], null> = {
  lua: `
    if ARGV[2] > 0 then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
    else redis.call('SET', KEYS[1], ARGV[1]) end`,
  memory({ kept }, [key = ''], [value, ttl]) {
    kept.set(key, value, ttl > 0 ? ttl : Infinity);
    return null;
  },
};

const remove: Script<[], number> = {
  lua: `
    local removed = 0
    for _, key in ipairs(KEYS) do removed = removed + redis.call('DEL', key) end
    return removed`,
  memory: ({ kept }, keys) => keys.filter((key) => kept.delete(key)).length,
};

const nothing: Script<[], null> = { lua: '', memory: () => null };

/**
 * Short-lived shared state: Redis, or the memory of this process. Calls run in the order in which they are
 * made. While Redis is unreachable each one fails with `Problem('unavailable')`.
 */
export abstract class Store {
  /** @internal */
  abstract run<Args extends readonly ScriptArgument[], Result extends ScriptResult>(
    script: Script<Args, Result>,
    keys: Keys,
    args: Args,
  ): Promise<Result>;

  /** @internal The tables of an in-process store, with their clock set, for a step too hot to go through `run`. */
  localMemory(): Memory | undefined {
    return undefined;
  }

  /** Waits for pending calls, then closes the connection. */
  abstract close(): Promise<void>;

  /** @internal */
  async get(key: string): Promise<string | null> {
    return (await this.getMany([key]))[0] ?? null;
  }

  /** @internal For a handful of keys. */
  getMany(keys: Keys): Promise<(string | null)[]> {
    return keys.length === 0 ? Promise.resolve([]) : this.run(read, keys, []);
  }

  /** @internal `ttl` is in milliseconds. Without one the key stays. */
  async set(key: string, value: string, ttl?: number): Promise<void> {
    await this.run(write, [key], [value, ttl === undefined ? 0 : Math.max(1, Math.ceil(ttl))]);
  }

  /** @internal Returns the number of keys that existed. */
  delete(...keys: Keys): Promise<number> {
    return this.run(remove, keys, []);
  }

  /** @internal */
  async ping(): Promise<void> {
    await this.run(nothing, [], []);
  }
}
