import type { Schema } from './model.js';
import { isStrict, numberRange } from './schemas.js';
import { fitsScalar, fittingScalars } from './fitting-scalars.js';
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

/** The schema's default, else the smallest value that it accepts: `null`, `''`, `0`, `false`, `[]`, `{}`. */
export function emptyValue(schema: Schema): unknown {
  return emptyWithin(schema, [], { left: valuesMax });
}

function emptyWithin(schema: Schema, ancestors: readonly Schema[], budget: { left: number }): unknown {
  const value = plainestWithin(schema, ancestors, budget);
  // Under edition 1 the value stays as it was, since it may be a column's default.
  if (!isStrict(schema) || fitsScalar(schema, value)) return value;
  const [fitting = value] = fittingScalars(schema, [emptyByFormat.get(schema.format ?? '')]);
  return fitting;
}

function plainestWithin(schema: Schema, ancestors: readonly Schema[], budget: { left: number }): unknown {
  if (schema.default !== undefined) return schema.default;
  if (schema.types?.includes('null')) return null;
  if (schema.enum) return schema.enum[0];
  // A schema that requires itself has no finite value.
  if (ancestors.includes(schema) || budget.left-- <= 0) return {};
  const inner = (child: Schema): unknown => emptyWithin(child, [...ancestors, schema], budget);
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
      return emptyList(schema, inner);
    case 'object':
      return emptyObject(schema, branch, inner);
    default:
      return null;
  }
}

function emptyList(schema: Schema, inner: (child: Schema) => unknown): unknown[] {
  const { items, prefixItems, constraints } = schema;
  const length = Number(constraints.minItems ?? 0);
  const distinct = new Set<unknown>();
  if (isStrict(schema) && constraints.uniqueItems && length > 1 && items && !prefixItems) {
    for (const item of fittingScalars(items, [inner(items)], length))
      if (distinct.add(item).size === length) break;
  }
  if (distinct.size === length) return [...distinct];
  return Array.from({ length }, (_, index) => {
    const item = prefixItems?.[index] ?? items;
    return item ? inner(item) : null;
  });
}

function emptyObject(schema: Schema, branch: Schema | undefined, inner: (child: Schema) => unknown): object {
  const names = new Set([...(schema.required ?? []), ...(branch?.required ?? [])]);
  const memberOf = (name: string): Schema | undefined =>
    schema.properties?.get(name) ?? branch?.properties?.get(name);
  const isShown = (name: string): boolean => !memberOf(name)?.writeOnly;
  const least = isStrict(schema) ? Number(schema.constraints.minProperties ?? 0) : 0;
  for (const name of schema.properties?.keys() ?? [])
    if (names.size < least && isShown(name)) names.add(name);
  return Object.fromEntries(
    [...names].filter(isShown).map((name) => {
      const member = memberOf(name);
      return [name, member ? inner(member) : null];
    }),
  );
}

function emptyText(schema: Schema): string {
  const { pattern } = schema.constraints;
  const minLength = Number(schema.constraints.minLength ?? 0);
  return (
    emptyByFormat.get(schema.format ?? '') ??
    (typeof pattern === 'string' ? shortTextMatching(pattern, minLength) : undefined) ??
    '-'.repeat(minLength)
  );
}

function numberNearZero(schema: Schema): number {
  const { low, high, step, fits } = numberRange(schema);
  const first = Math.ceil(low / step) * step;
  const last = Math.floor(high / step) * step;
  const candidates = low >= 0 ? [0, first, first + step] : [0, last, last - step];
  return candidates.find(fits) ?? (low + high) / 2;
}
