import type { Settings } from '../../config/settings.js';
import { fallbackOf, grownTooLarge, isSettable, mergedBytesMax } from '../../crud/write/values.js';
import type { Field, Operation, Resource } from '../../document/model/model.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { stringifyJson } from '../../support/json.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { commaSeparated, type Argument } from './parameters.js';

/** The fields that a replace clears when the body leaves them out: those that a client can both read and send. */
export function replacedFields({ resource, body }: Operation): Field[] {
  const { fields, identity, references, extras } = resource as Resource;
  const sendable = propertiesOf(body?.record ? withVariants(body.record) : []);
  const inAddress = [...identity, ...references.flatMap((one) => (one.parent ? one.fields : []))];
  return [...fields.values()].filter((field) => {
    if (field === extras) return true;
    if (inAddress.includes(field) || field.role === 'owner' || field.role === 'status') return false;
    const isStored = isSettable(field) || field.links !== undefined || field.role === 'members';
    const canBeEmpty = !field.required || field.fallback !== undefined;
    const property = sendable.get(field.name);
    return isStored && canBeEmpty && property !== undefined && !property.readOnly && !field.writeOnly;
  });
}

export function withCleared(record: Members, cleared: readonly Field[]): Members {
  const changes = { ...record };
  for (const field of cleared) setMember(changes, field.name, fallbackOf(field));
  return changes;
}

/** The changes that an update mask selects. A field that it names and the body lacks is cleared. */
export function applyMask(operation: Operation, record: Members, mask: Argument): Members {
  const paths = commaSeparated(mask.value);
  const clearable = replacedFields(operation).filter(({ name }) => !Object.hasOwn(record, name));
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
  const sizeOf = (value: unknown): number => Buffer.byteLength(stringifyJson(value ?? null));
  for (const [name, value] of Object.entries(patch)) {
    if (!isObject(value)) continue;
    const before = memberOf(current, name);
    const merged = merge(before, value);
    const size = sizeOf(merged);
    if (size > mergedBytesMax(settings) && size > sizeOf(before)) throw grownTooLarge(settings);
    setMember(patch, name, merged);
  }
  return removed;
}

function merge(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const merged = isObject(target) ? { ...target } : {};
  for (const [name, value] of Object.entries(patch)) {
    if (value === null) delete merged[name];
    else setMember(merged, name, merge(memberOf(merged, name), value));
  }
  return merged;
}
