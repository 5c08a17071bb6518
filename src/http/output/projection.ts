import { LRUCache } from 'lru-cache';
import { rowMetaOf } from '../../crud/core/row-meta.js';
import { emptyValue } from '../../document/model/empty-value.js';
import type { Resource, Schema } from '../../document/model/model.js';
import {
  schemasFor,
  isOpen,
  itemsOf,
  additionalPropertiesIn,
  propertiesOf,
  withVariants,
} from '../../document/model/variants.js';
import { digitsOf, isNumber } from '../../support/decimal.js';
import { memoize } from '../../support/memoize.js';
import { isObject, setMember, type Members } from '../../support/objects.js';

interface Property {
  name: string;
  schema: Schema;
  required: boolean;
  nullable: boolean;
  /** Every object has a member of this name from its prototype, as with `constructor`. */
  inherited: boolean;
}

interface Layout {
  properties: Property[];
  /** For members beyond the properties: those that must not be sent, and the schema of the rest. */
  others?: { excluded: ReadonlySet<string>; schema?: Schema };
}

/** By the ids of the schemas that describe an object. Clients choose among a union's variants, so it is bounded. */
const unionLayouts = new LRUCache<string, Layout>({ max: 10_000 });
let lastId = 0;
const idOf = memoize((_schema: Schema) => ++lastId);

/** The fields of a record that even an open schema must not expose. */
export function internalNames(resource: Resource | undefined): ReadonlySet<string> {
  const fields = [...(resource?.fields.values() ?? [])];
  return new Set(fields.filter(({ implicit, writeOnly }) => implicit || writeOnly).map(({ name }) => name));
}

/**
 * Fits a value to a reply schema: nothing that the schema lacks or calls write-only, and all that it requires.
 * `internal` are the record's `internalNames`.
 */
export function project(schema: Schema, value: unknown, internal?: ReadonlySet<string>): unknown {
  if (typeof value !== 'object' || value === null) return scalarFor(schema, value);
  if (Array.isArray(value)) {
    const items = itemsOf(schema, value);
    return items && !schema.prefixItems ? value.map((item) => project(items, item, internal)) : value;
  }
  // The first test is the quick one, and holds for nearly every value.
  return value.constructor === Object || isObject(value)
    ? projectObject(schema, value as Members, internal)
    : scalarFor(schema, value);
}

function projectObject(described: Schema, value: Members, internal?: ReadonlySet<string>): Members {
  const { properties, others } = layoutOf(described, value);
  const shown: Members = {};
  for (const { name, schema, required, nullable, inherited } of properties) {
    const member = inherited && !Object.hasOwn(value, name) ? undefined : value[name];
    if (member !== undefined && member !== null) setMember(shown, name, project(schema, member));
    else if (member === null && nullable) setMember(shown, name, null);
    else if (required && !isWithheld(value, name))
      setMember(shown, name, nullable ? null : emptyValue(schema));
  }
  if (!others) return shown;
  for (const [name, member] of Object.entries(value)) {
    if (others.excluded.has(name) || internal?.has(name)) continue;
    setMember(shown, name, others.schema ? project(others.schema, member) : member);
  }
  return shown;
}

/** What the policy hides, or what has no true value, stays out even where the document requires it. */
function isWithheld(record: Members, name: string): boolean {
  const { hidden, absent } = rowMetaOf(record) ?? {};
  return (hidden?.includes(name) || absent?.includes(name)) ?? false;
}

function layoutOf(schema: Schema, value: Members): Layout {
  if (!schema.oneOf && !schema.anyOf) return plainLayout(schema);
  const schemas = schemasFor(schema, value);
  const key = schemas.map(idOf).join();
  let layout = unionLayouts.get(key);
  if (layout) return layout;
  const variants = (): Schema[] => withVariants(schema).map((one) => ({ ...one, required: schema.required }));
  unionLayouts.set(key, (layout = layOut(schemas.length > 1 ? schemas : variants())));
  return layout;
}

const plainLayout = memoize((schema: Schema) => layOut([schema]));

function layOut(schemas: readonly Schema[]): Layout {
  const all = propertiesOf(schemas);
  const properties = [...all]
    .filter(([name]) => !schemas.some((schema) => schema.properties?.get(name)?.writeOnly))
    .map(([name, schema]) => ({
      name,
      schema,
      required: schemas.some(({ required }) => required?.includes(name)),
      nullable: validatesNull(schema),
      inherited: name in Object.prototype,
    }));
  const schema = additionalPropertiesIn(schemas);
  return { properties, others: isOpen(schemas) ? { excluded: new Set(all.keys()), schema } : undefined };
}

export function validatesNull(schema: Schema): boolean {
  return schema.types ? schema.types.includes('null') : !schema.enum && !schema.oneOf && !schema.anyOf;
}

/** One document may call the same id or count a number in one place and text in another. */
function scalarFor({ types }: Schema, value: unknown): unknown {
  if (typeof value === 'string' || !isNumber(value)) return value;
  const isText = types?.includes('string') && !types.includes('integer') && !types.includes('number');
  return isText ? digitsOf(value) : value;
}
