import { parse, stringify } from 'lossless-json';

/** The shortest integer that a double may not hold has 16 digits. */
const longInteger = /(?<![\d."])\d{16}/;

/** A number, or a bigint if it is an integer that a number would round. */
export function parseNumber(text: string): number | bigint {
  const number = Number(text);
  return text.length < 16 || Number.isSafeInteger(number) || !/^-?\d{16,40}$/.test(text)
    ? number
    : BigInt(text);
}

export function mayHoldLongIntegers(text: string): boolean {
  return longInteger.test(text);
}

/** As `JSON.parse`, but an integer past 2^53 becomes a bigint. */
export function parseJson(text: string): unknown {
  if (!mayHoldLongIntegers(text)) return JSON.parse(text);
  return parse(text, null, { parseNumber, onDuplicateKey: ({ newValue }) => newValue });
}

/** As `JSON.stringify`, but a bigint is written digit for digit. */
export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch (error) {
    if (!(error instanceof TypeError && error.message.includes('BigInt'))) throw error;
    return stringify(value) ?? 'null';
  }
}
