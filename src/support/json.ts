import { parse, stringify } from 'lossless-json';
import { compareDecimals, Decimal, plainDecimal, type Numeric } from './decimal.js';

/** The shortest integer that a double may not hold has 16 digits. */
const longInteger = /(?<![\d."])\d{16}/;
const longNumbers = /(?<![\d."])\d[\d.]{15,}(?:e[+-]?\d+)?/gi;

const decimalsAsDigits = [{ test: (value: unknown) => value instanceof Decimal, stringify: String }];

/** A number, or a bigint if it is an integer that a number would round. */
export function parseNumber(text: string): number | bigint {
  const number = Number(text);
  return text.length < 16 || Number.isSafeInteger(number) || !/^-?\d{16,40}$/.test(text)
    ? number
    : BigInt(text);
}

/** As `parseNumber`, but any other number that a double would change becomes a `Decimal`. */
export function parseExactNumber(text: string): Numeric {
  const number = parseNumber(text);
  if (text.length < 16 || typeof number === 'bigint' || String(number) === text) return number;
  const digits = plainDecimal(text);
  return digits === undefined || compareDecimals(digits, String(number)) === 0 ? number : new Decimal(digits);
}

/** Most long numbers are doubles as a client printed them, which need no slower parser. */
export function mayHoldLongNumbers(text: string): boolean {
  const isLong = (digits: string): boolean => String(Number(digits)) !== digits || /^\d+$/.test(digits);
  return text.match(longNumbers)?.some(isLong) ?? false;
}

/** As `JSON.parse`, but an integer past 2^53 becomes a bigint. */
export function parseJson(text: string): unknown {
  return longInteger.test(text) ? parseWith(parseNumber, text) : JSON.parse(text);
}

/** As `parseJson`, but no number is rounded. */
export function parseExactJson(text: string): unknown {
  return mayHoldLongNumbers(text) ? parseWith(parseExactNumber, text) : JSON.parse(text);
}

function parseWith(parseNumber: (text: string) => Numeric, text: string): unknown {
  return parse(text, null, { parseNumber, onDuplicateKey: ({ newValue }) => newValue });
}

/** As `JSON.stringify`, but a bigint or a `Decimal` is written digit for digit. */
export function stringifyJson(value: unknown): string {
  try {
    const { timesRounded } = Decimal;
    const text = JSON.stringify(value);
    if (Decimal.timesRounded === timesRounded) return text;
  } catch (error) {
    if (!(error instanceof TypeError && error.message.includes('BigInt'))) throw error;
  }
  return stringify(value, undefined, undefined, decimalsAsDigits) ?? 'null';
}
