import { isDeepStrictEqual } from 'node:util';
import { requireScope } from '../../access/api-key.js';
import { quoteName } from '../../database/sql.js';
import type { Field } from '../../document/model/model.js';
import { followLinks } from '../../document/model/relations.js';
import { columnType } from '../../sql/column-type.js';
import { FALSE, or, type Condition } from '../../sql/condition.js';
import { PlanBuilder, type SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { textOf } from '../core/field-codec.js';
import { hopOf } from '../core/hop.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
import {
  applyMemberFields,
  memberFields,
  Memberships,
  peopleIn,
  type MemberLevels,
} from '../groups/memberships.js';
import type { Quotas } from './quotas.js';
import { isAmong } from './record-writer.js';
import { allOrNone, requireShortList } from './values.js';

/** A record that the transaction has locked. */
export interface LockedRecord {
  row: string;
  key: string;
  owner: string | null;
}

type Links = NonNullable<Field['links']>;

export type MembersChange = (before: MemberLevels) => MemberLevels;

/** Writes the fields of one record that are stored outside its row: many-to-many links, and a group's members. */
export class RelationWriter {
  constructor(
    private readonly quotas: Quotas,
    private readonly view: View,
    private readonly record: LockedRecord,
  ) {}

  async write(values: ReadonlyMap<Field, unknown>): Promise<void> {
    const { service, resource } = this.view;
    for (const [field, keys] of values) {
      const { links } = field;
      if (links?.followsPolicy) await allOrNone(this.view, () => this.writeLinks(field, links, keys ?? []));
      else if (links) await this.writeLinks(field, links, keys ?? []);
    }
    if (service.access.isGroup(resource))
      await this.changeMembers((before) => applyMemberFields(before, values));
  }

  /** Returns whether anyone's level has changed. */
  async changeMembers(change: MembersChange): Promise<boolean> {
    const { call, caller, resource, service } = this.view;
    const group = new Memberships(call.db, resource, this.record.row);
    const field = memberFields(resource).find(({ role }) => role === 'members');
    const before = await group.list();
    const after = change(before);
    if (!caller.trusted && service.access.allowsJoining(resource))
      await group.demoteFormerMembers(caller.uid, before, after);
    if (after.size > before.size)
      await this.quotas.assertListUnderQuota(call, field, this.record.owner, after.size);
    const added = [...after.keys()].filter((uid) => !before.has(uid));
    await group.requirePeople(peopleIn(service.resources), added, field?.name ?? 'members');
    await group.store(after, this.record);
    return !isDeepStrictEqual(before, after);
  }

  private async writeLinks(
    field: Field,
    { target, table, followsPolicy }: Links,
    keys: unknown,
  ): Promise<void> {
    const { view, record, quotas } = this;
    if (!Array.isArray(keys)) throw Problem.field(field.name, 'must be a list');
    const wanted = [...new Set(keys.map((key, index) => textOf(target.key, key, `${field.name}.${index}`)))];
    const links = quoteName(table);
    const builder = new PlanBuilder();
    const t = Table.of(target).as('t');
    const readable = this.isReadable(field, builder.subject(t));
    const source = builder.value('bigint', record.row);
    const [{ before = [], kept = 0 } = {}] = await builder.query<{ before: string[]; kept: number }>(
      view.call.db,
      `WITH _removed AS (DELETE FROM ${links} link USING ${t.from} WHERE link.source_row = ${source}
         AND ${t.rowId} = link.target_row ${followsPolicy ? `AND ${readable}` : ''} RETURNING link.target_row)
       SELECT ARRAY(SELECT target_row::text FROM _removed) AS before,
         (count(*) - (SELECT count(*) FROM _removed))::int AS kept FROM ${links} WHERE source_row = ${source}`,
      view,
    );
    if (followsPolicy) {
      requireShortList(view, field, wanted, before.length > view.service.settings.children_max);
      if (wanted.length > 0) requireScope(view.caller, target, 'read');
    }
    if (wanted.length > before.length)
      await quotas.assertListUnderQuota(view.call, field, record.owner, kept + wanted.length);

    // A link that someone else made may stay, even to a record that this caller cannot see.
    const linkedBefore = isAmong(t, before.join(), builder.value);
    const plan = builder.build(`INSERT INTO ${links} (source_row, target_row, position)
      SELECT ${source}, ${t.rowId}, wanted.position
      FROM unnest(${builder.value(`${columnType(target.key)}[]`, wanted)}) WITH ORDINALITY wanted (key, position)
      JOIN ${t.from} ON ${t.column(target.key)} = wanted.key AND ${t.isLive}
      WHERE ${or(readable, linkedBefore)} FOR KEY SHARE OF t RETURNING position`);
    const linked = new Set((await view.write(plan, view)).map(([position]) => Number(position)));
    const refused = wanted.find((_, index) => !linked.has(index + 1));
    if (refused === undefined) return;
    const message = `names ${JSON.stringify(refused)}, which is no ${nameOf(target)} that you may use`;
    throw Problem.field(field.name, message);
  }

  private isReadable(field: Field, subject: SqlSubject): Condition {
    const { view } = this;
    const relation = followLinks(field);
    if (!field.links?.followsPolicy) return view.rightsOn(relation.target).condition('r', subject);
    return view.rights.reaches(relation.target) ? hopOf(view, relation, true).allows(subject) : FALSE;
  }
}
