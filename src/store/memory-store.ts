import { Memory } from './memory.js';
import { Store, type Script, type ScriptArgument, type ScriptResult } from './store.js';

/** The bounds of an in-process store. */
export interface MemoryStoreOptions {
  /** How many keys of each kind it holds. The default is 200,000. */
  capacity?: number;
}

/**
 * An in-process store. Its data is lost when the process ends.
 *
 * @example
 * ```ts
 * import { Limiter, MemoryStore } from 'crudwright/limiter';
 *
 * const limiter = new Limiter({ rate: '10/1s', store: new MemoryStore({ capacity: 1000 }) });
 * ```
 */
export class MemoryStore extends Store {
  private readonly memory: Memory;

  /** Throws a `RangeError` if the capacity is not a whole number above zero. */
  constructor({ capacity = 200_000 }: MemoryStoreOptions = {}) {
    super();
    if (!Number.isInteger(capacity) || capacity < 1) {
      throw new RangeError(`The capacity must be a whole number above zero, not ${String(capacity)}.`);
    }
    this.memory = new Memory(capacity);
  }

  /** @internal */
  async run<Args extends readonly ScriptArgument[], Result extends ScriptResult>(
    script: Script<Args, Result>,
    keys: readonly string[],
    args: Args,
  ): Promise<Result> {
    if (!script.memory) throw new TypeError('This script runs only on Redis.');
    return script.memory(this.localMemory(), keys, args);
  }

  /** @internal */
  override localMemory(): Memory {
    this.memory.now = Date.now();
    return this.memory;
  }

  /** Does nothing, since there is no connection to close. */
  async close(): Promise<void> {}
}
