import { parseRate, requireCount, type Rate } from './rate.js';

/** A schedule of rates that allows less the longer traffic is sustained. */
export interface TighteningOptions {
  /** How many rates there are, with the first. The default is 3. */
  steps?: number;
  /** How many times longer each period is than the one before. The default is 6. */
  stretch?: number;
  /** How many times more calls it allows. The default is 2. */
  growth?: number;
}

/**
 * Rates that allow less the longer traffic is sustained.
 *
 * @example
 * ```ts
 * import { Limiter, tightening } from 'crudwright/limiter';
 *
 * // 5/10m, 10/1h and 20/6h
 * const logins = new Limiter({ rate: tightening('5/10m') });
 * ```
 */
export function tightening(
  first: Rate,
  { steps = 3, stretch = 6, growth = 2 }: TighteningOptions = {},
): Rate[] {
  requireCount(steps, 'number of steps');
  if (!(growth >= 1 && stretch > growth)) {
    throw new RangeError(`The stretch (${stretch}) must exceed the growth (${growth}), which is at least 1.`);
  }
  const { limit, period } = parseRate(first);
  return Array.from({ length: steps }, (_, step) => ({
    ...(typeof first === 'string' ? {} : first),
    limit: Math.round(limit * growth ** step),
    period: period * stretch ** step,
  }));
}
