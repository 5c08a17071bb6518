import { inspect } from 'node:util';
import type { MemoryTable } from '../../store/memory.js';
import type { Store } from '../../store/store.js';
import type { Charge } from './charge.js';
import type { Decision } from './decision.js';
import { forgetInMemory, settleInMemory } from './memory-counts.js';
import { redisKeyOf, settleInRedis } from './redis-counts.js';

/** Applies any set of charges atomically. Both `Limiter` and `HttpLimiter` are built on it. */
export class Ledger {
  constructor(
    private readonly store: Store,
    private readonly clock?: () => number,
    private readonly lockout = false,
  ) {}

  /**
   * If `need` fits every charge, adds `change` to each. Returns `remaining`, `resetAt` and `retryAfter` for each,
   * to be read with `decisionOf`. With the in-process store it is synchronous.
   */
  settle(charges: readonly Charge[], need: number, change: number): number[] | Promise<number[]> {
    const demand = { need, change, now: this.clock && this.now() };
    const table = this.table();
    return table ? settleInMemory(table, charges, demand) : settleInRedis(this.store, charges, demand);
  }

  async forget(charges: readonly Charge[]): Promise<void> {
    const table = this.table();
    if (table) for (const charge of charges) forgetInMemory(table, charge);
    else await this.store.delete(...charges.map(redisKeyOf));
  }

  now(): number {
    const now = this.clock ? this.clock() : Date.now();
    if (!(now >= 0 && now < 9e12)) {
      throw new RangeError(`The clock must give milliseconds since 1970, not ${inspect(now)}.`);
    }
    return Math.floor(now);
  }

  private table(): MemoryTable | undefined {
    const memory = this.store.localMemory();
    return this.lockout ? memory?.lockouts : memory?.expendable;
  }
}

/** The decision for the charge at `index`. */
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
