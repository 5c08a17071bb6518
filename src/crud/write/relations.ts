import { isDeepStrictEqual } from 'node:util';
import { quoteName } from '../../database/sql.js';
import type { Field } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { or } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { textOf } from '../core/field-codec.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
import { applyMemberFields, Memberships, peopleIn, type MemberLevel } from '../groups/memberships.js';
import type { Quotas } from './quotas.js';
import { isAmong } from './record-writer.js';

/** A record that the transaction holds. */
export interface LockedRecord {
  row: string;
  key: string;
  owner: string | null;
}

/** Stores the fields that are kept outside the record's row: many-to-many links, and a group's members. */
export async function writeRelations(
  quotas: Quotas,
  view: View,
  locked: LockedRecord,
  written: ReadonlyMap<Field, unknown>,
): Promise<void> {
  for (const [field, keys] of written) {
    if (field.links) await writeLinks(quotas, view, locked, field, field.links, keys ?? []);
  }
  if (view.service.access.isGroup(view.resource)) {
    await changeMembers(quotas, view, locked, (before) => applyMemberFields(before, written));
  }
}

export type MembersChange = (before: ReadonlyMap<string, MemberLevel>) => Map<string, MemberLevel>;

/** Says whether anyone's level has changed. */
export async function changeMembers(
  quotas: Quotas,
  view: View,
  locked: LockedRecord,
  change: MembersChange,
): Promise<boolean> {
  const group = new Memberships(view.call.db, view.resource, locked.row);
  const field = [...view.resource.fields.values()].find(({ role }) => role === 'members');
  const before = await group.list();
  const after = change(before);
  if (!view.caller.trusted && view.service.access.offersJoining(view.resource)) {
    await group.respectDepartures(view.caller.uid, before, after);
  }
  await quotas.assertListUnderQuota(view.call, field, locked.owner, {
    before: before.size,
    after: after.size,
  });
  await group.requirePeople(
    peopleIn(view.service.resources),
    [...after.keys()].filter((uid) => !before.has(uid)),
    field?.name ?? 'members',
  );
  await group.store(after, locked);
  return !isDeepStrictEqual(before, after);
}

async function writeLinks(
  quotas: Quotas,
  view: View,
  locked: LockedRecord,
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
    [locked.row],
  );
  await quotas.assertListUnderQuota(view.call, field, locked.owner, {
    before: before.length,
    after: wanted.length,
  });

  const builder = new PlanBuilder();
  const t = Table.of(target).as('t');
  const readable = view.rightsOn(target).condition('r', builder.subject(t));
  // A link that someone else made may stay, even to a record that this caller cannot see.
  const linkedBefore = isAmong(t, before.map(({ row }) => row).join(), builder.value);
  const plan = builder.build(`INSERT INTO ${links} (source_row, target_row, position)
    SELECT ${builder.value('bigint', locked.row)}, ${t.rowId}, wanted.position
    FROM unnest(${builder.value(`${columnType(target.key)}[]`, wanted)}) WITH ORDINALITY wanted (key, position)
    JOIN ${t.from} ON ${t.column(target.key)} = wanted.key AND ${t.isLive}
    WHERE ${or(readable, linkedBefore)} FOR KEY SHARE OF t RETURNING position`);
  const linked = new Set((await view.write(plan, view)).map(([position]) => Number(position)));
  const refused = wanted.find((_, index) => !linked.has(index + 1));
  if (refused !== undefined) {
    throw Problem.field(
      field.name,
      `names ${JSON.stringify(refused)}, which is no ${nameOf(target)} that you may use`,
    );
  }
}
