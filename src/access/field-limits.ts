import type { Field, Resource } from '../document/model/model.js';
import { isInverse, isMemberField, keyFieldOf, keyFieldsIn } from '../document/model/relations.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import type { RuleContext } from './rule-context.js';
import type { Rule } from './rule.js';

/** The `hidden` and `readonly` fields of a rule, with the fields that would give them away or get around them. */
export function readFieldLimits(rule: YamlEntry, context: RuleContext): Pick<Rule, 'hidden' | 'readonly'> {
  const hidden = new Set<Field>();
  for (const entry of rule.get('hidden').items()) {
    const named = context.limitedField(entry);
    const fields = new Set([named, ...unseenKeyOf(named, entry, context)]);
    for (const field of fields) {
      checkHideable(field, entry, context);
      hidden.add(field);
      for (const other of revealing(field, context.records(entry))) fields.add(other);
    }
  }
  const readonly = new Set(hidden);
  for (const entry of rule.get('readonly').items()) readonly.add(context.limitedField(entry));
  const keys = new Set([...readonly].map(keyFieldOf));
  if (keys.size > 0)
    for (const field of context.records(rule).fields.values())
      if (
        keys.has(keyFieldOf(field)) ||
        (field.embeddedIn && !field.implicit && keys.has(field.embeddedIn.field))
      )
        readonly.add(field);

  if ([...readonly].some(isMemberField))
    for (const field of context.records(rule).fields.values()) if (isMemberField(field)) readonly.add(field);
  return { hidden, readonly };
}

function revealing(hidden: Field, resource: Resource): Field[] {
  return [...resource.fields.values()].filter(
    (field) =>
      field.lookup?.reference.fields.includes(hidden) ||
      keyFieldOf(field) === hidden ||
      isTotalOf(field, hidden) ||
      (hidden.role === 'owner' && !hidden.embeddedIn && field.role?.startsWith('owner')) ||
      (field.embeddedIn?.field === hidden && (hidden.role === 'ownerRecord' || !field.implicit)) ||
      (hidden.role === 'members' && field.role === 'levels'),
  );
}

function isTotalOf({ total }: Field, list: Field): boolean {
  if (!total || 'mark' in total) return false;
  if ('list' in total) return total.list === list;
  const { relation } = total;
  return list.shows?.relation === relation || (!isInverse(relation) && keyFieldsIn(relation).includes(list));
}

/** `makerId` goes with `maker`, unless it is in the record's address or a reply shows it by itself. */
function unseenKeyOf(member: Field, entry: YamlEntry, context: RuleContext): Field[] {
  const keys = keyFieldOf(member);
  const isShown = context.operations.some(({ reply }) => reply.record?.properties?.has(keys.name));
  return isShown || isInAddress(keys, context.records(entry)) ? [] : [keys];
}

function isInAddress(field: Field, { identity, references }: Resource): boolean {
  return (
    identity.includes(field) || references.some(({ parent, fields }) => parent && fields.includes(field))
  );
}

function checkHideable(field: Field, entry: YamlEntry, context: RuleContext): void {
  if (isInAddress(field, context.records(entry))) {
    const problem = `${field.name} cannot be hidden: it is part of the record's address.`;
    entry.fail(problem, 'remove it from hidden');
  }
  const needing = context.operations.find(({ reply }) => reply.record?.required?.includes(field.name));
  if (needing && !field.writeOnly) {
    entry.fail(
      `${field.name} cannot be hidden: the reply of ${needing.method} ${needing.path} requires it.`,
      `take ${field.name} out of "required" in that reply's schema, or make it readonly instead`,
    );
  }
}
