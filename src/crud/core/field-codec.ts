import type { Field, FieldType } from '../../document/model/model.js';
import type { AESEncrypt } from '../../support/aes-encrypt.js';
import { attempt } from '../../support/attempt.js';
import { parseJson, parseNumber, stringifyJson } from '../../support/json.js';
import { Problem } from '../../support/problem.js';
import { addressDecoder } from './address.js';

/** The value of a record's key field. */
export type Key = string | number | bigint;

interface Codec {
  expected: string;
  /** PostgreSQL's text for the value, or `undefined` if the value is not of this type. */
  toText(value: unknown): string | undefined;
  fromText(text: string): unknown;
}

const uuid = /^(?:urn:uuid:)?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;
const timestamp =
  /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d:\d\d(?:\.\d{1,30})?(?:Z|[+-](?:0\d|1[0-5])(?::?[0-5]\d)?))?$/i;

const codecs: Record<FieldType, Codec> = {
  string: {
    expected: 'text without a NUL character',
    toText: (value) => (typeof value === 'string' && !value.includes('\0') ? value : undefined),
    fromText: (text) => text,
  },
  uuid: {
    expected: 'a UUID',
    toText: (value) => (typeof value === 'string' ? uuid.exec(value)?.[1]?.toLowerCase() : undefined),
    fromText: (text) => text,
  },
  date: {
    expected: 'a date such as 2026-03-01',
    toText: (value) => (typeof value === 'string' && isCalendarDay(value) ? value : undefined),
    fromText: (text) => text,
  },
  timestamp: {
    expected: 'a time such as 2026-03-01T12:00:00Z',
    toText: (value) => timestampText(value instanceof Date ? value.toJSON() : value),
    // Sessions run in UTC, so the text ends in +00. A Date would drop the microseconds.
    fromText: (text) => `${text.slice(0, 10)}T${text.slice(11, -3)}Z`,
  },
  int32: integerCodec(31n),
  int64: integerCodec(63n),
  number: {
    expected: 'a number',
    toText: (value) => (Number.isFinite(value) || typeof value === 'bigint' ? String(value) : undefined),
    fromText: parseNumber,
  },
  boolean: {
    expected: 'true or false',
    toText: (value) => (typeof value === 'boolean' ? String(value) : undefined),
    fromText: (text) => text === 't',
  },
  json: { expected: 'JSON', toText: stringifyJson, fromText: parseJson },
};

function integerCodec(bits: bigint): Codec {
  const bound = 2n ** bits;
  const isInteger = (value: unknown): value is number | bigint =>
    Number.isSafeInteger(value) || typeof value === 'bigint';
  return {
    expected: `an integer from ${-bound} to ${bound - 1n}`,
    toText: (value) => (isInteger(value) && value >= -bound && value < bound ? String(value) : undefined),
    fromText: parseNumber,
  };
}

function isCalendarDay(text: string): boolean {
  if (!/^\d{4}-\d\d-\d\d$/.test(text) || text.startsWith('0000')) return false;
  // Date rolls 30 February over into March.
  return new Date(text).getUTCDate() === Number(text.slice(8));
}

function timestampText(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  const day = timestamp.exec(value)?.[1];
  if (day === undefined || !isCalendarDay(day)) return undefined;
  // An offset can carry the first or the last day into a year that RFC 3339 cannot write.
  const year = day === '0001-01-01' || day === '9999-12-31' ? new Date(value).getUTCFullYear() : 1;
  const roundsPastEnd = /^9999-12-31.23:59:(60|59\.9999995|59\.999999[6-9])/.test(value);
  return year >= 1 && year <= 9999 && !roundsPastEnd ? value : undefined;
}

/** The value as a statement parameter. `label` names it in the error if it has the wrong type. */
export function textOf(field: Field, value: unknown, label = field.name): string {
  const codec = codecs[field.type];
  const text = codec.toText(value);
  if (text === undefined) throw Problem.field(label, `must be ${codec.expected}`);
  return text;
}

export function isOfType(field: Field, value: unknown): boolean {
  return codecs[field.type].toText(value) !== undefined;
}

/** As `textOf`, for a value that is about to be stored. */
export function storedText(field: Field, value: unknown, cipher: AESEncrypt): string | null {
  if (value === null) return null;
  const text = (field.takesNumberOrText ? keyText(field, value) : undefined) ?? textOf(field, value);
  return field.encrypted ? cipher.encrypt(stringifyJson(value)) : text;
}

/** The text of a key, or `undefined` if no record can have it. A path may give a number as text. */
export function keyText(field: Field, key: unknown): string | undefined {
  const { type } = field;
  if (type === 'string' && (typeof key === 'number' || typeof key === 'bigint')) return String(key);
  const isNumeric = type === 'int32' || type === 'int64' || type === 'number';
  const isDigits = typeof key === 'string' && /^-?\d+(\.\d+)?$/.test(key);
  return codecs[type].toText(isNumeric && isDigits ? parseNumber(key) : key);
}

/** The decoder returns `undefined` for a value that cannot be decrypted. */
export function decoderOf(field: Field, cipher: AESEncrypt): (text: string) => unknown {
  if (field.lookup) return decoderOf(field.lookup.field, cipher);
  if (field.address) return addressDecoder(field);
  if (field.total) return parseNumber;
  if (!field.encrypted) return codecs[field.type].fromText;
  return (text) => attempt(() => parseJson(cipher.decrypt(text)));
}
