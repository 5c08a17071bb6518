import { inspect } from 'node:util';
import type { Schema } from '../document/model.js';
import { describing, itemsOf, othersIn, propertyIn } from '../document/variants.js';
import { isObject, memberOf, setMember } from '../support/objects.js';

/**
 * A structure as it was sent, with the stored write-only members that it leaves out: a client that sends back what
 * it read cannot have them. The items of a list are told apart by their `id`, or else by all that they show.
 */
export function withStoredSecrets(schema: Schema | undefined, sent: unknown, stored: unknown): unknown {
  if (!schema) return sent;
  if (Array.isArray(sent) && Array.isArray(stored)) {
    const items = itemsOf(schema, sent);
    const identityOf = (item: unknown): unknown => memberOf(item, 'id') ?? withoutSecrets(items, item);
    const left = new Map(stored.map((item) => [canonical(identityOf(item)), item as unknown]));
    return sent.map((item) => withStoredSecrets(items, item, left.get(canonical(identityOf(item)))));
  }
  if (!isObject(sent) || !isObject(stored)) return sent;
  const kept = { ...sent };
  for (const [name, value] of Object.entries(stored)) {
    const member = memberSchema(schema, sent, name);
    if (member?.writeOnly) {
      if (!Object.hasOwn(sent, name)) setMember(kept, name, value);
    } else if (Object.hasOwn(sent, name)) {
      setMember(kept, name, withStoredSecrets(member, sent[name], value));
    }
  }
  return kept;
}

/** A structure as a client reads it. */
export function withoutSecrets(schema: Schema | undefined, value: unknown): unknown {
  if (!schema) return value;
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(itemsOf(schema, value), item));
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, inner]) => {
      const member = memberSchema(schema, value, name);
      return member?.writeOnly ? [] : [[name, withoutSecrets(member, inner)]];
    }),
  );
}

function memberSchema(schema: Schema, object: object, name: string): Schema | undefined {
  const schemas = describing(schema, object);
  return propertyIn(schemas, name) ?? othersIn(schemas);
}

/** The same text for equal values, whatever the order of their members. */
function canonical(value: unknown): string {
  return inspect(value, { sorted: true, depth: null, maxArrayLength: null, maxStringLength: null });
}
