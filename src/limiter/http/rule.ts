import type { Duration } from '../core/duration.js';
import type { AlgorithmOptions, Rates } from '../core/rate.js';
import type { LimitedRequest } from './request.js';

/** What a request is counted by. A request that lacks it is counted by its user, else by its address. */
export type KeyPart =
  | 'everyone'
  | 'address'
  | 'user'
  | 'apikey'
  | 'session'
  | 'path'
  | `header:${string}`
  | ((request: LimitedRequest) => string | undefined);

/**
 * One entry of the `rate_limits` setting. With none of `path`, `prefix`, `glob` and `regex`, every path matches.
 *
 * @example
 * ```ts
 * import { type Rule } from 'crudwright/limiter';
 *
 * const rule: Rule = { glob: '/pets/*', methods: ['PUT'], rate: '10/1m', tiers: { admin: 'unlimited' } };
 * ```
 */
export interface Rule extends AlgorithmOptions {
  /** Names it in replies and in the store. The default is made from what it matches. */
  name?: string;
  /** Matches exactly this path. */
  path?: string;
  /** Matches this path and those below it. */
  prefix?: string;
  /** `*` stands for part of a segment, `**` for any number of segments. */
  glob?: string;
  /** Matches paths by a regular expression. */
  regex?: string | RegExp;
  /** Matches only these methods. `GET` includes `HEAD`. */
  methods?: readonly string[];
  /** Higher goes first. Equal ones keep their order. The default is 0. */
  priority?: number;

  /** What requests are counted by. The default is `user`. */
  key?: KeyPart | readonly KeyPart[];
  /** Hashes keys into this many, which bounds the keys that anonymous callers can create. */
  buckets?: number;

  /** The limit for each key. */
  rate?: Rates;
  /** Rates that replace `rate` for some callers. The first tier that a caller is in counts. */
  tiers?: Readonly<Record<string, Rates>>;
  /** Names a request's tier. By default a caller's roles are its tiers, or else `anonymous` is. */
  tier?: `header:${string}` | ((request: LimitedRequest) => string | undefined);
  /** The least time between two calls. One that comes sooner gets 425. */
  gap?: Duration;
  /** Answers 503 while the process holds more megabytes, or its event loop is later, than this. */
  shed?: { memory_mb?: number; event_loop_delay?: Duration };

  /** Later rules do not apply. */
  stop?: boolean;
  /** Later rules do not apply, nor does the granted rate. */
  exempt?: boolean;
  /** Replaces 429, and the 503 of `shed`. */
  status?: number;
  /** Whether requests pass while Redis is unreachable. The default is `closed`. */
  fail?: 'open' | 'closed';
}
