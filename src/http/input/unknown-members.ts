import type { Schema } from '../../document/model/model.js';
import { isOpen, schemasFor, withVariants } from '../../document/model/variants.js';
import { isObject } from '../../support/objects.js';

/** Removes, in place and at any depth, the members that none of the schemas allows. */
export function dropUnknownMembers(described: readonly Schema[], value: unknown): void {
  if (described.length === 0 || typeof value !== 'object' || value === null) return;
  const schemas = [...new Set(described.flatMap((schema) => candidatesFor(schema, value)))];
  if (Array.isArray(value)) {
    for (const [at, item] of value.entries())
      dropUnknownMembers(
        schemas.flatMap(({ prefixItems, items }) => prefixItems?.[at] ?? items ?? []),
        item,
      );
  } else if (isObject(value)) {
    const others = schemas.flatMap(({ additionalProperties: one }) => (typeof one === 'object' ? one : []));
    const takesOthers = isOpen(schemas);
    for (const name of Object.keys(value)) {
      const named = schemas.flatMap(({ properties }) => properties?.get(name) ?? []);
      if (named.length === 0 && !takesOthers) delete value[name];
      else dropUnknownMembers(named.length > 0 ? named : others, value[name]);
    }
  }
}

/** While the variant is in doubt, the members of all of them stay. */
function candidatesFor(schema: Schema, value: unknown): readonly Schema[] {
  const [own = schema, ...variants] = schemasFor(schema, value, { isSure: true });
  return variants.length > 0 ? [own, ...variants.flatMap(withVariants)] : withVariants(schema);
}
