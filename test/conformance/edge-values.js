// Values at and past the edges of a schema. Each is JSON text, since some have no JavaScript value.
import fc from 'fast-check';
import { oddJson } from './odd-requests.js';
import { exclusiveBounds, flattened } from './specification.js';

const longest = 3000;

const numbers = `0 -0 -1 1 0.1 -0.5 1.0 1e2 1e-7 32767 32768 2147483647 2147483648 -2147483648 -2147483649
  9007199254740993 9223372036854775807 9223372036854775808 -9223372036854775808 -9223372036854775809 3.5e38 1e-46
  1.7976931348623157e308 5e-324 123456789.123456789123456789`.split(/\s+/);

const textsByFormat = {
  date: ['0001-01-01', '9999-12-31', '2024-02-29', '2023-02-29', '2024-1-1', '2024-01-01T00:00:00Z'],
  'date-time': [
    ...[
      '0001-01-01T00:00:00Z',
      '0001-01-01T00:00:00+14:00',
      '9999-12-31T23:59:59.9999999Z',
      '9999-12-31T23:59:59-12:00',
    ],
    ...[
      '2024-02-29t12:00:00z',
      '2024-02-29 12:00:00Z',
      '2024-02-29T12:00:00',
      '2024-02-29T24:00:00Z',
      '2024-02-29',
    ],
    ...['2016-12-31T23:59:60Z', '1883-11-18T12:00:00+23:59'],
  ],
  time: ['00:00:00Z', '23:59:60Z', '24:00:00Z', '09:30:00', '09:30', '09:30:00.123456789+23:59'],
  duration: ['P0D', 'PT1.5S', 'P1W', 'P', `P${'9'.repeat(30)}Y`, '-P1D'],
  uuid: ['00000000-0000-0000-0000-000000000000', 'FFFFFFFF-FFFF-4FFF-BFFF-FFFFFFFFFFFF', 'f'.repeat(32)],
  email: ['a@b.example', '"a b"@b.example', 'é@b.example', `${'a'.repeat(300)}@b.example`, 'a@'],
  uri: ['a:', 'urn:a:b', '/relative', 'https://é.example/ü', 'https://a.example/%zz'],
  byte: ['', 'AA==', 'AA', '====', 'AA==\nAA=='],
  decimal: ['0', '-0.00', '1e3', '.5', '9'.repeat(200), 'NaN'],
};

const texts = fc.oneof(fc.string({ unit: 'grapheme' }), fc.string({ unit: 'binary' }), fc.string());

function sample(arbitrary, chance) {
  return fc.sample(arbitrary, { seed: chance.between(0, 2 ** 31 - 1), numRuns: 1, unbiased: true })[0];
}

/** Of the schema's own type, and so often valid. `usual` is a valid value. */
export function edgeOf(written, usual, chance) {
  const schema = variantOf(written, chance);
  const json = (values) => values.map((value) => JSON.stringify(value));
  const around = (...bounds) => bounds.filter(Number.isFinite).flatMap((at) => [at - 1, at, at + 1]);
  const sizes = (...bounds) => [0, 1, ...around(...bounds)].filter((size) => size >= 0 && size <= longest);
  const [type] = [schema.type ?? (Array.isArray(usual) ? 'array' : typeof usual)].flat();

  if (schema.enum) return chance.pick(json([...schema.enum, String(schema.enum[0]).toUpperCase()]));
  if (type === 'integer' || type === 'number') {
    const own = json(around(schema.minimum, schema.maximum, ...Object.values(exclusiveBounds(schema))));
    const any = json([sample(type === 'integer' ? fc.maxSafeInteger() : fc.double({ noNaN: true }), chance)]);
    return chance.pick(chance.pick([own, numbers, numbers, any].filter(({ length }) => length > 0)));
  }
  if (type === 'array') {
    const item = () =>
      chance.maybe() ? JSON.stringify(usual?.[0] ?? 1) : edgeOf(schema.items, usual?.[0], chance);
    const length = Math.min(chance.pick([2, ...sizes(schema.minItems, schema.maxItems)]), 200);
    return `[${Array.from({ length }, item)}]`;
  }
  if (type === 'object')
    return chance.pick(json([{}, { ...usual, [anyText(chance)]: sample(fc.jsonValue(), chance) }]));
  if (type === 'boolean') return chance.pick(['true', 'false', 'null']);
  const formatted = textsByFormat[schema.format?.replace(/^uuid\d$/, 'uuid')];
  if (formatted && chance.maybe(0.8)) return chance.pick(json(formatted));
  const repeated = chance
    .pick(['a', 'é', '😀', ' '])
    .repeat(chance.pick([256, ...sizes(schema.minLength, schema.maxLength)]));
  return JSON.stringify(chance.maybe() ? repeated : anyText(chance));
}

/** Of any type. */
export function oddValue(chance) {
  return chance.maybe(0.75)
    ? chance.pick(oddJson)
    : JSON.stringify(sample(fc.jsonValue({ maxDepth: 3 }), chance));
}

export function anyText(chance) {
  return sample(texts, chance);
}

/** A schema merged with one of its variants, if it has any. */
export function variantOf(written, chance) {
  const { oneOf, anyOf = oneOf, ...schema } = flattened(written);
  const variants = anyOf?.filter(({ type }) => type !== 'null') ?? [];
  return variants.length > 0 ? flattened({ allOf: [schema, chance.pick(variants)] }) : schema;
}
