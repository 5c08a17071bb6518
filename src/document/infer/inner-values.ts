import type { Edition, Field, Resource } from '../model/model.js';
import { normalizeName } from '../model/names.js';
import { isStored } from '../model/relations.js';
import { propertiesOf, typesAgree } from '../model/schemas.js';
import { firstMatch, type Rules } from './rule.js';

type Place = NonNullable<Field['embeddedIn']>;

/** Finds where replies show a field that requests send, and that no reply has at the top. */
export const innerValueRules: Rules<{ field: Field; holders: readonly Field[] }, Place> = {
  'shown-inside': ({ field, holders }, edition) => {
    const name = normalizeName(field.name);
    const places = holders.flatMap((holder) =>
      [...propertiesOf(holder.schema)].flatMap(([member, schema]) => {
        const isSame =
          [member, holder.name + member].map(normalizeName).includes(name) &&
          typesAgree(schema, field.schema);
        // The object is left out where filling one member would mean making up another.
        const standsAlone = holder.required || (holder.schema.required ?? []).every((one) => one === member);
        return isSame && standsAlone && !schema.writeOnly ? { field: holder, member } : [];
      }),
    );
    return edition >= 2 && places.length === 1 && places[0];
  },
};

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
