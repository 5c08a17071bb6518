/** The numbers of one rate. Times are whole milliseconds. */
export interface Allowance {
  readonly limit: number;
  readonly period: number;
  /** The greatest weight that it can allow at once. */
  readonly capacity: number;
}

export interface CountResult<State> {
  remaining: number;
  /** When the whole allowance is back, and the state can be forgotten. */
  resetAt: number;
  /** Zero if the weight fits. */
  retryAfter: number;
  /** To be stored if every limit allows the call. A function makes the change only when it is called. */
  state: State | (() => State);
}

/**
 * One way to count, in TypeScript and in Lua, line for line. Both use whole numbers only, so that they agree.
 *
 * The Lua is a function of `(key, now, limit, period, capacity, need, change)` that returns the members of an
 * `Answer` in order, and may add that `resetAt` is what it was.
 * A state there is one more than a count followed by a time in 13 digits, which Redis holds as one
 * integer. A number in its place is added to the count.
 */
export interface Algorithm<State = unknown> {
  lua: string;
  /** If the weight `need` fits, adds `change`: zero to peek, below zero to refund. */
  count(
    state: State | undefined,
    rate: Allowance,
    now: number,
    need: number,
    change: number,
  ): CountResult<State>;
}

export interface TimeAndCount {
  time: number;
  count: number;
}

export const luaStateHelpers = `
  local floor, ceil, min = math.floor, math.ceil, math.min
  local function max(a, b) return a > b and a or b end
  local call, format, sub = redis.call, string.format, string.sub
  local function read(key)
    if FETCHED ~= nil then return FETCHED end
    return call('GET', key)
  end
  local function load(key)
    local state = read(key)
    if not state then return 0, 0 end
    return sub(state, -13) + 0, sub(state, 1, -14) - 1
  end
  local function state(time, count) return format('%d%013d', count + 1, time) end`;
