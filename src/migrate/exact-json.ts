import { randomUUID } from 'node:crypto';

// A migration must not change a number that it only passes on, so numbers are held as their digits behind this mark.
const mark = randomUUID();
const tokens = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const marked = new RegExp(`"${mark}([^"]*)"`, 'g');

export function parseExact(text: string): unknown {
  return JSON.parse(text.replace(tokens, (token) => (token.startsWith('"') ? token : `"${mark}${token}"`)));
}

export function stringifyExact(value: unknown): string {
  return JSON.stringify(value).replace(marked, '$1');
}

/** The digits of a value from `parseExact`, if it is a number. */
export function digitsOf(value: unknown): string | undefined {
  return typeof value === 'string' && value.startsWith(mark) ? value.slice(mark.length) : undefined;
}
