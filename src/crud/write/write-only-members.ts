import type { Schema } from '../../document/model/model.js';
import { schemasFor, itemsOf, additionalPropertiesIn, propertyIn } from '../../document/model/variants.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { ValueIds } from '../../support/value-ids.js';

/**
 * Adds to a sent value the stored write-only members that it omits, since a client that sends back what it read
 * cannot have them. List items are matched by their `id`, or else by all their readable members.
 */
export function withStoredSecrets(schema: Schema | undefined, sent: unknown, stored: unknown): unknown {
  const ids = new ValueIds();
  const shown = new Map<unknown, unknown>();

  const merge = (described: Schema | undefined, value: unknown, before: unknown): unknown => {
    if (!described) return value;
    if (Array.isArray(value) && Array.isArray(before)) {
      const items = itemsOf(described, value);
      const identityOf = (item: unknown): string =>
        ids.of(memberOf(item, 'id') ?? withoutSecrets(items, item, shown));
      const left = new Map(before.map((item) => [identityOf(item), item as unknown]));
      return value.map((item) => merge(items, item, left.get(identityOf(item))));
    }
    if (!isObject(value) || !isObject(before)) return value;

    const kept = { ...value };
    const schemas = schemasFor(described, value);
    for (const [name, old] of Object.entries(before)) {
      const member = memberSchema(schemas, name);
      if (member?.writeOnly) {
        if (!Object.hasOwn(value, name)) setMember(kept, name, old);
      } else if (Object.hasOwn(value, name)) {
        setMember(kept, name, merge(member, value[name], old));
      }
    }
    return kept;
  };
  return merge(schema, sent, stored);
}

/** The value without its write-only members. `known` caches the result for each nested value. */
export function withoutSecrets(
  schema: Schema | undefined,
  value: unknown,
  known?: Map<unknown, unknown>,
): unknown {
  if (!schema || !(Array.isArray(value) || isObject(value))) return value;
  let shown = known?.get(value);
  if (shown) return shown;
  if (Array.isArray(value)) {
    const items = itemsOf(schema, value);
    shown = value.map((item) => withoutSecrets(items, item, known));
  } else {
    const schemas = schemasFor(schema, value);
    const members: Members = (shown = {});
    for (const [name, inner] of Object.entries(value)) {
      const member = memberSchema(schemas, name);
      if (!member?.writeOnly) setMember(members, name, withoutSecrets(member, inner, known));
    }
  }
  known?.set(value, shown);
  return shown;
}

function memberSchema(schemas: readonly Schema[], name: string): Schema | undefined {
  return propertyIn(schemas, name) ?? additionalPropertiesIn(schemas);
}
