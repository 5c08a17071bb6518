import type { Field, Reference, Resource, Schema } from '../model/model.js';
import { keyFieldOf, keySchemaOf } from '../model/relations.js';
import { makeSchema, propertiesOf, typeOf } from '../model/schemas.js';
import { isOpen, withVariants } from '../model/variants.js';

const ignored = makeSchema({ readOnly: true });
const refused = makeSchema({ not: makeSchema() });

/**
 * A request's record as the engine validates it. A related record is its key, or an object of which only the key is
 * read. A child may have its key and what the server fills, so that a client can send back what it read.
 */
export function withRelations(record: Schema, resource: Resource): Schema {
  if (![...resource.fields.values()].some(({ shows }) => shows)) return record;
  const known = new Map<Reference | undefined, Map<Schema, Schema>>();

  function rewrite(written: Schema, own: Resource, via?: Reference): Schema {
    const bySchema = known.get(via) ?? new Map<Schema, Schema>();
    const done = bySchema.get(written);
    if (done) return done;
    const properties = new Map(propertiesOf(written));
    const schema: Schema = { ...written, name: undefined, ...(written.properties && { properties }) };
    known.set(via, bySchema.set(written, schema));

    for (const [name, member] of properties) {
      const field = own.fields.get(name);
      if (field?.shows && !member.readOnly) properties.set(name, memberSchema(member, field));
    }
    // What a reply shows in place of a key can be sent back for it.
    for (const field of own.fields.values()) {
      const keys = properties.get(keyFieldOf(field).name);
      const isSendable =
        keys && !keys.readOnly && (properties.get(field.name)?.readOnly ?? !properties.has(field.name));
      if (field.shows && keyFieldOf(field) !== field && isSendable) {
        properties.set(field.name, memberSchema(field.shows.schema, field));
        schema.required &&= schema.required.filter((name) => name !== field.name);
      }
    }
    for (const union of ['oneOf', 'anyOf'] as const)
      schema[union] &&= written[union]?.map((variant) => rewrite(variant, own, via));
    if (via) asChild(schema, properties, own, via);
    return schema;
  }

  function memberSchema(member: Schema, { shows }: Field): Schema {
    const { relation } = shows as NonNullable<Field['shows']>;
    const { target } = relation;
    if (relation.kind === 'reference') return keyOrRecord(member, target);
    const { items = makeSchema() } = member;
    const isChild = relation.kind === 'children' && typeOf(items) === 'object';
    const element = isChild ? rewrite(items, target, relation.reference) : keyOrRecord(items, target);
    return { ...member, name: undefined, readOnly: undefined, items: element };
  }

  return rewrite(record, resource);
}

function keyOrRecord({ types = [], description }: Schema, target: Resource): Schema {
  const key = keySchemaOf(target);
  return {
    ...key,
    description,
    types: ['object', ...(key.types ?? []), ...types.filter((type) => type === 'null')],
    properties: new Map([[target.key.name, key]]),
    required: [target.key.name],
    additionalProperties: true,
  };
}

function asChild(schema: Schema, properties: Map<string, Schema>, child: Resource, via: Reference): void {
  const isNamed = (name: string): boolean => withVariants(schema).some((one) => propertiesOf(one).has(name));
  const takesOthers = isOpen(withVariants(schema));
  const given = new Set<string>();
  for (const field of child.fields.values()) {
    const { name } = field;
    const isParent = via.fields.includes(keyFieldOf(field));
    if (field === child.key && child.keySource.kind === 'client' && properties.has(name)) continue;
    if (field === child.key || isParent) given.add(name);
    const isSent = properties.has(name) && !properties.get(name)?.readOnly;
    if (field.shows && !isParent && isSent && !keyFieldOf(field).readOnly) continue;
    if (field === child.key) properties.set(name, keySchemaOf(child));
    else if (field === via.fields.at(-1) && !field.shows) properties.set(name, keySchemaOf(via.target));
    else if (field.readOnly || (isParent && !isNamed(name))) properties.set(name, ignored);
    else if (takesOthers && !isNamed(name)) properties.set(name, refused);
  }
  if (takesOthers) schema.additionalProperties ??= true;
  schema.properties = properties;
  schema.required = schema.required?.filter((name) => !given.has(name));
}
