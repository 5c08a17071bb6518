import { inspect } from 'node:util';
import type { Store } from '../store/store.js';
import type { Decision } from './decision.js';
import type { Limit } from './rate.js';
import { lockoutScripts, ordinaryScripts } from './settle.js';

/** One limit on one key. */
export interface Charge {
  readonly key: string;
  readonly limit: Limit;
}

/** Settles any set of charges in one atomic store call. The limiter and the HTTP rules both stand on it. */
export class Ledger {
  private readonly scripts: typeof ordinaryScripts;

  constructor(
    private readonly store: Store,
    private readonly clock?: () => number,
    lockout = false,
  ) {
    this.scripts = lockout ? lockoutScripts : ordinaryScripts;
  }

  /** If `need` fits every charge, adds `change` to each. Read the result with `decisionOf`. */
  settle(charges: readonly Charge[], need: number, change: number): Promise<number[]> {
    const keys = new Array<string>(charges.length);
    const args = new Array<number>(3 + charges.length * 4);
    args[0] = this.clock ? this.now() : -1;
    args[1] = need;
    args[2] = change;
    for (let index = 0; index < charges.length; index++) {
      const { key, limit } = charges[index] as Charge;
      keys[index] = key + limit.suffix;
      args[index * 4 + 3] = limit.algorithm;
      args[index * 4 + 4] = limit.limit;
      args[index * 4 + 5] = limit.period;
      args[index * 4 + 6] = limit.capacity;
    }
    return this.store.run(this.scripts.settle, keys, args);
  }

  async forget(charges: readonly Charge[]): Promise<void> {
    const keys = charges.map(({ key, limit }) => key + limit.suffix);
    if (keys.length > 0) await this.store.run(this.scripts.forget, keys, []);
  }

  now(): number {
    const now = this.clock ? this.clock() : Date.now();
    if (!(now >= 0 && now < 9e12)) {
      throw new RangeError(`The clock must give milliseconds since 1970, not ${inspect(now)}.`);
    }
    return Math.floor(now);
  }
}

/** What the charge at `index` answered. */
export function decisionOf(settled: readonly number[], index: number, { limit }: Charge): Decision {
  const retryAfter = settled[index * 3 + 2] as number;
  return {
    allowed: retryAfter === 0,
    limit: limit.capacity,
    remaining: settled[index * 3] as number,
    resetAt: settled[index * 3 + 1] as number,
    retryAfter,
  };
}
