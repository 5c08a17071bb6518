import type { Memory, MemoryTable } from '../store/memory.js';
import type { Script } from '../store/store.js';
import { luaStateHelpers, type Algorithm, type Answer } from './algorithms/algorithm.js';
import { algorithms } from './algorithms/index.js';

/**
 * `[now, need, change]`, then `[algorithm, limit, period, capacity]` for each key. A `now` below zero means the
 * store's own clock. The result is `[remaining, resetAt, retryAfter]` for each key.
 */
export type SettleScript = Script<number[], number[]>;

/** Keys expire by the store's clock, which an injected one may lag behind. */
const injectedClockGrace = 3_600_000;

const luaHelpers = `${luaStateHelpers}
  local algorithms = { [0] = ${algorithms.map(({ algorithm }) => algorithm.lua).join(',\n')} }`;

const lua = `
  local now, need, change, grace = ARGV[1], ARGV[2], ARGV[3], ${injectedClockGrace}
  if now < 0 then now, grace = NOW, 0 end
  local result, states, agreed = { 0, 0, 0 }, { false }, change ~= 0
  for index = 1, #KEYS do
    local at, out = index * 4, index * 3
    result[out - 2], result[out - 1], result[out], states[index] =
      algorithms[ARGV[at]](KEYS[index], now, ARGV[at + 1], ARGV[at + 2], ARGV[at + 3], need, change)
    if result[out] > 0 then agreed = false end
  end
  for index = 1, agreed and #KEYS or 0 do
    local key, state, left = KEYS[index], states[index], result[index * 3 - 1] - now
    if left <= 0 then redis.call('DEL', key)
    elseif type(state) == 'string' then redis.call('SET', key, state, 'PX', string.format('%d', left + grace))
    else state() redis.call('PEXPIRE', key, left + grace) end
  end
  return result`;

function settleIn(table: MemoryTable, storeNow: number, keys: readonly string[], args: number[]): number[] {
  const injected = args[0] as number;
  const now = injected < 0 ? storeNow : injected;
  const change = args[2] as number;
  const answers = new Array<Answer<unknown>>(keys.length);
  const result = new Array<number>(keys.length * 3);
  let agreed = change !== 0;
  for (let index = 0; index < keys.length; index++) {
    const at = index * 4 + 3;
    const { algorithm } = algorithms[args[at] as number] as { algorithm: Algorithm };
    const answer = algorithm.answer(table.get(keys[index] as string), {
      now,
      limit: args[at + 1] as number,
      period: args[at + 2] as number,
      capacity: args[at + 3] as number,
      need: args[1] as number,
      change,
    });
    answers[index] = answer;
    result[index * 3] = answer.remaining;
    result[index * 3 + 1] = answer.resetAt;
    result[index * 3 + 2] = answer.retryAfter;
    if (answer.retryAfter > 0) agreed = false;
  }
  for (let index = 0; agreed && index < keys.length; index++) {
    const key = keys[index] as string;
    const { state, resetAt } = answers[index] as Answer<object>;
    const ttl = resetAt - now + (injected < 0 ? 0 : injectedClockGrace);
    if (resetAt <= now) table.delete(key);
    else table.set(key, typeof state === 'function' ? state() : state, ttl);
  }
  return result;
}

function scriptsFor(tableOf: (memory: Memory) => MemoryTable): {
  settle: SettleScript;
  forget: Script<[], null>;
} {
  return {
    settle: {
      lua,
      luaHelpers,
      memory: (memory, keys, args) => settleIn(tableOf(memory), memory.now, keys, args),
    },
    forget: {
      lua: `redis.call('DEL', unpack(KEYS))`,
      memory(memory, keys) {
        for (const key of keys) tableOf(memory).delete(key);
        return null;
      },
    },
  };
}

/** `settle` asks every limit of a call, and changes all of them or none. */
export const ordinaryScripts = scriptsFor((memory) => memory.expendable);
export const lockoutScripts = scriptsFor((memory) => memory.lockouts);
