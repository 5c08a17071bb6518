import { inspect } from 'node:util';
import { MemoryStore } from '../../store/memory-store.js';
import type { Store } from '../../store/store.js';
import type { Charge } from './charge.js';
import { isTighter, unlimited, type Decision } from './decision.js';
import { parseDuration, type Duration } from './duration.js';
import { decisionOf, Ledger } from './ledger.js';
import { parseRates, requireCount, type AlgorithmOptions, type Limit, type Rates } from './rate.js';
import { WaitQueue } from './wait-queue.js';

/** The rates of a `Limiter`, how it counts them, and where. */
export interface LimiterOptions extends AlgorithmOptions {
  /** A function is asked at each call, so that rates can differ by key and change while running. */
  rate: Rates | ((key: string) => Rates | Promise<Rates>);
  /** The default is a `MemoryStore` of its own. */
  store?: Store;
  /** A namespace for its keys, so that several limiters can share a store. */
  prefix?: string;
  /** Milliseconds since 1970. The default is the store's clock. */
  clock?: () => number;
  /** How many calls may wait for one key. The default is 1000. */
  queueMax?: number;
  /** In memory, refuse new keys when full rather than forget old ones. */
  lockout?: boolean;
}

/** The options of `Limiter.wait` and `Limiter.wrap`. */
export interface WaitOptions {
  /** How much to take. The default is 1. */
  weight?: number;
  /** After this long the wait ends with a `TimeoutError`. */
  timeout?: Duration;
  /** Cancels the wait. */
  signal?: AbortSignal;
}

const keyLengthMax = 512;

/**
 * Rate limits calls by key. A refusal is a return value; an error means bad input, or that Redis is unreachable.
 *
 * @example
 * ```ts
 * import { Limiter } from 'crudwright/limiter';
 *
 * const uploads = new Limiter({ rate: ['50/1m', '1000/1h'] });
 * const { allowed, retryAfter } = await uploads.take('user-1');
 * ```
 */
export class Limiter {
  private readonly ledger: Ledger;
  private readonly queue: WaitQueue;
  private readonly prefix: string;
  /** Fixed rates are never awaited, so that calls reach the store in the order in which they are made. */
  private readonly limitsOf: (key: string) => readonly Limit[] | Promise<readonly Limit[]>;

  /** Throws a `RangeError` for an invalid rate. */
  constructor(options: LimiterOptions) {
    const { rate, store = new MemoryStore(), prefix = '', queueMax = 1000 } = options;
    requireCount(queueMax, 'queueMax');
    this.ledger = new Ledger(store, options.clock, options.lockout);
    this.queue = new WaitQueue(store, queueMax);
    // No colon is left in the prefix, so no key can reach into another prefix.
    this.prefix = `l:${encodeURIComponent(prefix)}:`;
    if (typeof rate === 'function') {
      this.limitsOf = async (key) => parseRates(await rate(key), options);
    } else {
      const limits = parseRates(rate, options);
      this.limitsOf = () => limits;
    }
  }

  /** Takes `weight` from every limit, or from none. */
  take(key: string, weight = 1): Promise<Decision> {
    return this.decide(key, weight, 'take');
  }

  /** Tells whether `weight` could be taken, and how much there is. */
  peek(key: string, weight = 1): Promise<Decision> {
    return this.decide(key, weight, 'peek');
  }

  /** Returns weight that was taken, up to the full limit. */
  refund(key: string, weight = 1): Promise<Decision> {
    return this.decide(key, weight, 'refund');
  }

  /** Forgets all calls of a key. */
  async reset(key: string): Promise<void> {
    requireKey(key);
    const provided = this.limitsOf(key);
    const limits = provided instanceof Promise ? await provided : provided;
    await this.ledger.forget(limits.map((limit) => ({ prefix: this.prefix, key, limit })));
  }

  /** Waits until the weight can be taken. Waiting calls for one key are served in order, across processes too. */
  async wait(key: string, { weight = 1, timeout, signal }: WaitOptions = {}): Promise<Decision> {
    requireKey(key);
    requireCount(weight, 'weight');
    return this.queue.wait(this.prefix + key, () => this.take(key, weight), {
      timeout: timeout === undefined ? undefined : parseDuration(timeout, 'timeout', 0),
      signal,
      subject: `a turn at ${inspect(key)}`,
    });
  }

  /**
   * Throttles `run`: each call waits for the limit first. The key may be computed from the arguments.
   *
   * @example
   * ```ts
   * import { Limiter } from 'crudwright/limiter';
   *
   * const limiter = new Limiter({ rate: '1/1s', algorithm: 'leaky-bucket' });
   * const throttled = limiter.wrap('maps', (url: string) => fetch(url), { timeout: '30s' });
   * ```
   */
  wrap<Args extends unknown[], Result>(
    key: string | ((...args: Args) => string),
    run: (...args: Args) => Result,
    options?: WaitOptions,
  ): (...args: Args) => Promise<Awaited<Result>> {
    return async (...args): Promise<Awaited<Result>> => {
      await this.wait(typeof key === 'function' ? key(...args) : key, options);
      return await run(...args);
    };
  }

  private async decide(key: string, weight: number, action: 'take' | 'peek' | 'refund'): Promise<Decision> {
    requireKey(key);
    requireCount(weight, 'weight');
    const need = action === 'refund' ? 0 : weight;
    const change = action === 'peek' ? 0 : action === 'take' ? weight : -weight;
    const provided = this.limitsOf(key);
    const limits = provided instanceof Promise ? await provided : provided;
    if (limits.length === 0) return unlimited(this.ledger.now());

    const charges = limits.map((limit): Charge => {
      if (need <= limit.capacity) return { prefix: this.prefix, key, limit };
      throw new RangeError(`The weight ${weight} is above the capacity of ${limit.capacity}.`);
    });
    const result = this.ledger.settle(charges, need, change);
    const settled = result instanceof Promise ? await result : result;
    let tightest = decisionOf(settled, 0, charges[0] as Charge);
    for (let index = 1; index < charges.length; index++) {
      const decision = decisionOf(settled, index, charges[index] as Charge);
      if (isTighter(decision, tightest)) tightest = decision;
    }
    return tightest;
  }
}

function requireKey(key: string): void {
  if (typeof key !== 'string') throw new TypeError(`The key must be a string, not ${inspect(key)}.`);
  if (key.length > keyLengthMax) {
    throw new RangeError(`The key has ${key.length} characters, and may have ${keyLengthMax} at most.`);
  }
}
