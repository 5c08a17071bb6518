import type { Schema } from './model.js';
import { shortTextMatching } from './text-matching.js';

/** Objects that each require the next one twice would double the value at every level. */
const valuesMax = 10_000;

const emptyByFormat = new Map([
  ['date', '1970-01-01'],
  ['date-time', '1970-01-01T00:00:00.000Z'],
  ['time', '00:00:00Z'],
  ['duration', 'PT0S'],
  ['uuid', '00000000-0000-0000-0000-000000000000'],
  ['email', 'nobody@example.invalid'],
  ['hostname', 'example.invalid'],
  ['uri', 'about:blank'],
  ['url', 'https://example.invalid/'],
  ['ipv4', '0.0.0.0'],
  ['ipv6', '::'],
]);

/** The schema's default, else the least value that it accepts: `null`, `''`, `0`, `false`, `[]`, `{}`. */
export function emptyValue(schema: Schema): unknown {
  return emptyWithin(schema, [], { left: valuesMax });
}

function emptyWithin(schema: Schema, around: readonly Schema[], room: { left: number }): unknown {
  if (schema.default !== undefined) return schema.default;
  if (schema.types?.includes('null')) return null;
  if (schema.enum) return schema.enum[0];
  // A schema that requires itself has no finite value.
  if (around.includes(schema) || room.left-- <= 0) return {};
  const inner = (child: Schema): unknown => emptyWithin(child, [...around, schema], room);
  const branch = (schema.oneOf ?? schema.anyOf)?.[0];
  if (branch?.types && !schema.properties) return inner(branch);

  switch (schema.types?.[0]) {
    case 'string':
      return emptyText(schema);
    case 'integer':
    case 'number':
      return numberNearZero(schema);
    case 'boolean':
      return false;
    case 'array':
      return Array.from({ length: bound(schema, 'minItems') ?? 0 }, (_, index) => {
        const item = schema.prefixItems?.[index] ?? schema.items;
        return item ? inner(item) : null;
      });
    case 'object':
      return Object.fromEntries(
        [...(schema.required ?? []), ...(branch?.required ?? [])].flatMap((name) => {
          const member = schema.properties?.get(name) ?? branch?.properties?.get(name);
          return member?.writeOnly ? [] : [[name, member ? inner(member) : null]];
        }),
      );
    default:
      return null;
  }
}

function emptyText(schema: Schema): string {
  const { pattern } = schema.constraints;
  const minLength = bound(schema, 'minLength') ?? 0;
  return (
    emptyByFormat.get(schema.format ?? '') ??
    (typeof pattern === 'string' ? shortTextMatching(pattern, minLength) : undefined) ??
    '-'.repeat(minLength)
  );
}

function numberNearZero(schema: Schema): number {
  const above = bound(schema, 'exclusiveMinimum') ?? -Infinity;
  const below = bound(schema, 'exclusiveMaximum') ?? Infinity;
  const low = Math.max(bound(schema, 'minimum') ?? -Infinity, above);
  const high = Math.min(bound(schema, 'maximum') ?? Infinity, below);
  const step = bound(schema, 'multipleOf') ?? 1;
  const first = Math.ceil(low / step) * step;
  const last = Math.floor(high / step) * step;
  const candidates = low >= 0 ? [0, first, first + step] : [0, last, last - step];
  const fits = (value: number): boolean => value >= low && value <= high && value > above && value < below;
  return candidates.find(fits) ?? (low + high) / 2;
}

function bound(schema: Schema, keyword: string): number | undefined {
  const value = schema.constraints[keyword];
  return typeof value === 'number' ? value : undefined;
}
