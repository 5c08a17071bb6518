import { attempt } from '../../support/attempt.js';
import { isMultipleOf, plainDecimal } from '../../support/decimal.js';
import type { Schema } from './model.js';
import { isDecimalText, isNumeric, numberRange, typeOf } from './schemas.js';
import { textFormats } from './text-formats.js';
import { compilePattern, textsMatching } from './text-matching.js';

/** Formats that clients check and the service does not: what each looks like, and a text that passes. */
const uncheckedFormats = new Map<string, [test: RegExp, text: string]>([
  ...[1, 2, 3, 4, 5, 6, 7, 8].map((version): [string, [RegExp, string]] => [
    `uuid${version}`,
    [new RegExp(`^.{14}${version}.{21}$`), `00000000-0000-${version}000-8000-000000000000`],
  ]),
  ['guid', [/^.{36}$/, '00000000-0000-0000-0000-000000000000']],
  ['datetime', [/^\d/, '1970-01-01T00:00:00.000Z']],
  ['date-time-local', [/^\d/, '1970-01-01T00:00:00']],
  ['time-local', [/^\d/, '00:00:00']],
  ['idn-email', [/@/, 'nobody@example.invalid']],
  ['name-email', [/@/, 'nobody@example.invalid']],
  ['idn-hostname', [/./, 'example.invalid']],
  ['fqdn', [/./, 'example.invalid']],
  ['iri', [/:/, 'about:blank']],
  ['ip', [/[.:]/, '0.0.0.0']],
  ['ipvanyaddress', [/[.:]/, '0.0.0.0']],
  ['cidr', [/\//, '0.0.0.0/0']],
  ['int32', [/\d/, '0']],
  ['int64', [/\d/, '0']],
  ['uint64', [/\d/, '0']],
]);

/** Other forms of the checked formats, for schemas whose length or pattern rules out the usual one. */
const otherTexts = [
  '0',
  '0.00',
  '1970-01-01T00:00:00Z',
  '1970-01-01T00:00:00',
  '00:00:00',
  '00:00',
  '00000000-0000-4000-8000-000000000000',
  'https://example.invalid/',
  'a@a.invalid',
  'a.invalid',
];

/** Whether a text or a number meets the schema's constraints. Any other value does. */
export function fitsScalar(schema: Schema, value: unknown): boolean {
  if (typeof value === 'number') return fitsNumber(schema, String(value));
  if (typeof value !== 'string') return true;
  const { format = '', constraints } = schema;
  const { minLength = 0, maxLength = Infinity } = constraints as Partial<Record<string, number>>;
  const { length } = [...value];
  const { pattern } = constraints;
  return (
    length >= minLength &&
    length <= maxLength &&
    (textFormats.get(format)?.(value) ??
      uncheckedFormats.get(format.toLowerCase())?.[0].test(value) ??
      true) &&
    (typeof pattern !== 'string' || (attempt(() => compilePattern(pattern).test(value)) ?? true)) &&
    (!isDecimalText(schema) || fitsNumber(schema, value))
  );
}

/** The plain values that the schema accepts, those of `preferred` first. It looks for about `count` different ones. */
export function* fittingScalars(
  schema: Schema,
  preferred: readonly unknown[],
  count = 1,
): Generator<unknown> {
  for (const value of schema.enum ?? candidatesFor(schema, preferred, count))
    if (value !== undefined && fitsScalar(schema, value)) yield value;
}

function* candidatesFor(schema: Schema, preferred: readonly unknown[], count: number): Generator<unknown> {
  yield* preferred;
  const type = typeOf(schema);
  if (type === 'boolean') yield* [false, true];
  if (isNumeric(schema)) {
    const numbers = numbersNearZero(schema, count);
    yield* type === 'string' ? numbers.flatMap((number) => [String(number), number.toFixed(2)]) : numbers;
  }
  if (type !== 'string') return;
  const { pattern } = schema.constraints;
  const minLength = Number(schema.constraints.minLength ?? 0);
  yield uncheckedFormats.get(schema.format?.toLowerCase() ?? '')?.[1];
  yield '-'.repeat(minLength);
  if (schema.format === 'byte') yield 'AAAA'.repeat(Math.ceil(minLength / 4));
  if (typeof pattern === 'string') yield* textsMatching(pattern, minLength);
  yield* otherTexts;
  for (let number = 1; number <= count; number++) {
    const filler = String(number).padStart(minLength, '0');
    yield* [
      filler,
      `${filler}@a.invalid`,
      `about:${filler}`,
      `00000000-0000-4000-8000-${filler.padStart(12, '0')}`,
    ];
  }
  if (typeof schema.example === 'string') yield schema.example;
}

function numbersNearZero(schema: Schema, count: number): number[] {
  const { low, high, step } = numberRange(schema);
  const start = Math.round(Math.min(Math.max(0, low), high) / step);
  // An integer's `multipleOf` may be a fraction, so that only some multiples are whole.
  const offsets = Array.from({ length: count + 100 }, (_, offset) => [offset, -offset]).flat();
  const multiples = offsets.map((offset) => Number(((start + offset) * step).toPrecision(15)));
  return [...multiples, low, high, (low + high) / 2].filter(Number.isFinite);
}

function fitsNumber(schema: Schema, text: string): boolean {
  const { multipleOf } = schema.constraints;
  return (
    plainDecimal(text) !== undefined &&
    numberRange(schema).fits(Number(text)) &&
    (typeOf(schema) !== 'integer' || Number.isInteger(Number(text))) &&
    (typeof multipleOf !== 'number' || isMultipleOf(text, String(multipleOf)))
  );
}
