import { inspect } from 'node:util';

/** Milliseconds, or text such as `500ms`, `30s`, `5m`, `2h`, `1d` or `1w`. */
export type Duration = number | string;

const units: [RegExp, number][] = [
  [/^ms$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** Milliseconds, or `NaN` if the text is no duration. A unit alone means one of it. */
export function readDuration(text: string): number {
  const [, amount = '1', unit = ''] = /^(\d+(?:\.\d+)?)?\s*([a-z]+)$/.exec(text.trim()) ?? [];
  return Math.round(Number(amount) * (units.find(([pattern]) => pattern.test(unit))?.[1] ?? NaN));
}

/** Whole milliseconds, at least `least`. `name` is what the error calls it. */
export function parseDuration(duration: unknown, name: string, minimum = 1): number {
  const length = typeof duration === 'string' ? readDuration(duration) : duration;
  if (typeof length !== 'number' || !Number.isFinite(length) || length < minimum) {
    throw new RangeError(
      `The ${name} must be a duration of at least ${minimum} ms, such as 30s, not ${inspect(duration)}.`,
    );
  }
  return Math.ceil(length);
}
