import { requireScope } from '../../access/api-key.js';
import { quoteName } from '../../database/sql.js';
import type { Field } from '../../document/model/model.js';
import { followLinks } from '../../document/model/relations.js';
import { columnType } from '../../sql/column-type.js';
import { and, eq, exists, FALSE, or, TRUE, type Condition } from '../../sql/condition.js';
import { sharesGroups } from '../../sql/containers.js';
import { PlanBuilder, type SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { textOf } from '../core/field-codec.js';
import { hopOf } from '../core/hop.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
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

/** Writes the many-to-many fields of one record, which are stored outside its row. */
export class RelationWriter {
  constructor(
    private readonly quotas: Quotas,
    private readonly view: View,
    private readonly record: LockedRecord,
  ) {}

  async write(values: ReadonlyMap<Field, unknown>): Promise<void> {
    for (const [field, keys] of values) {
      const { links } = field;
      if (links?.followsPolicy) await allOrNone(this.view, () => this.writeLinks(field, links, keys ?? []));
      else if (links) await this.writeLinks(field, links, keys ?? []);
    }
  }

  private async writeLinks(
    field: Field,
    { target, table, followsPolicy, confinedTo }: Links,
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
      await quotas.assertListUnderQuota(view, field, record, kept + wanted.length);

    // A link that someone else made may stay, even to a record that this caller cannot see.
    const linkedBefore = isAmong(t, before.join(), builder.value);
    const { resource, row } = view;
    const isAlike = sharesGroups({ resource, row }, { resource: target, row: t }, confinedTo);
    const isInGroup = isAlike === TRUE ? TRUE : exists(row.from, eq(row.rowId, source), isAlike);
    const usable = target.traits?.attachable ? view.rights.mayAttach(target, builder.subject(t)) : readable;
    const plan = builder.build(`INSERT INTO ${links} (source_row, target_row, position)
      SELECT ${source}, ${t.rowId}, wanted.position
      FROM unnest(${builder.value(`${columnType(target.key)}[]`, wanted)}) WITH ORDINALITY wanted (key, position)
      JOIN ${t.from} ON ${t.column(target.key)} = wanted.key AND ${t.isLive}
      WHERE ${and(or(usable, linkedBefore), isInGroup)} FOR KEY SHARE OF t RETURNING position`);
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
