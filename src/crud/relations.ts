import { quoteName } from '../database/sql.js';
import type { Field } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { Problem } from '../support/problem.js';
import { requireLength } from './caps.js';
import { textOf } from './field-codec.js';
import { columnOf, tableOf } from './field-sql.js';
import { applyMemberFields, Memberships, type MemberLevel } from './memberships.js';
import { PlanBuilder, type PlanInput } from './plan.js';
import { nameOf, type View } from './view.js';

/** A record that the transaction holds. */
export interface Held {
  row: string;
  key: string;
  owner: string | null;
}

/** Stores the fields that are kept outside the record's row: many-to-many links, and a group's members. */
export async function writeRelations(
  view: View,
  held: Held,
  written: ReadonlyMap<Field, unknown>,
): Promise<void> {
  for (const [field, keys] of written) {
    if (field.links) await writeLinks(view, held, field, field.links, keys ?? []);
  }
  if (view.service.access.isGroup(view.resource)) {
    await changeMembers(view, held, (before) => applyMemberFields(before, written));
  }
}

export async function changeMembers(
  view: View,
  held: Held,
  change: (before: ReadonlyMap<string, MemberLevel>) => Map<string, MemberLevel>,
): Promise<void> {
  const group = new Memberships(view.call.db, view.resource, held.row);
  const field = [...view.resource.fields.values()].find(({ role }) => role === 'members');
  const before = await group.list();
  const after = change(before);
  if (!view.caller.trusted && view.service.access.offersJoining(view.resource)) {
    await group.respectDepartures(view.caller.uid, before, after);
  }
  await requireLength(view, {
    name: field?.limitGrant,
    owner: held.owner,
    before: before.size,
    after: after.size,
  });
  await group.requirePeople(
    [...after.keys()].filter((uid) => !before.has(uid)),
    field?.name ?? 'members',
  );
  await group.store(after, held);
}

async function writeLinks(
  view: View,
  held: Held,
  field: Field,
  { target, table }: NonNullable<Field['links']>,
  keys: unknown,
): Promise<void> {
  if (!Array.isArray(keys)) throw Problem.field(field.name, 'must be a list');
  const wanted = [...new Set(keys.map((key, index) => textOf(target.key, key, `${field.name}.${index}`)))];
  const links = quoteName(table);
  const { db } = view.call;
  const before = await db.query<{ row: string }>(
    `DELETE FROM ${links} WHERE source_row = $1 RETURNING target_row::text AS row`,
    [held.row],
  );
  await requireLength(view, {
    name: field.limitGrant,
    owner: held.owner,
    before: before.length,
    after: wanted.length,
  });

  const builder = new PlanBuilder<PlanInput>();
  const readable = view.rightsOn(target).condition('r', builder.subject('t'));
  // A link that someone else made may stay, even to a record that this caller cannot see.
  const linkedBefore = `t._row = ANY (${builder.bind('bigint[]', () => before.map(({ row }) => row))})`;
  const plan = builder.build(`INSERT INTO ${links} (source_row, target_row, position)
    SELECT ${builder.bind('bigint', () => held.row)}, t._row, wanted.position
    FROM unnest(${builder.bind(`${columnType(target.key)}[]`, () => wanted)}) WITH ORDINALITY wanted (key, position)
    JOIN ${tableOf(target)} t ON ${columnOf(target.key, 't')} = wanted.key AND t._live
    WHERE (${readable}) OR ${linkedBefore} FOR KEY SHARE OF t RETURNING position`);
  const linked = new Set((await view.write(plan, view)).map(([position]) => Number(position)));
  const refused = wanted.find((_, index) => !linked.has(index + 1));
  if (refused !== undefined) {
    throw Problem.field(
      field.name,
      `names ${JSON.stringify(refused)}, which is no ${nameOf(target)} that you may use`,
    );
  }
}
