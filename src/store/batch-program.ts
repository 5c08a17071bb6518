import { createHash } from 'node:crypto';
import type { Script } from './store.js';

/**
 * The Lua program that runs a batch of calls to a set of scripts. It takes the key prefix, a deadline and the
 * calls as one JSON array of (script number, keys, arguments). It answers with Redis's clock and then one result
 * or error for each call, or with the clock alone when the batch came too late to be run.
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
      local redis, tonumber = redis, tonumber
      local scripts = {}
      ${sorted.map(definition).join('\n')}
      local calls = cjson.decode(ARGV[3])
      for at = 1, #calls, 3 do
        local keys = calls[at + 1]
        for index = 1, #keys do keys[index] = PREFIX .. keys[index] end
        local ok, result = pcall(scripts[calls[at]], keys, calls[at + 2])
        if not ok then result = { err = type(result) == 'table' and result.err or tostring(result) } end
        replies[#replies + 1] = result or false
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

  encode(calls: readonly { script: Script; keys: unknown; args: unknown }[]): string {
    const flat: unknown[] = [];
    for (const { script, keys, args } of calls) flat.push(this.numbers.get(script), keys, args);
    const json = JSON.stringify(flat);
    // Redis's JSON parser rejects half a surrogate pair, and one caller's text must not fail the whole batch.
    return json.includes('\\ud') ? JSON.stringify(flat, wellFormed) : json;
  }
}

function definition({ lua, luaHelpers = '' }: Script): string {
  return `do ${luaHelpers}\nscripts[#scripts + 1] = function(KEYS, ARGV) ${lua}\nend end`;
}

function wellFormed(_name: string, value: unknown): unknown {
  return typeof value === 'string' ? Buffer.from(value).toString() : value;
}
