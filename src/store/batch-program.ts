import { createHash } from 'node:crypto';
import type { Script, ScriptArgument } from './store.js';

export interface ScriptCall {
  script: Script;
  keys: readonly string[];
  args: readonly ScriptArgument[];
}

/**
 * The Lua program that runs a batch of calls to a set of scripts. It takes the key prefix, a deadline, the calls as
 * one JSON array of (script number, keys, arguments), and keys to prefetch. It answers with Redis's clock and then
 * one result or error for each call, or with the clock alone when the batch came too late to be run.
 *
 * Each Lua table costs Redis nearly as much as a command. So a single key is sent bare, or as `true` if it is the next
 * prefetched one; arguments that repeat those of the script's last call are sent as `false`; and a list comes back
 * as its length followed by its items.
 */
export class BatchProgram {
  readonly source: string;
  readonly sha: string;
  private readonly numbers: ReadonlyMap<Script, number>;

  constructor(scripts: Iterable<Script> = []) {
    // Sorted, so that processes which use the same scripts share one entry in Redis's script cache.
    const sorted = [...scripts].sort((a, b) => (a.lua < b.lua ? -1 : 1));
    this.numbers = new Map(sorted.map((script, index) => [script, index + 1]));
    this.source = `
      local time = redis.call('TIME')
      local NOW, PREFIX = time[1] * 1000 + math.floor(time[2] / 1000), ARGV[1]
      local replies, deadline = { NOW }, tonumber(ARGV[2])
      if deadline > 0 and NOW > deadline then return replies end
      local redis, tonumber, type, pcall = redis, tonumber, type, pcall
      local scripts, FETCHED = {}, nil
      local returnsList = { ${sorted.map(({ returnsList = false }) => returnsList).join(', ')} }
      ${sorted.map(definition).join('\n')}
      local calls, wanted = cjson.decode(ARGV[3]), cjson.decode(ARGV[4])
      local values = #wanted > 0 and redis.call('MGET', unpack(wanted))
      local loneKey, lastArgs, taken, out = {}, {}, 0, 1
      for at = 1, #calls, 3 do
        local script, keys, args = calls[at], calls[at + 1], calls[at + 2]
        FETCHED = nil
        if keys == true then
          taken = taken + 1
          loneKey[1], keys, FETCHED = wanted[taken], loneKey, values[taken]
        elseif type(keys) == 'string' then
          loneKey[1], keys = keys, loneKey
        end
        if args then lastArgs[script] = args else args = lastArgs[script] end
        local ok, result = pcall(scripts[script], keys, args)
        out = out + 1
        if not ok then
          replies[out] = { err = type(result) == 'table' and result.err or tostring(result) }
        elseif returnsList[script] then
          local length = #result
          replies[out] = length
          for index = 1, length do replies[out + index] = result[index] end
          out = out + length
        else
          replies[out] = result or false
        end
      end
      return replies`;
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }

  has(script: Script): boolean {
    return this.numbers.has(script);
  }

  with(script: Script): BatchProgram {
    return new BatchProgram([...this.numbers.keys(), script]);
  }

  /** The calls, and the keys to prefetch. */
  encode(calls: readonly ScriptCall[], prefix: string): [string, string] {
    const flat: unknown[] = [];
    const prefetched: string[] = [];
    const touched = new Set<string>();
    const lastArgs: ScriptCall['args'][] = [];
    for (const { script, keys, args } of calls) {
      const number = this.numbers.get(script) as number;
      const last = lastArgs[number];
      const repeats = last?.length === args.length && last.every((value, index) => value === args[index]);
      const singleKey = keys.length === 1 ? keys[0] : undefined;
      // An earlier call of the batch may change the value of a key that it names.
      const isPrefetched = singleKey !== undefined && script.readsKey === true && !touched.has(singleKey);
      if (isPrefetched) prefetched.push(prefix + singleKey);
      const sent =
        isPrefetched || (singleKey === undefined ? keys.map((key) => prefix + key) : prefix + singleKey);
      flat.push(number, sent, !repeats && args);
      for (const key of keys) touched.add(key);
      lastArgs[number] = args;
    }
    return [jsonOf(flat), jsonOf(prefetched)];
  }
}

/** The result or error of each call, from the program's answer. */
export function resultsOf(calls: readonly ScriptCall[], replies: readonly unknown[]): unknown[] {
  let at = 1;
  return calls.map(({ script }) => {
    const reply = replies[at++];
    return script.returnsList && typeof reply === 'number' ? replies.slice(at, (at += reply)) : reply;
  });
}

function definition({ lua, luaHelpers = '' }: Script): string {
  return `do ${luaHelpers}\nscripts[#scripts + 1] = function(KEYS, ARGV) ${lua}\nend end`;
}

/** Redis's JSON parser rejects half a surrogate pair, and one caller's text must not fail the whole batch. */
function jsonOf(list: unknown[]): string {
  const json = JSON.stringify(list);
  return json.includes('\\ud') ? JSON.stringify(list, wellFormed) : json;
}

function wellFormed(_name: string, value: unknown): unknown {
  return typeof value === 'string' ? Buffer.from(value).toString() : value;
}
