import type { Settings } from '../../config/settings.js';
import type { Field, Resource, Schema } from '../../document/model/model.js';
import { branchesOf, innerMembers, propertiesOf } from '../../document/model/schemas.js';
import { additionalPropertiesIn, itemsOf, schemasFor, withVariants } from '../../document/model/variants.js';
import { memoize } from '../../support/memoize.js';
import { isObject, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { bytesOf, copyOf } from './json-values.js';
import { tooManySteps, type Validator } from './validator.js';

interface DefaultOptions {
  /** In a replace, an omitted write-only member keeps its value. */
  isNew: boolean;
  /** The fields that the caller may not write. */
  restricted: () => ReadonlySet<Field>;
  validator: Validator;
  settings: Settings;
}

const hasDefaults = memoize((schema: Schema) =>
  innerMembers(schema).some(([, one]) => one.default !== undefined),
);

/** Whether a record has defaults beyond those of its fields: inside their values, or in a variant. */
export const hasInnerDefaults = memoize((record: Schema) =>
  [...branchesOf(record), ...propertiesOf(record).values()].some(hasDefaults),
);

const validDefaults = new WeakMap<Schema, boolean>();

/** A default that breaks its own schema would make a record that cannot be sent back. */
function hasValidDefault(schema: Schema, validator: Validator): boolean {
  if (schema.default === undefined) return false;
  if (!validDefaults.has(schema))
    validDefaults.set(schema, validator.faultsIn(schema, schema.default).length === 0);
  return validDefaults.get(schema) === true;
}

/** A copy of a valid record, in which omitted members have their defaults at any depth. */
export function withDefaults(
  record: Members,
  schema: Schema,
  resource: Resource,
  { isNew, restricted, validator, settings }: DefaultOptions,
): Members {
  let bytes = 0;
  let steps = 0;

  /** `owner` is the resource of which the value is a record, or a list of records. */
  const fill = (described: Schema | undefined, value: unknown, owner?: Resource): void => {
    if (!described || typeof value !== 'object' || value === null || !hasDefaults(described)) return;
    if (described.oneOf ?? described.anyOf)
      steps += described.discriminator ? 1 : withVariants(described).length;
    if (steps > validator.stepsMax) throw tooManySteps('body', validator.stepsMax);
    if (Array.isArray(value)) {
      const items = itemsOf(described, value);
      for (const [at, item] of value.entries()) fill(described.prefixItems?.[at] ?? items, item, owner);
    } else if (isObject(value)) {
      fillObject(schemasFor(described, value, { isSure: true }), value, owner);
    }
  };

  const fillObject = (schemas: Schema[], value: Members, owner?: Resource): void => {
    // The last schema is the most specific.
    const properties = new Map(schemas.flatMap((one) => [...propertiesOf(one)]));
    for (const [name, member] of Object.entries(value)) {
      const relation = owner?.fields.get(name)?.shows?.relation;
      if (relation && relation.kind !== 'children') continue;
      fill(properties.get(name) ?? additionalPropertiesIn(schemas), member, relation?.target);
    }
    for (const [name, member] of schemas.toReversed().flatMap((one) => [...propertiesOf(one)])) {
      if (Object.hasOwn(value, name) || (member.writeOnly && !isNew) || !hasValidDefault(member, validator))
        continue;
      if (owner && !(value === filled && lacksDefault(name, member))) continue;
      if ((bytes += name.length + bytesOf(member.default)) > settings.body_bytes_max) {
        const limit = `${settings.body_bytes_max} bytes (body_bytes_max)`;
        throw new Problem('too-large', `The defaults of the omitted members come to more than ${limit}.`);
      }
      setMember(value, name, copyOf(member.default));
    }
  };

  /** A field has no default of its own if the variants of the record differ in it. */
  const lacksDefault = (name: string, member: Schema): boolean => {
    const field = resource.fields.get(name);
    if (!field?.column || !schema.borrowed?.has(name) || schema.borrowed.get(name)?.default !== undefined)
      return false;
    return member.default !== null && !restricted().has(field);
  };

  const filled = copyOf(record);
  fill(schema, filled, resource);
  return filled;
}
