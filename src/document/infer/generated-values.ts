import type { Field, Resource } from '../model/model.js';
import { normalizeName, withNames } from '../model/names.js';
import { isStored } from '../model/relations.js';
import { isLeftOutOfCreates, type Draft } from './collection.js';
import { keyFieldsOf } from './references.js';
import { firstMatch, type Rules } from './rule.js';
import { isUuid } from './vocabulary.js';

/** Chooses how the server makes the value of a field that no create sends. */
export const generatedValueRules: Rules<
  { field: Field; resource: Resource },
  NonNullable<Field['generated']>
> = {
  'made-slug': ({ field, resource }, edition) => {
    const from =
      edition >= 2 && normalizeName(field.name) === 'slug' && slugSourceIn([...resource.fields.values()]);
    return from && field.type === 'string' && !field.schema.enum && { kind: 'slug', from };
  },
  'made-uuid': ({ field }, edition) =>
    edition >= 2 && field.required && isUuid(field.schema) && { kind: 'uuid' },
};

export function slugSourceIn(fields: readonly Field[]): Field | undefined {
  const texts = fields.filter((field) => field.type === 'string' && !field.encrypted && !field.writeOnly);
  return withNames(texts, ['title', 'name'])[0];
}

/** `fromPath` are the fields that some path gives a value. */
export function assignGenerated(resource: Resource, draft: Draft, fromPath: ReadonlySet<Field>): void {
  const taken = keyFieldsOf(resource);
  for (const field of resource.fields.values()) {
    if (taken.has(field) || fromPath.has(field) || field.implicit || !isStored(field)) continue;
    if (!isLeftOutOfCreates(draft, field.name)) continue;
    if (field.schema.default != null || field.encrypted || field.schema.extensions.role === false) continue;
    const decision = firstMatch(generatedValueRules, { field, resource }, draft.edition);
    if (!decision) continue;
    field.generated = decision.outcome;
    field.rules.generated = decision.rule;
    delete field.fallback;
  }
}
