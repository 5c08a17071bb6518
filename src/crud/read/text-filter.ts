import type { Field, Schema } from '../../document/model/model.js';
import { elementOf } from '../../document/model/schemas.js';
import { scalarFromText } from '../../document/model/text-value.js';
import { propertyIn, withVariants } from '../../document/model/variants.js';
import { isObject } from '../../support/objects.js';

const filtersInText = new WeakSet<object>();

/** Marks a filter that came as `filter[age][gte]=3`, so that each value is text until its field is known. */
export function inText<Filter extends object>(filter: Filter): Filter {
  filtersInText.add(filter);
  return filter;
}

export function isInText(filter: object): boolean {
  return filtersInText.has(filter);
}

/** One member of such a filter, as JSON would have given it. */
export function typedTest(field: Field, test: unknown): unknown {
  if (field.type === 'string') return isObject(test) ? withListFor(test) : test;
  if (!isObject(test)) return typed(field.schema, test);
  const operands = Object.entries(withListFor(test));
  return Object.fromEntries(operands.map(([operator, value]) => [operator, typed(field.schema, value)]));
}

function withListFor(test: Record<string, unknown>): Record<string, unknown> {
  return typeof test.in === 'string' ? { ...test, in: test.in.split(',') } : test;
}

function typed(described: Schema | undefined, value: unknown): unknown {
  const schema = described && elementOf(described);
  if (!schema) return value;
  if (typeof value === 'string') return scalarFromText(schema, value);
  if (Array.isArray(value)) return value.map((item) => typed(schema, item));
  if (!isObject(value)) return value;
  const variants = withVariants(schema);
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [name, typed(propertyIn(variants, name), member)]),
  );
}
