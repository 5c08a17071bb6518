import { holdsExact, isNumberAsText, keepsDigits, roundOrdinary } from '../../document/model/decimals.js';
import type { Field, FieldType } from '../../document/model/model.js';
import type { AESEncrypt } from '../../support/aes-encrypt.js';
import { attempt } from '../../support/attempt.js';
import { Decimal, digitsOf, isNumber, plainDecimal } from '../../support/decimal.js';
import {
  parseExactJson,
  parseExactNumber,
  parseJson,
  parseNumber,
  stringifyJson,
} from '../../support/json.js';
import { Problem } from '../../support/problem.js';
import { instantText, isCalendarDay } from '../../support/times.js';
import { addressDecoder } from './address.js';
import { withCompleteTimes } from './inner-times.js';

/** The value of a record's key field. */
export type Key = string | number | bigint;

interface Codec {
  expected: string;
  /** PostgreSQL's text for the value, or `undefined` if the value is not of this type. */
  toText(value: unknown): string | undefined;
  fromText(text: string): unknown;
}

const uuid = /^(?:urn:uuid:)?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;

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
    toText: (value) => (isNumber(value) ? String(value) : undefined),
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

function timestampText(value: unknown): string | undefined {
  return typeof value === 'string' ? instantText(value) : undefined;
}

function toText(field: Field, value: unknown): string | undefined {
  const { type } = field;
  if (typeof value === 'string' && isNumberAsText(field)) return textOfDigits(field, value);
  return codecs[type].toText(typeof value === 'object' ? rounded(field, value) : value);
}

/** The text for a number that came as a string, with the zeros that it ends in. */
function textOfDigits({ type }: Field, text: string): string | undefined {
  const digits = plainDecimal(text);
  return digits === undefined || type === 'number' ? digits : codecs[type].toText(parseNumber(digits));
}

/** The value with a `Decimal` only where the field keeps every digit. */
function rounded(field: Field, value: unknown): unknown {
  return value instanceof Decimal && keepsDigits(field) ? value : roundOrdinary([field.schema], value);
}

/** The value as a statement parameter. `label` names it in the error if it has the wrong type. */
export function textOf(field: Field, value: unknown, label = field.name): string {
  const text = toText(field, value);
  if (text === undefined) throw Problem.field(label, `must be ${codecs[field.type].expected}`);
  return text;
}

export function isOfType(field: Field, value: unknown): boolean {
  return toText(field, value) !== undefined;
}

/** As `textOf`, for a value that is about to be stored. */
export function storedText(field: Field, given: unknown, cipher: AESEncrypt): string | null {
  if (given === null) return null;
  const value = field.type === 'json' || field.encrypted ? withCompleteTimes(field.schema, given) : given;
  const text = (field.takesNumberOrText ? keyText(field, value) : undefined) ?? textOf(field, value);
  if (!field.encrypted) return text;
  const isConverted = field.takesNumberOrText || isNumberAsText(field);
  return cipher.encrypt(stringifyJson(isConverted ? plainDecoderOf(field)(text) : rounded(field, value)));
}

/** The text of a key, or `undefined` if no record can have it. A path may give a number as text. */
export function keyText(field: Field, key: unknown): string | undefined {
  const { type } = field;
  if (type === 'string' && isNumber(key)) return digitsOf(key);
  const isNumeric = type === 'int32' || type === 'int64' || type === 'number';
  const isDigits = typeof key === 'string' && (field.takesNumberOrText || /^-?\d+(\.\d+)?$/.test(key));
  return isNumeric && isDigits ? textOfDigits(field, key) : toText(field, key);
}

/** The decoder returns `undefined` for a value that cannot be decrypted. */
export function decoderOf(field: Field, cipher: AESEncrypt): (text: string) => unknown {
  const source = field.lookup ?? field.ofOwner;
  if (source) return decoderOf(source.field, cipher);
  if (field.address) return addressDecoder(field);
  if (field.total) return numberDecoderOf(field);
  if (!field.encrypted) return plainDecoderOf(field);
  const parse = decryptedDecoderOf(field);
  return (text) => attempt(() => parse(cipher.decrypt(text)));
}

function decryptedDecoderOf(field: Field): (json: string) => unknown {
  // A migration leaves the digits of such a field unquoted.
  return isNumberAsText(field)
    ? (json) => (/^[-\d]/.test(json) ? json : parseJson(json))
    : jsonDecoderOf(field);
}

/** Reads a number as the field shows its own, be it one of those or their sum. */
export function numberDecoderOf(field: Field): (text: string) => unknown {
  if (isNumberAsText(field)) return (text) => text;
  return keepsDigits(field) ? parseExactNumber : parseNumber;
}

function plainDecoderOf(field: Field): (text: string) => unknown {
  if (field.type === 'json') return jsonDecoderOf(field);
  if (field.type === 'timestamp' && (field.role === 'created' || field.role === 'modified')) return clockTime;
  return field.type === 'number' || isNumberAsText(field)
    ? numberDecoderOf(field)
    : codecs[field.type].fromText;
}

/** Clients come to rely on the fraction, which PostgreSQL leaves out on the rare whole second. */
function clockTime(text: string): unknown {
  return codecs.timestamp.fromText(text.includes('.') ? text : `${text.slice(0, -3)}.000+00`);
}

function jsonDecoderOf(field: Field): (text: string) => unknown {
  return keepsDigits(field) || holdsExact(field.schema)
    ? (text) => rounded(field, parseExactJson(text))
    : parseJson;
}
