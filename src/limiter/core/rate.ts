import { inspect } from 'node:util';
import type { Allowance } from '../algorithms/algorithm.js';
import { algorithms, type AlgorithmName } from '../algorithms/index.js';
import { parseDuration, readDuration, type Duration } from './duration.js';

/** How calls are counted. */
export interface AlgorithmOptions {
  /** The default is `fixed-window`. */
  algorithm?: AlgorithmName;
  /** What a bucket lets through at once. By default the limit for `token-bucket`, and 1 for `leaky-bucket`. */
  burst?: number;
}

/**
 * A limit per period: `100/1m`, `unlimited`, or an object, which may have its own algorithm.
 *
 * @example
 * ```ts
 * import { type Rate } from 'crudwright/limiter';
 *
 * const rates: Rate[] = ['100/1m', { limit: 10, period: '1s', algorithm: 'token-bucket', burst: 20 }];
 * ```
 */
export type Rate = string | (AlgorithmOptions & { limit: number; period: Duration });

/** One rate, or several that must all allow a call. */
export type Rates = Rate | readonly Rate[];

/** A validated rate. */
export interface Limit extends Allowance {
  /** The index of its algorithm in `algorithms`. */
  readonly algorithm: number;
  /** Part of its keys, so that a changed limit keeps its count while another algorithm or period starts afresh. */
  readonly tag: string;
}

/** An exact log holds an entry for each unit of its limit. */
const logLimitMax = 10_000;

/** No limits at all means unlimited. */
export function parseRates(rates: Rates, defaults: AlgorithmOptions = {}): Limit[] {
  const list: readonly unknown[] = Array.isArray(rates) ? rates : [rates];
  if (list.length === 0) throw new RangeError('The list of rates is empty. For no limit, write unlimited.');
  const limits = list.filter((rate) => rate !== 'unlimited').map((rate) => parseRate(rate, defaults));
  if (new Set(limits.map(({ tag }) => tag)).size < limits.length) {
    throw new RangeError(`Two of the rates ${inspect(rates)} have the same period and algorithm.`);
  }
  return limits;
}

export function parseRate(rate: unknown, defaults: AlgorithmOptions = {}): Limit {
  const parsed = typeof rate === 'string' ? readRate(rate) : rate;
  if (typeof parsed !== 'object' || parsed === null) {
    throw new RangeError(`The rate ${inspect(rate)} is malformed. Write it as 100/1m, or unlimited.`);
  }
  const own = parsed as Exclude<Rate, string>;
  const { limit, algorithm: name = defaults.algorithm ?? 'fixed-window' } = own;
  const burst = own.burst ?? (own.algorithm ? undefined : defaults.burst);
  const algorithm = algorithms.findIndex((candidate) => candidate.name === name);
  if (algorithm < 0) {
    const known = algorithms.map((candidate) => candidate.name).join(', ');
    throw new RangeError(`The algorithm ${inspect(name)} is not one of ${known}.`);
  }
  requireCount(limit, `limit of the rate ${inspect(rate)}`);
  if (burst !== undefined) {
    requireCount(burst, 'burst');
    if (!name.endsWith('-bucket')) throw new RangeError(`A burst needs a bucket algorithm, not ${name}.`);
  }
  if (name === 'sliding-log' && limit > logLimitMax) {
    throw new RangeError(
      `A sliding-log takes a limit up to ${logLimitMax}, not ${limit}. Use sliding-window.`,
    );
  }
  const period = parseDuration(own.period, `period of the rate ${inspect(rate)}`);
  const capacity = burst ?? (name === 'leaky-bucket' ? 1 : limit);
  return { algorithm, limit, period, capacity, tag: `${algorithm}${period.toString(36)}:` };
}

export function requireCount(value: unknown, name: string): asserts value is number {
  if (!Number.isSafeInteger(value) || (value as number) < 1) {
    throw new RangeError(`The ${name} must be a whole number above zero, not ${inspect(value)}.`);
  }
}

function readRate(text: string): Rate | undefined {
  const [, limit, duration = ''] = /^\s*(\d+)\s*\/(.*)$/.exec(text) ?? [];
  const period = readDuration(duration);
  return Number.isNaN(period) ? undefined : { limit: Number(limit), period };
}
