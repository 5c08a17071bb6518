import type { Edition, Field, Resource, Schema } from '../model/model.js';
import { normalizeName, singular } from '../model/names.js';
import { isStored } from '../model/relations.js';
import { elementOf, isNumeric, propertiesOf, typeOf, typesAgree } from '../model/schemas.js';
import { firstMatch, type Rules } from './rule.js';

type Place = NonNullable<Field['embeddedIn']>;

/** Finds where replies show a field that requests send, and that no reply has at the top. */
export const innerValueRules: Rules<{ field: Field; holders: readonly Field[] }, Place> = {
  'shown-inside': ({ field, holders }, edition) => {
    const places = holders.flatMap((holder) =>
      [...propertiesOf(elementOf(holder.schema))].flatMap(([member, schema]) =>
        isShownAs(field, holder, member, schema) ? { field: holder, member } : [],
      ),
    );
    return edition >= 2 && places.length === 1 && places[0];
  },
};

/** `caption` is `exif.caption`, `priority_id` is `priority.id`, and `tag_ids` is the `id` of each of `tags`. */
function isShownAs(field: Field, holder: Field, member: string, shown: Schema): boolean {
  const isList = typeOf(holder.schema) === 'array';
  const sent = isList ? field.schema.items : field.schema;
  const stem = (name: string): string => normalizeName(isList ? singular(name) : name);
  const isPrefixed = stem(field.name) === stem(holder.name) + normalizeName(member);
  // Without the prefix, an optional object is left out where filling one member would mean making up another.
  const standsAlone = holder.required || (holder.schema.required ?? []).every((one) => one === member);
  const isSame = isPrefixed || (!isList && standsAlone && stem(field.name) === normalizeName(member));
  const fits =
    sent && typesAgree(shown, sent) && (isNumeric(shown) || !shown.format || shown.format === sent.format);
  return isSame && !shown.writeOnly && fits === true;
}

export function assignInnerValues({ fields }: Resource, edition: Edition): void {
  const stored = [...fields.values()].filter((field) => isStored(field) && !field.shows && !field.encrypted);
  const holders = stored.filter(({ readOnly, writeOnly, implicit }) => readOnly && !writeOnly && !implicit);
  for (const field of stored.filter(({ writeOnly, schema }) => writeOnly && !schema.writeOnly)) {
    const decision = firstMatch(innerValueRules, { field, holders }, edition);
    if (!decision) continue;
    Object.assign(field, { embeddedIn: decision.outcome, writeOnly: false });
    field.rules.nesting = decision.rule;
  }
}
