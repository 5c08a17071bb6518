import RandExp from 'randexp';
import type { JsonType, Schema } from '../../document/model/model.js';
import { compilePattern } from '../../document/model/text-matching.js';
import { attempt } from '../../support/attempt.js';
import { isDecimalText, makeSchema, numberRange } from '../../document/model/schemas.js';

/** No value could be found that is sure to fit a schema. */
export class NoSampleError extends Error {}

const depthMax = 12;
/** Required members and items multiply from level to level. */
const valuesMax = 10_000;

/** Samples a schema inside another. `offset` is added to the variant. */
type Sampler = (schema: Schema, offset?: number) => unknown;

const day = (variant: number): string => new Date(Date.UTC(2030, 0, 1 + variant)).toISOString();

const formatSamples: Record<string, (variant: number) => string> = {
  date: (variant) => day(variant).slice(0, 10),
  'date-time': day,
  time: (variant) => `12:${String(variant).padStart(2, '0')}:00Z`,
  duration: (variant) => `P${variant + 1}D`,
  email: (variant) => `sample${variant}@example.com`,
  hostname: (variant) => `host${variant}.example.com`,
  ipv4: (variant) => `192.0.2.${variant + 1}`,
  ipv6: (variant) => `2001:db8::${variant + 1}`,
  uri: (variant) => `https://example.com/${variant}`,
  url: (variant) => `https://example.com/${variant}`,
  uuid: (variant) => `00000000-0000-4000-8000-${String(variant + 1).padStart(12, '0')}`,
  byte: (variant) => Buffer.from(`sample${variant}`).toString('base64'),
  'json-pointer': (variant) => `/${variant}`,
};

/** A small value that a request may send for `schema`. Each `variant` gives another, as far as there are any. */
export function sampleValue(schema: Schema, variant = 0): unknown {
  return sampleAt(schema, variant, 0, { left: valuesMax });
}

function sampleAt(schema: Schema, variant: number, depth: number, budget: { left: number }): unknown {
  if (depth > depthMax || budget.left-- === 0 || schema.not) throw new NoSampleError();
  const inner: Sampler = (child, offset = 0) => sampleAt(child, variant + offset, depth + 1, budget);

  const choices = schema.enum?.filter((choice) => choice !== null);
  if (choices) return choices[variant % choices.length] ?? null;

  const branch = firstBranch(schema);
  if (branch) return inner(narrowed(schema, branch));

  switch (typeOf(schema)) {
    case 'object':
      return sampleObject(schema, inner);
    case 'array':
      return sampleArray(schema, inner);
    case 'string':
      return sampleText(schema, variant);
    case 'boolean':
      return variant % 2 === 0;
    case 'null':
      return null;
    default:
      return sampleNumber(schema, variant);
  }
}

/** The alternative that samples are made for. */
export function firstBranch({ oneOf, anyOf }: Schema): Schema | undefined {
  return (oneOf ?? anyOf)?.[0];
}

export function typeOf({ types, properties, items }: Schema): JsonType {
  const implied = properties ? 'object' : items ? 'array' : 'string';
  return types?.find((type) => type !== 'null') ?? types?.[0] ?? implied;
}

function narrowed(schema: Schema, branch: Schema): Schema {
  const properties = new Map([...(schema.properties ?? []), ...(branch.properties ?? [])]);
  return {
    ...schema,
    oneOf: undefined,
    anyOf: undefined,
    ...branch,
    types: branch.types ?? schema.types,
    properties: properties.size > 0 ? properties : undefined,
    required: [...(schema.required ?? []), ...(branch.required ?? [])],
    constraints: { ...schema.constraints, ...branch.constraints },
  };
}

function sampleObject(schema: Schema, inner: Sampler): object {
  const { properties = new Map<string, Schema>(), additionalProperties: others, constraints } = schema;
  const isWritable = (name: string): boolean => !properties.get(name)?.readOnly;
  const names = new Set(schema.required?.filter(isWritable));
  const spare = [...properties.keys()].filter(isWritable);
  for (let index = 0; names.size < Number(constraints.minProperties ?? 0); index++) {
    names.add(spare[index] ?? `member${index}`);
  }
  const otherwise = typeof others === 'object' ? others : makeSchema();
  return Object.fromEntries([...names].map((name) => [name, inner(properties.get(name) ?? otherwise)]));
}

function sampleArray({ items, prefixItems = [], constraints }: Schema, inner: Sampler): unknown[] {
  const length = Math.max(Number(constraints.minItems ?? 0), prefixItems.length);
  if (length > valuesMax) throw new NoSampleError();
  return Array.from({ length }, (_, index) => {
    const item = prefixItems[index] ?? items;
    return item ? inner(item, index) : index;
  });
}

function sampleNumber(schema: Schema, variant: number): number {
  const { constraints, types } = schema;
  const { low, high, step, fits } = numberRange(schema);
  const near = [
    variant + 1,
    Math.floor(low / step) + 1 + variant,
    Math.floor(high / step) - variant,
    Math.ceil(high / step) - 1,
  ];
  const candidates = near.map((steps) => steps * step);
  if (!types?.includes('integer') && constraints.multipleOf === undefined) candidates.push((low + high) / 2);
  const found = candidates.find((value) => Number.isFinite(value) && fits(value));
  if (found === undefined) throw new NoSampleError();
  return found;
}

function sampleText(schema: Schema, variant: number): string {
  const { format = '', constraints, example } = schema;
  const [shortest, longest] = [Number(constraints.minLength ?? 0), Number(constraints.maxLength ?? Infinity)];
  const pattern = typeof constraints.pattern === 'string' ? compilePattern(constraints.pattern) : undefined;
  const fits = (text: string): boolean =>
    text.length >= shortest && text.length <= longest && (pattern?.test(text) ?? true);

  const plain = `sample${(variant + 10).toString(36)}`.padStart(shortest, 'x').slice(-Math.min(longest, 1e6));
  const candidates = [
    isDecimalText(schema) ? String(sampleNumber(schema, variant)) : undefined,
    Object.hasOwn(formatSamples, format) ? formatSamples[format]?.(variant) : plain,
    variant === 0 ? example : undefined,
    ...((pattern && attempt(() => matchesOf(pattern, variant, shortest))) ?? []),
    example,
  ];
  const found = candidates.find((text): text is string => typeof text === 'string' && fits(text));
  if (found === undefined) throw new NoSampleError();
  return found;
}

/** Candidates only: the generator knows no lookaheads or lengths. Seeded, so that scaffolds are reproducible. */
function matchesOf(pattern: RegExp, variant: number, shortest: number): string[] {
  const source = pattern.source.replace(/\\p\{(L[lu]?|N|Nd)\}/g, (_, name: string) =>
    name.startsWith('N') ? '7' : name === 'Lu' ? 'A' : 'a',
  );
  const generator = new RandExp(source);
  let state = variant * 7919 + 1;
  generator.max = shortest + 8;
  generator.randInt = (from, to) => from + ((state = (state * 48271) % 2147483647) % (to - from + 1));
  return Array.from({ length: 200 }, () => generator.gen()).filter((text) => text.trim() !== '');
}
