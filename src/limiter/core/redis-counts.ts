import type { Script, Store } from '../../store/store.js';
import { luaStateHelpers } from '../algorithms/algorithm.js';
import { algorithms } from '../algorithms/index.js';
import { injectedClockGrace, type Charge, type ChargeRequest } from './charge.js';

const luaHelpers = `${luaStateHelpers}
  local algorithms = { [0] = ${algorithms.map(({ algorithm }) => algorithm.lua).join(',\n')} }
  local function keep(key, left, grace, state, unmoved)
    if left <= 0 then call('DEL', key)
    elseif state == 1 then call('INCRBY', key, '10000000000000')
    elseif type(state) == 'number' then call('INCRBY', key, format('%d0000000000000', state))
    elseif unmoved then call('SET', key, state, 'KEEPTTL')
    elseif type(state) == 'string' then call('SET', key, state, 'PX', format('%d', left + grace))
    else state() call('PEXPIRE', key, format('%d', left + grace)) end
  end
  local lone = { 0, 0, 0 }`;

// Most calls have one limit, which then needs no tables.
const lua = `
  local now, need, change, grace = ARGV[1], ARGV[2], ARGV[3], ${injectedClockGrace}
  if now < 0 then now, grace = NOW, 0 end
  if #KEYS == 1 then
    local key, state, unmoved = KEYS[1]
    lone[1], lone[2], lone[3], state, unmoved = algorithms[ARGV[4]](key, now, ARGV[5], ARGV[6], ARGV[7], need, change)
    if lone[3] == 0 and change ~= 0 then keep(key, lone[2] - now, grace, state, unmoved) end
    return lone
  end
  local result, states, agreed = {}, {}, change ~= 0
  for index = 1, #KEYS do
    local at, out = index * 4, index * 3
    result[out - 2], result[out - 1], result[out], states[index] =
      algorithms[ARGV[at]](KEYS[index], now, ARGV[at + 1], ARGV[at + 2], ARGV[at + 3], need, change)
    if result[out] > 0 then agreed = false end
  end
  for index = 1, agreed and #KEYS or 0 do keep(KEYS[index], result[index * 3 - 1] - now, grace, states[index]) end
  return result`;

/** Takes `[now, need, change]`, then `[algorithm, limit, period, capacity]` for each key. */
const settle: Script<number[], number[]> = { lua, luaHelpers, returnsList: true, readsKey: true };

export function settleInRedis(
  store: Store,
  charges: readonly Charge[],
  { now = -1, need, change }: ChargeRequest,
): Promise<number[]> {
  const args = [now, need, change];
  for (const { limit } of charges) args.push(limit.algorithm, limit.limit, limit.period, limit.capacity);
  return store.run(settle, charges.map(redisKeyOf), args);
}

export function redisKeyOf({ prefix, key, limit }: Charge): string {
  return prefix + limit.tag + key;
}
