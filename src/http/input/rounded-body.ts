import { holdsDecimal, keepsDigits, roundOrdinary, schemasAt } from '../../document/model/decimals.js';
import { pointerPath } from '../../document/model/json.js';
import type { Operation, RequestBody, Resource, Schema } from '../../document/model/model.js';
import { nestedFields } from '../../document/model/relations.js';
import { makeSchema } from '../../document/model/schemas.js';
import { memoize } from '../../support/memoize.js';
import { isObject, memberOf } from '../../support/objects.js';

const decimal = makeSchema({ types: ['number'], format: 'decimal' });

/** The body with plain numbers wherever neither its schema nor the field that it sets asks for a decimal. */
export function roundedBody(
  { resource, action }: Operation,
  declared: RequestBody | undefined,
  body: unknown,
): unknown {
  if (!declared?.schema || !holdsDecimal(body)) return body;
  if (!resource || action === 'custom') return roundOrdinary([declared.schema], body);
  const stored = storedSchemaOf(resource);
  const patch =
    declared.patch?.json &&
    (Array.isArray(body) ? body : (memberOf(body, 'operations') ?? memberOf(body, 'Operations')));
  if (!Array.isArray(patch)) return roundOrdinary([declared.schema, stored], body);
  // In a JSON Patch, the path says which member a value is for.
  return patch.map((step: unknown) => {
    const path = memberOf(step, 'path');
    if (!isObject(step) || typeof path !== 'string' || !holdsDecimal(step.value)) return step;
    return { ...step, value: roundOrdinary(pointerPath(path).reduce(schemasAt, [stored]), step.value) };
  });
}

/** Describes the resource's fields in a record that is sent alone, in a list, or inside any wrapper. */
const storedSchemaOf = memoize((root: Resource): Schema => {
  const schemas = new Map<Resource, Schema>();
  const describe = (resource: Resource): Schema => {
    const known = schemas.get(resource);
    if (known) return known;
    const properties = new Map<string, Schema>();
    const schema = makeSchema({ properties });
    schemas.set(resource, Object.assign(schema, { additionalProperties: schema }));
    for (const field of resource.fields.values())
      properties.set(field.name, keepsDigits(field) ? decimal : field.schema);
    for (const { name, shows } of nestedFields(resource))
      if (shows) properties.set(name, describe(shows.relation.target));
    return schema;
  };
  return describe(root);
});
