import type { Edition, Schema } from '../model/model.js';
import { branchesOf, makeSchema, propertiesOf, propertyNames, typeOf } from '../model/schemas.js';

/** An object schema as one record: the members of all its variants, of which it requires what they all do. */
export function recordSchemaOf(
  schema: Schema | undefined,
  known = new Map<Schema, Schema | undefined>(),
): Schema | undefined {
  if (!schema || typeOf(schema) !== 'object') return undefined;
  // Marked first, so that a cyclic schema terminates.
  if (!known.has(schema)) known.set(schema, undefined).set(schema, merged(schema, known));
  return known.get(schema);
}

/** The object of a body that may be one record or a list of them. */
export function singleRecordIn(schema: Schema | undefined, edition: Edition): Schema | undefined {
  const branches = edition >= 2 && schema ? branchesOf(schema) : [];
  const [one, ...others] = branches.filter((branch) => typeOf(branch) === 'object');
  const isOrList = others.length === 0 && branches.some(({ items }) => items && items.name === one?.name);
  return (isOrList && one) || schema;
}

function merged(schema: Schema, known: Map<Schema, Schema | undefined>): Schema {
  const variants = branchesOf(schema).flatMap((branch) => recordSchemaOf(branch, known) ?? []);
  if (variants.length === 0) return schema;

  const borrowed = new Map<string, Schema>();
  for (const name of propertyNames(variants)) {
    const versions = variants.flatMap((variant) => propertiesOf(variant).get(name) ?? []);
    if (!schema.properties?.has(name))
      borrowed.set(name, eitherOf(versions, versions.length === variants.length));
  }
  const properties = new Map([...propertiesOf(schema), ...borrowed]);
  const isShared = (name: string): boolean => variants.every(({ required }) => required?.includes(name));
  const shared = [...properties.keys()].filter(isShared);
  return { ...schema, properties, borrowed, required: [...new Set([...(schema.required ?? []), ...shared])] };
}

function eitherOf(versions: readonly Schema[], isInAllVariants: boolean): Schema {
  const [first = makeSchema(), ...others] = new Set(versions);
  // One variant's default must not turn up in the records of another.
  if (others.length === 0) return isInAllVariants ? first : { ...first, default: undefined };
  const same = <Key extends keyof Schema>(key: Key): Schema[Key] | undefined =>
    others.every((other) => other[key] === first[key]) ? first[key] : undefined;
  const all = [first, ...others];
  const union = <Value>(lists: (Value[] | undefined)[]): Value[] | undefined =>
    lists.every((list) => list !== undefined) ? [...new Set(lists.flat())] : undefined;
  const types = union(all.map((one) => one.types));
  const isStructure = !types || types.includes('object') || types.includes('array');
  return makeSchema({
    types,
    enum: union(all.map((one) => one.enum)),
    anyOf: isStructure ? all : undefined,
    format: same('format'),
    default: isInAllVariants ? same('default') : undefined,
    readOnly: same('readOnly'),
    writeOnly: same('writeOnly'),
    extensions: first.extensions,
  });
}
