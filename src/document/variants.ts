import type { Schema } from './model.js';
import { isObject, memberOf } from '../support/objects.js';

/** The schema and its `oneOf` and `anyOf` alternatives, to any depth. */
export function withVariants(schema: Schema): Schema[] {
  const found = new Set([schema]);
  for (const { oneOf = [], anyOf = [] } of found)
    for (const variant of [...oneOf, ...anyOf]) found.add(variant);
  return [...found];
}

/** The properties of a schema and of all its alternatives. The first to have a name gives its schema. */
export function propertiesOf(schemas: readonly Schema[]): Map<string, Schema> {
  const all = new Map<string, Schema>();
  for (const { properties = [] } of schemas) {
    for (const [name, schema] of properties) if (!all.has(name)) all.set(name, schema);
  }
  return all;
}

/** The schema of the property `name`, from the first of these that has it. */
export function propertyIn(schemas: readonly Schema[], name: string): Schema | undefined {
  return schemas.find(({ properties }) => properties?.has(name))?.properties?.get(name);
}

/** The schema of the members beyond the properties. */
export function othersIn(schemas: readonly Schema[]): Schema | undefined {
  return schemas.map((one) => one.additionalProperties).find((one) => typeof one === 'object');
}

/** The schema of a list's items, from the alternative that fits it. */
export function itemsOf(schema: Schema, list: readonly unknown[]): Schema | undefined {
  return schema.items ?? describing(schema, list).find(({ items }) => items)?.items;
}

/** Whether an object may have members that its schema does not name. */
export function isOpen(schemas: readonly Schema[]): boolean {
  const stated = schemas.some(
    (schema) => Boolean(schema.additionalProperties) || schema.patternProperties?.size,
  );
  return (
    stated ||
    schemas.every(
      ({ properties, additionalProperties }) => !properties?.size && additionalProperties !== false,
    )
  );
}

/** The schemas that describe a value: the schema itself, and the alternatives that fit the value best. */
export function describing(schema: Schema, value: unknown, seen = new Set<Schema>()): Schema[] {
  if (!schema.oneOf && !schema.anyOf) return [schema];
  seen.add(schema);
  const fitting = (variants: Schema[] = []): Schema[] =>
    variants
      .filter((variant) => !seen.has(variant))
      .map((variant) => ({ variant, fit: fitOf(variant, value) }))
      .filter(({ fit }) => fit >= 0)
      .sort((a, b) => b.fit - a.fit)
      .map(({ variant }) => variant);
  const chosen = [...fitting(schema.oneOf).slice(0, 1), ...fitting(schema.anyOf)];
  return [schema, ...chosen.flatMap((variant) => describing(variant, value, seen))];
}

/** How many of the value's members the variant knows; negative if it cannot be the one. */
function fitOf(variant: Schema, value: unknown): number {
  const type = Array.isArray(value) ? 'array' : 'object';
  if (variant.types && !variant.types.includes(type)) return -1;
  if (!isObject(value)) return 0;
  let known = 0;
  for (const [name, property] of propertiesOf(withVariants(variant))) {
    const member = memberOf(value, name) ?? undefined;
    const own = variant.properties?.has(name) ?? false;
    const allowed =
      property.enum ?? ('const' in property.constraints ? [property.constraints.const] : undefined);
    if (member !== undefined && own && typeof member === 'string' && allowed?.includes(member) === false)
      return -1;
    const isMissing =
      member === undefined && variant.required?.includes(name) && !property.readOnly && !property.writeOnly;
    if (isMissing && !property.types?.includes('null')) return -1;
    if (member !== undefined) known++;
  }
  return known;
}
