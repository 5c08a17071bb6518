import { isObject } from '../../support/objects.js';

/** The value itself if it holds neither a bigint nor a file. */
export function approximate(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map(approximate);
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  if (value instanceof Blob) return 'file';
  if (!isObject(value)) return value;
  const members = Object.entries(value).map(([name, member]) => [name, approximate(member)] as const);
  return members.every(([name, member]) => member === value[name]) ? value : Object.fromEntries(members);
}
