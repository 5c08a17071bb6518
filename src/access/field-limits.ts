import type { Field, Resource } from '../document/model/model.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import { isMemberField } from './group.js';
import type { RuleContext } from './rule-context.js';
import type { Rule } from './rule.js';

/** The `hidden` and `readonly` fields of a rule, with the fields that would give them away or get around them. */
export function readFieldLimits(rule: YamlEntry, context: RuleContext): Pick<Rule, 'hidden' | 'readonly'> {
  const hidden = new Set<Field>();
  for (const entry of rule.get('hidden').items()) {
    const named = context.field(entry, entry.text());
    for (const field of [named, ...revealing(named, context.records(entry))]) {
      checkHideable(field, entry, context);
      hidden.add(field);
    }
  }
  const readonly = new Set(hidden);
  for (const entry of rule.get('readonly').items()) readonly.add(context.field(entry, entry.text()));

  if ([...readonly].some(isMemberField))
    for (const field of context.records(rule).fields.values()) if (isMemberField(field)) readonly.add(field);
  return { hidden, readonly };
}

function revealing(hidden: Field, resource: Resource): Field[] {
  return [...resource.fields.values()].filter(
    (field) =>
      field.lookup?.reference.fields.includes(hidden) ||
      (hidden.role === 'owner' && (field.role === 'ownerName' || field.role === 'owner')) ||
      (hidden.role === 'members' && field.role === 'levels'),
  );
}

function checkHideable(field: Field, entry: YamlEntry, context: RuleContext): void {
  const { identity, references } = context.records(entry);
  if (identity.includes(field) || references.some(({ parent, fields }) => parent && fields.includes(field))) {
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
