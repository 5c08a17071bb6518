import { memoize } from '../../support/memoize.js';
import { emptyValue } from '../model/empty-value.js';
import type { Layout, Slot } from '../model/layout.js';
import type { Schema } from '../model/model.js';
import { oneOf, snakeCase, withNames } from '../model/names.js';
import {
  branchesOf,
  elementOf,
  isScalar,
  makeSchema,
  propertiesOf,
  propertyNames,
  typeOf,
  typesAgree,
} from '../model/schemas.js';
import { recordSchemaOf } from './record-schema.js';
import { isIdName } from './vocabulary.js';

/** A record as the engine has it, and how a body arranges that. */
export interface FlatRecord {
  record: Schema;
  layout?: Layout;
}

const isResourceObjectMember = oneOf('id lid type attributes relationships links meta');
const isAmountName = oneOf('value amount');

/** A JSON:API resource object, with its `attributes` and `relationships` as members of its own. */
export const flatRecordOf = memoize((written: Schema): FlatRecord => {
  const members = propertiesOf(written);
  const attributes = recordSchemaOf(members.get('attributes'));
  const relationships = recordSchemaOf(members.get('relationships'));
  const hasFields = attributes ? propertiesOf(attributes).size > 0 : propertiesOf(relationships).size > 0;
  if (!hasFields || ![...members.keys()].every(isResourceObjectMember)) return { record: written };

  const properties = new Map<string, Schema>();
  const required = new Set<string>();
  const add = (name: string, schema: Schema, isRequired: boolean): Slot => {
    if (!properties.has(name)) properties.set(name, schema);
    if (isRequired) required.add(name);
    return { field: name };
  };
  const relationship = (name: string, schema: Schema, isRequired: boolean): Slot => {
    const data = propertiesOf(schema).get('data');
    if (!data) return constantSlot(schema, isRequired);
    const { keys = data, linkage } = linkageIn(data) ?? {};
    const inner = slotsOf(schema, (member, one, isNeeded) =>
      member === 'data'
        ? { ...add(name, keys, isRequired && isNeeded), linkage }
        : constantSlot(one, isNeeded),
    );
    return { members: inner, required: isRequired };
  };
  const layout = slotsOf(written, (name, schema, isRequired) => {
    if (name === 'attributes' && attributes) return { members: slotsOf(attributes, add), required: true };
    if (name === 'relationships' && propertiesOf(relationships).size > 0)
      return { members: slotsOf(relationships as Schema, relationship), required: isRequired };
    const isConstant = name === 'type' && (schema.enum?.length === 1 || propertiesOf(attributes).has(name));
    return isConstant ? constantSlot(schema, true) : add(name, schema, isRequired);
  });
  const { additionalProperties } = attributes ?? {};
  const record = { ...written, properties, required: [...required], additionalProperties };
  return { record: { ...record, oneOf: undefined, anyOf: undefined }, layout };
});

export function plainLayoutOf(record: Schema): Layout {
  return slotsOf(record, (field) => ({ field }));
}

function slotsOf(
  object: Schema,
  slotOf: (name: string, schema: Schema, isRequired: boolean) => Slot,
): Layout {
  const isRequired = (name: string): boolean => object.required?.includes(name) ?? false;
  return new Map([...propertiesOf(object)].map(([name, one]) => [name, slotOf(name, one, isRequired(name))]));
}

function constantSlot(schema: Schema, isShown: boolean): Slot {
  const example = typeOf(schema) === 'string' && !schema.enum && typeof schema.example === 'string';
  const constant = example ? schema.example : emptyValue(schema);
  return { constant: isShown ? constant : undefined, allowed: schema.enum };
}

/** Identifiers of one `type` are their ids alone. The `linkage` keyword lets the rules find their resource. */
function linkageIn(data: Schema): { keys: Schema; linkage: string } | undefined {
  const identifier = propertiesOf(recordSchemaOf(elementOf(data)));
  const [id, [linkage, ...others] = []] = [identifier.get('id'), identifier.get('type')?.enum];
  if (!id || !isScalar(id) || typeof linkage !== 'string' || others.length > 0) return undefined;
  const key = { ...id, readOnly: undefined, extensions: {} };
  const extensions = { ...data.extensions, linkage };
  if (typeOf(data) === 'array') return { keys: { ...data, items: key, extensions }, linkage };
  const orNull = data.types?.filter((type) => type === 'null') ?? [];
  return { keys: { ...key, types: [...(id.types ?? []), ...orNull], extensions }, linkage };
}

/**
 * A request's record with the names and shapes that replies have: `DisplayName` as `display_name`, a pet's `pet_name` as `name`, and a bare amount
 * as the `value` of an object.
 */
export function alignedWith(shown: Schema | undefined, input: FlatRecord, noun: string): FlatRecord {
  const { record, layout } = input;
  if (branchesOf(record).length > 0) return input;
  const sent = propertiesOf(record);
  const free = [...propertiesOf(shown).keys()].filter((name) => !sent.has(name));
  const moved = new Map<string, { field: string; inside?: string }>();
  const properties = new Map<string, Schema>();

  for (const [name, schema] of sent) {
    const bare =
      snakeCase(name).startsWith(`${noun}_`) && !isIdName(name) ? snakeCase(name).slice(noun.length) : name;
    const [other, ...more] = propertiesOf(shown).has(name) ? [] : new Set(withNames(free, [name, bare]));
    const field = other !== undefined && more.length === 0 && !properties.has(other) ? other : name;
    const object = propertiesOf(shown).get(field);
    // A document that calls an amount both a number and an object has clients of both kinds.
    const inside = schema.hasStrayType
      ? propertyNames([schema]).find(isAmountName)
      : amountIn(object, schema);
    if (field !== name || inside) moved.set(name, { field, inside });
    properties.set(field, object && inside && isScalar(schema) ? holderOf(object, inside, schema) : schema);
  }
  if (moved.size === 0) return input;
  const required = record.required?.map((name) => moved.get(name)?.field ?? name);
  return {
    record: { ...record, properties, required },
    layout: withSlots(layout ?? plainLayoutOf(record), moved),
  };
}

/** The object, or list of objects, of which a request sends only the member `inside`. */
export function holderOf(shown: Schema, inside: string, sent: Schema): Schema {
  const { readOnly, extensions } = sent;
  const types = [typeOf(shown) ?? 'object', ...(sent.types?.filter((type) => type === 'null') ?? [])];
  if (shown.items) return { ...sent, items: holderOf(shown.items, inside, elementOf(sent)) };
  return makeSchema({ types, properties: new Map([[inside, sent]]), readOnly, extensions });
}

/** The layout with other slots for some fields. */
export function withSlots(layout: Layout, slots: ReadonlyMap<string, Slot>): Layout {
  return new Map(
    [...layout].map(([name, slot]): [string, Slot] => {
      if ('members' in slot) return [name, { ...slot, members: withSlots(slot.members, slots) }];
      const other = 'field' in slot ? slots.get(slot.field) : undefined;
      return [name, other && 'field' in other ? { ...slot, ...other } : (other ?? slot)];
    }),
  );
}

function amountIn(shown: Schema | undefined, sent: Schema): string | undefined {
  if (typeOf(shown) !== 'object' || !isScalar(sent) || propertiesOf(shown).has('id')) return undefined;
  return [...propertiesOf(shown)].find(
    ([name, one]) => isAmountName(name) && isScalar(one) && typesAgree(one, sent),
  )?.[0];
}
