import { inspect } from 'node:util';
import { MemoryStore } from '../../store/memory-store.js';
import type { Store } from '../../store/store.js';
import type { Charge } from './charge.js';
import { isTighter, unlimited, type Decision } from './decision.js';
import { parseDuration, type Duration } from './duration.js';
import { decisionOf, Ledger } from './ledger.js';
import { parseRates, requireCount, type Counting, type Limit, type Rates } from './rate.js';
import { WaitQueue } from './wait-queue.js';

/** The rates of a `Limiter`, how it counts them, and where. */
export interface LimiterOptions extends Counting {
  /** A function is asked at each call, so that rates can differ by key and change while running. */
  rate: Rates | ((key: string) => Rates | Promise<Rates>);
  /** The default is a `MemoryStore` of its own. */
  store?: Store;
  /** Keeps the keys of limiters on one store apart. */
  prefix?: string;
  /** Milliseconds since 1970. The default is the store's clock. */
  clock?: () => number;
  /** How many calls may wait for one key. The default is 1000. */
  queueMax?: number;
  /** In memory, refuse new keys when full rather than forget old ones. */
  lockout?: boolean;
}

/** How much a caller waits for, and how long. */
export interface WaitOptions {
  weight?: number;
  /** After this long the wait ends with a `TimeoutError`. */
  timeout?: Duration;
  signal?: AbortSignal;
}

const keyLengthMax = 512;

/** Limits calls by key. A refusal is a value; an error means bad input, or that Redis is away. */
export class Limiter {
  private readonly ledger: Ledger;
  private readonly line: WaitQueue;
  private readonly prefix: string;
  /** Fixed rates are never awaited, so that calls reach the store in the order in which they are made. */
  private readonly limitsOf: (key: string) => readonly Limit[] | Promise<readonly Limit[]>;

  constructor(options: LimiterOptions) {
    const { rate, store = new MemoryStore(), prefix = '', queueMax = 1000 } = options;
    requireCount(queueMax, 'queueMax');
    this.ledger = new Ledger(store, options.clock, options.lockout);
    this.line = new WaitQueue(store, queueMax);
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

  /** Gives back the weight that was taken last, never more than is missing. */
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

  /** Takes as soon as it can. Calls that wait for one key get their turns in order, across processes too. */
  async wait(key: string, { weight = 1, timeout, signal }: WaitOptions = {}): Promise<Decision> {
    requireKey(key);
    requireCount(weight, 'weight');
    return this.line.wait(this.prefix + key, () => this.take(key, weight), {
      timeout: timeout === undefined ? undefined : parseDuration(timeout, 'timeout', 0),
      signal,
      subject: `a turn at ${inspect(key)}`,
    });
  }

  /** A function that waits for a turn before each call of `run`. A key may be worked out from the arguments. */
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
    const answer = this.ledger.settle(charges, need, change);
    const settled = answer instanceof Promise ? await answer : answer;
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
