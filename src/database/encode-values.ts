import { Decimal } from '../support/decimal.js';

export type EncodedValue = string | Buffer | null;

/** Parameters as PostgreSQL reads them. `undefined` is refused, since as NULL it would hide a mistake. */
export function encodeValues(values: readonly unknown[]): EncodedValue[] {
  return values.map(encodeValue);
}

function encodeValue(value: unknown, index: number): EncodedValue {
  switch (typeof value) {
    case 'string':
      return value;
    case 'number':
    case 'bigint':
    case 'boolean':
      return String(value);
    case 'object':
      return value === null ? null : encodeObject(value, index);
    default:
      throw new TypeError(`The SQL parameter $${index + 1} is ${typeof value}; pass null for no value.`);
  }
}

function encodeObject(value: object, index: number): EncodedValue {
  if (Array.isArray(value)) return `{${Array.from(value, (item) => encodeItem(item, index)).join(',')}}`;
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (value instanceof Decimal) return value.digits;
  return value instanceof Date ? value.toISOString() : JSON.stringify(value);
}

function encodeItem(item: unknown, index: number): string {
  const encoded = encodeValue(item, index);
  if (encoded === null) return 'NULL';
  if (typeof encoded !== 'string') return `"\\\\x${encoded.toString('hex')}"`;
  return Array.isArray(item) ? encoded : `"${encoded.replace(/["\\]/g, '\\$&')}"`;
}
