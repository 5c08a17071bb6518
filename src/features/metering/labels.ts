import { inspect } from 'node:util';

/** Tells the series of one metric apart. Their order does not matter, and an empty one counts as absent. */
export type Labels = Readonly<Record<string, string | number | boolean>>;

const labelsLengthMax = 1024;

/** The canonical JSON of a set of labels. */
export function seriesOf(labels: Labels = {}): string {
  const entries = Object.entries(labels).map(([name, value]): [string, string] => {
    if (!/^[a-z][a-z\d_]*$/.test(name) || name === 'le' || name === 'quantile') {
      throw new RangeError(`The label ${inspect(name)} must be in snake_case, and neither le nor quantile.`);
    }
    if (!['string', 'number', 'boolean'].includes(typeof value)) {
      throw new TypeError(`The label ${name} must be text, not ${inspect(value)}.`);
    }
    // Through a buffer, so that two texts which are sent as the same bytes are one series.
    return [name, Buffer.from(String(value)).toString()];
  });
  const present = entries.filter(([, value]) => value !== '').sort(([a], [b]) => (a < b ? -1 : 1));
  const series = JSON.stringify(Object.fromEntries(present));
  if (series.length > labelsLengthMax) {
    throw new RangeError(
      `The labels have ${series.length} characters, and may have ${labelsLengthMax} at most.`,
    );
  }
  return series;
}
