import { memoize } from '../../support/memoize.js';
import { isObject, memberOf } from '../../support/objects.js';
import type { Discriminator, Schema } from './schema.js';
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

/** Whether any of these calls the property `name` write-only. */
export function isWriteOnlyIn(schemas: readonly Schema[], name: string): boolean {
  return schemas.some(({ properties }) => properties?.get(name)?.writeOnly);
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

/** The object's tag as text, if it has one. */
export function tagIn(value: unknown, { name }: Discriminator): string | undefined {
  const tag = memberOf(value, name) as string | number | boolean | object | null | undefined;
  if (tag === undefined || tag === null) return undefined;
  return typeof tag === 'object' ? '' : String(tag);
}

/** The branches that the value's tag names. `undefined` if the discriminator, or the lack of one, leaves that open. */
function taggedBranches({ discriminator, oneOf, anyOf }: Schema, value: unknown): Schema[] | undefined {
  if (!discriminator || !isObject(value)) return undefined;
  const { branches, untagged } = discriminator;
  const tag = tagIn(value, discriminator);
  const positions = tag === undefined ? untagged !== undefined && [untagged] : branches.get(tag);
  return positions ? positions.flatMap((position) => (oneOf ?? anyOf)?.[position] ?? []) : undefined;
}

/**
 * The schemas that describe a value: the schema itself, and the alternatives that its tag names or that fit it best.
 * With `isSure`, an alternative counts only if no other fits as well.
 */
export function schemasFor(schema: Schema, value: unknown, { isSure = false } = {}): Schema[] {
  if (!schema.oneOf && !schema.anyOf) return [schema];
  const found = new Set<Schema>();
  const fitting = (variants: Schema[] = []): Fit[] =>
    variants
      .map((variant) => ({ variant, score: found.has(variant) ? -1 : scoreOf(variant, value) }))
      .filter(({ score }) => score >= 0)
      .sort((a, b) => b.score - a.score);
  const best = (variants: Schema[] | undefined, count: number): Schema[] => {
    const fits = fitting(variants);
    if (isSure && fits[0]?.score === fits[1]?.score) return [];
    return fits.slice(0, isSure ? 1 : count).map(({ variant }) => variant);
  };
  const picked = (one: Schema): Schema[] | undefined => {
    const tagged = taggedBranches(one, value);
    if (!tagged) return undefined;
    if (tagged.length > 1) return best(tagged, 1);
    if (one.discriminator?.isStrict) return tagged;
    // What was stored under the wrong tag is still shown whole.
    return (fitting(tagged)[0]?.score ?? -1) >= (fitting(one.oneOf ?? one.anyOf)[0]?.score ?? -1)
      ? tagged
      : undefined;
  };
  const visit = (one: Schema): void => {
    if (found.has(one)) return;
    found.add(one);
    if (!one.oneOf && !one.anyOf) return;
    const first = picked(one) ?? (one.oneOf ? best(one.oneOf, 1) : best(one.anyOf, Infinity));
    for (const variant of [...first, ...(one.oneOf ? best(one.anyOf, Infinity) : [])]) visit(variant);
  };
  visit(schema);
  const [, ...variants] = found;
  const [branch] = variants;
  const isPicked =
    branch && schema.borrowed && schema.discriminator?.isStrict && taggedBranches(schema, value);
  return [isPicked ? recordAs(schema)(branch) : schema, ...variants];
}

interface Fit {
  variant: Schema;
  score: number;
}

/** A record's schema with the members of one variant, as that describes them, in place of the members of all. */
const recordAs = memoize((record: Schema) =>
  memoize((branch: Schema): Schema => {
    const family = withVariants(branch);
    const properties = new Map(record.properties);
    for (const [name, merged] of record.borrowed ?? []) {
      const [own, ...others] = family.flatMap((one) => one.properties?.get(name) ?? []);
      // An open variant would show the member as a further one, even if it is write-only.
      if (!own && !isOpen([record, ...family])) properties.delete(name);
      else if (own && others.length === 0 && properties.get(name) === merged) properties.set(name, own);
    }
    return { ...record, properties };
  }),
);

/** The members that distinguish a variant from the others. */
const traitsOf = memoize((variant: Schema) => {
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

  const { names, tags, needed } = traitsOf(variant);
  for (const { name, allowed } of tags) {
    const member = memberOf(value, name);
    if (typeof member === 'string' && !allowed.has(member)) return -1;
  }
  for (const name of needed) if (memberOf(value, name) == null) return -1;
  let known = 0;
  for (const name of names) if (memberOf(value, name) != null) known++;
  return known;
}
