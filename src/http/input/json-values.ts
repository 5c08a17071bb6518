import { stringifyJson } from '../../support/json.js';
import { isObject } from '../../support/objects.js';

/** A copy that shares no object or list with the value. */
export function copyOf<Value>(value: Value): Value {
  if (Array.isArray(value)) return value.map(copyOf) as Value;
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, copyOf(member)])) as Value;
}

/** The size of the value as JSON. */
export function bytesOf(value: unknown): number {
  return Buffer.byteLength(stringifyJson(value ?? null));
}
