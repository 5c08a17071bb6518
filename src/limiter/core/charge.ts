import type { Limit } from './rate.js';

/** One limit on one key. */
export interface Charge {
  /** Whose limit it is: a limiter's prefix, or a rule's. */
  readonly prefix: string;
  readonly key: string;
  readonly limit: Limit;
}

/** The amounts that one call applies to all its charges. */
export interface ChargeRequest {
  /** The weight that must fit each of them. */
  need: number;
  /** The weight to add to each if it does: zero to peek, below zero to refund. */
  change: number;
  /** From an injected clock. Without one, the store's clock is used. */
  now: number | undefined;
}

/** Keys expire by the store's clock, which an injected one may lag behind. */
export const injectedClockGrace = 3_600_000;
