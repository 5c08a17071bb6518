import type { Settings } from '../../config/settings.js';
import { fallbackOf, grownTooLarge, isSettable, mergedBytesMax } from '../../crud/write/values.js';
import type { Field, Operation, Resource, Schema } from '../../document/model/model.js';
import { keyFieldOf, nestedFields } from '../../document/model/relations.js';
import { branchesOf } from '../../document/model/schemas.js';
import {
  additionalPropertiesIn,
  isWriteOnlyIn,
  propertiesOf,
  propertyIn,
  schemasFor,
  withVariants,
} from '../../document/model/variants.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { bytesOf } from './json-values.js';
import { commaSeparated, type Argument } from './parameters.js';

/** The fields that a replace clears when the body leaves them out: those that a client can both read and send. */
export function replacedFields({ resource, body }: Operation): Field[] {
  return replacedIn(resource as Resource, body?.record);
}

/** A list of children is not among them, since leaving one out would delete records. */
export function replacedIn(
  { fields, identity, references, extras }: Resource,
  record: Schema | undefined,
): Field[] {
  const sendable = propertiesOf(record ? withVariants(record) : []);
  const inAddress = [...identity, ...references.flatMap((one) => (one.parent ? one.fields : []))];
  return [...fields.values()].filter((field) => {
    if (field === extras) return true;
    const keys = keyFieldOf(field);
    if (
      inAddress.includes(keys) ||
      keys.schema.writeOnly ||
      field.transitions ||
      field.role === 'owner' ||
      field.role === 'status'
    )
      return false;
    const isStored = isSettable(keys) || keys.links !== undefined || field.role === 'members';
    const canBeEmpty = !keys.required || keys.fallback !== undefined;
    const property = sendable.get(field.name);
    return (
      isStored &&
      canBeEmpty &&
      property !== undefined &&
      !property.readOnly &&
      !property.not &&
      !field.writeOnly
    );
  });
}

/** Those of the fields that the record has no value for, under their own name or another. */
export function omittedFrom(record: Members, fields: readonly Field[]): Field[] {
  const sent = fields.filter(({ name }) => Object.hasOwn(record, name)).map(keyFieldOf);
  return fields.filter((field) => !sent.includes(keyFieldOf(field)));
}

/**
 * A replace also replaces each child that it sends, except for the fields that are `restricted` to the caller. A child
 * with nothing but its key stays as it is.
 */
export function withChildrenReplaced(
  record: Members,
  { resource, schema }: { resource: Resource; schema: Schema | undefined },
  restricted: (resource: Resource) => ReadonlySet<Field>,
): Members {
  const changes = { ...record };
  for (const { name, shows } of nestedFields(resource)) {
    const list = memberOf(record, name);
    if (!Array.isArray(list) || shows?.relation.kind !== 'children') continue;
    const { target } = shows.relation;
    const items = propertiesOf(schema ? withVariants(schema) : []).get(name)?.items;
    const clearable = replacedIn(target, items).filter((field) => !restricted(target).has(field));
    const replace = (child: unknown): unknown => {
      if (!isObject(child) || memberOf(child, target.key.name) == null || Object.keys(child).length === 1)
        return child;
      const cleared = withCleared(child, omittedFrom(child, clearable));
      return withChildrenReplaced(cleared, { resource: target, schema: items }, restricted);
    };
    setMember(changes, name, list.map(replace));
  }
  return changes;
}

export function withCleared(record: Members, cleared: readonly Field[]): Members {
  const changes = { ...record };
  for (const field of cleared) setMember(changes, field.name, fallbackOf(field));
  return changes;
}

/** The changes that an update mask selects. A field that it names and the body lacks is cleared. */
export function applyMask(operation: Operation, record: Members, mask: Argument): Members {
  const paths = commaSeparated(mask.value);
  const clearable = omittedFrom(record, replacedFields(operation));
  if (paths.includes('*')) return withCleared(record, clearable);

  const fields = [...(operation.resource as Resource).fields.values()];
  const plain = (name: string): string => name.replaceAll('_', '').toLowerCase();
  const names = paths.map((path) => {
    const field =
      fields.find(({ name }) => name === path) ?? fields.find(({ name }) => plain(name) === plain(path));
    if (!field)
      throw Problem.field(
        mask.parameter.name,
        `names ${JSON.stringify(path)}, which is not a top-level field`,
      );
    return field.name;
  });
  const selected = Object.fromEntries(Object.entries(record).filter(([name]) => names.includes(name)));
  const cleared = clearable.filter(({ name }) => names.includes(name));
  return withCleared(selected, cleared);
}

/**
 * Turns a JSON merge patch (RFC 7396) into whole values, in place, so that it can be validated like any
 * other body. Gives the fields that it removes, since their schemas may not allow a null.
 */
export function expandMergePatch(
  operation: Operation,
  patch: Members,
  current: Members,
  settings: Settings,
): Field[] {
  const removed = replacedFields(operation).filter(
    ({ name, schema }) => memberOf(patch, name) === null && !schema.types?.includes('null'),
  );
  for (const { name } of removed) delete patch[name];
  for (const [name, value] of Object.entries(patch)) {
    if (!isObject(value)) continue;
    const before = memberOf(current, name);
    const merged = merge(before, value, operation.resource?.fields.get(name)?.secretsIn);
    requireBoundedGrowth(before, merged, settings);
    setMember(patch, name, merged);
  }
  return removed;
}

export function requireBoundedGrowth(before: unknown, after: unknown, settings: Settings): void {
  const size = bytesOf(after);
  if (size > mergedBytesMax(settings) && size > bytesOf(before)) throw grownTooLarge(settings);
}

/** `secretsIn` describes the target, if it has write-only members. */
function merge(target: unknown, patch: unknown, secretsIn?: Schema): unknown {
  if (!isObject(patch)) return patch;
  const merged = isObject(target) ? { ...target } : {};
  const before = secretsIn ? schemasFor(secretsIn, merged) : [];
  for (const [name, value] of Object.entries(patch)) {
    const schema = propertyIn(before, name) ?? additionalPropertiesIn(before);
    if (value === null) delete merged[name];
    else setMember(merged, name, merge(memberOf(merged, name), value, schema));
  }
  if (!secretsIn || branchesOf(secretsIn).length === 0) return merged;
  // A switch of variant must not show what the old one kept secret.
  const after = schemasFor(secretsIn, merged);
  for (const name of Object.keys(merged))
    if (!Object.hasOwn(patch, name) && isWriteOnlyIn(before, name) && !isWriteOnlyIn(after, name))
      delete merged[name];
  return merged;
}
