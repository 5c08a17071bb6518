import { memoize } from '../../support/memoize.js';
import { memberOf } from '../../support/objects.js';
import type { Schema } from './model.js';
import { branchesOf } from './schemas.js';

/** The schema and its `oneOf` and `anyOf` alternatives, to any depth. */
export const withVariants = memoize((schema: Schema): readonly Schema[] => {
  const found = new Set([schema]);
  for (const one of found) for (const variant of branchesOf(one)) found.add(variant);
  return [...found];
});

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
export function additionalPropertiesIn(schemas: readonly Schema[]): Schema | undefined {
  return schemas.map((one) => one.additionalProperties).find((one) => typeof one === 'object');
}

/** The schema of a list's items, from the alternative that fits it. */
export function itemsOf(schema: Schema, list: readonly unknown[]): Schema | undefined {
  return schema.items ?? schemasFor(schema, list).find(({ items }) => items)?.items;
}

/** Whether an object may have members that its schema does not name. */
export function isOpen(schemas: readonly Schema[]): boolean {
  const isStated = schemas.some((one) => Boolean(one.additionalProperties) || one.patternProperties?.size);
  return isStated || schemas.every((one) => !one.properties?.size && one.additionalProperties !== false);
}

/** The schemas that describe a value: the schema itself, and the alternatives that fit the value best. */
export function schemasFor(schema: Schema, value: unknown): Schema[] {
  if (!schema.oneOf && !schema.anyOf) return [schema];
  const found = new Set<Schema>();
  const visit = (one: Schema): void => {
    found.add(one);
    if (!one.oneOf && !one.anyOf) return;
    const fitting = (variants: Schema[] = []): Schema[] => {
      const fits: { variant: Schema; score: number }[] = [];
      for (const variant of variants) {
        const score = found.has(variant) ? -1 : scoreOf(variant, value);
        if (score >= 0) fits.push({ variant, score });
      }
      return fits.sort((a, b) => b.score - a.score).map(({ variant }) => variant);
    };
    for (const variant of [...fitting(one.oneOf).slice(0, 1), ...fitting(one.anyOf)]) visit(variant);
  };
  visit(schema);
  return [...found];
}

/** The members that distinguish a variant from the others. */
const discriminatorsOf = memoize((variant: Schema) => {
  const properties = [...propertiesOf(withVariants(variant))];
  return {
    names: properties.map(([name]) => name),
    tags: [...(variant.properties ?? [])].flatMap(([name, { enum: allowed }]) =>
      allowed ? { name, allowed: new Set(allowed) } : [],
    ),
    needed: properties
      .filter(([name]) => variant.required?.includes(name))
      .filter(([, { readOnly, writeOnly, types }]) => !readOnly && !writeOnly && !types?.includes('null'))
      .map(([name]) => name),
  };
});

/** How many of the value's members the variant knows; negative if it cannot be the one. */
function scoreOf(variant: Schema, value: unknown): number {
  const isList = Array.isArray(value);
  if (variant.types && !variant.types.includes(isList ? 'array' : 'object')) return -1;
  if (isList) return 0;

  const { names, tags, needed } = discriminatorsOf(variant);
  for (const { name, allowed } of tags) {
    const member = memberOf(value, name);
    if (typeof member === 'string' && !allowed.has(member)) return -1;
  }
  for (const name of needed) if (memberOf(value, name) == null) return -1;
  let known = 0;
  for (const name of names) if (memberOf(value, name) != null) known++;
  return known;
}
