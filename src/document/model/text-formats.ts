import { fullFormats } from 'ajv-formats/dist/formats.js';

type Test = (text: string) => boolean;

const ofAjv = new Map(
  Object.entries(fullFormats).flatMap(([name, format]): [string, Test][] => {
    const isWrapped = typeof format === 'object' && 'validate' in format && format.type !== 'number';
    const test = isWrapped ? format.validate : format;
    if (test instanceof RegExp) return [[name, (text) => test.test(text)]];
    return typeof test === 'function' ? [[name, test as Test]] : [];
  }),
);

const amountOf = (unit: string): string => String.raw`(?:[+-]?\d+(?:[.,]\d+)?${unit})?`;
const amounts = (units: string): string => [...units].map(amountOf).join('');
/** ISO 8601 with the fractions and signs that Java and Python write, which RFC 3339 lacks. */
const isoDuration = new RegExp(`^[+-]?P(?!$)${amounts('YMWD')}(?:T(?!$)${amounts('HMS')})?$`);
/** As Django REST framework writes one: `3 04:05:06.5`. */
const clockDuration = /^(?:-?\d+ )?\d\d:[0-5]\d:[0-5]\d(?:\.\d+)?$/;

/** The test of each `format` that text is checked against. */
export const textFormats: ReadonlyMap<string, Test> = new Map<string, Test>([
  ...ofAjv,
  // Ajv's own refuses private hosts, and takes quadratic time.
  ['url', (text) => URL.canParse(text)],
  ['time', localOrZoned('iso-time', /^\d\d:\d\d(?=$|[Z+-])/i)],
  ['date-time', localOrZoned('iso-date-time', /^.{11}\d\d:\d\d(?=$|[Z+-])/i)],
  ['duration', (text) => isoDuration.test(text) || clockDuration.test(text)],
  ['byte', isBase64],
]);

/** Python, Java and .NET write a time without an offset, and Java leaves out zero seconds. */
function localOrZoned(format: string, upToMinutes: RegExp): Test {
  const test = ofAjv.get(format) as Test;
  return (text) => test(text) || test(text.replace(upToMinutes, '$&:00'));
}

/** MIME and PEM break it into lines. Ajv's own test passes a text of which any one line is base64. */
function isBase64(text: string): boolean {
  const joined = text.replace(/\r?\n/g, '');
  return joined.length % 4 === 0 && !/[^A-Za-z\d+/]/.test(joined.replace(/==?$/, ''));
}
