import { Decimal } from '../../support/decimal.js';
import { isObject } from '../../support/objects.js';

/** The digits behind each number that stands in for a bigint or a `Decimal`, in the value that is being validated. */
const originals = new Map<number, string>();

/** A copy that Ajv can check, or the value itself if it holds no bigint, `Decimal` or file. */
export function approximate(value: unknown): unknown {
  originals.clear();
  const plain = withStandIns(value, new Map());
  if (originals.size > 0) queueMicrotask(() => originals.clear());
  return plain;
}

/** The digits of the number that this one stands in for, if it does. */
export function originalOf(number: number): string | undefined {
  return originals.size > 0 ? originals.get(number) : undefined;
}

function withStandIns(value: unknown, given: Map<string, number>): unknown {
  if (typeof value === 'bigint' || value instanceof Decimal) return standInFor(value, given);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map((item) => withStandIns(item, given));
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  if (value instanceof Blob) return 'file';
  if (!isObject(value)) return value;
  const members = Object.entries(value).map(([name, member]) => [name, withStandIns(member, given)] as const);
  return members.every(([name, member]) => member === value[name]) ? value : Object.fromEntries(members);
}

/** Each value gets a number of its own. An integer gets the nearest if that is free, since an `enum` has that one. */
function standInFor(value: bigint | Decimal, given: Map<string, number>): number {
  const digits = String(value);
  const known = given.get(digits);
  if (known !== undefined) return known;
  const nearest = Number(value);
  const nearby = (): number => nearest * (1 + Math.random() * 1e-8);
  let number = typeof value === 'bigint' ? nearest : nearby();
  while (originals.has(number)) number = nearby();
  originals.set(number, digits);
  given.set(digits, number);
  return number;
}
