import { quoteName } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import { and, eq, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { pointsAt, Table, type Bind, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { firstRefusal, inTrashcanSql, selectChecks, usableSql, type Check } from '../core/checks.js';
import { nameOf, notFound, stillReferredTo } from '../core/problems.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { purgeMemberships, setMembershipsLive } from '../groups/memberships.js';
import { isAmong, type Clauses, type RowList } from './record-writer.js';
import { cascade, referrersOf, withDeferredReferences } from './referrers.js';
import type { WriteDeps } from './write-deps.js';

/** The rows of one resource that are deleted together. */
interface Batch {
  resource: Resource;
  rows: RowList;
}

/** Moves records of one resource to the trashcan with their children, and from there back or away. */
export class RecordRemover {
  private readonly table: Table;

  constructor(
    private readonly resource: Resource,
    private readonly deps: WriteDeps,
  ) {
    this.table = Table.of(resource);
  }

  async delete(view: View, keys: readonly unknown[], { force }: { force: boolean }): Promise<StoredItem[]> {
    // Locks taken in one order cannot deadlock.
    const ordered = [...new Set(keys.map((key) => view.keyed(key).key))].sort();
    const items: StoredItem[] = [];
    for (const key of ordered)
      items.push((await this.deps.reader.load(view, key, { needs: ['d'], lock: 'remove' })).item);

    const rowIds = items.map((item) => item[metaKey].row);
    await withDeferredReferences(view, async () => {
      for (const batch of await this.trash(view, rowIds.join())) {
        await refuseIfLinked(view, batch);
        if (view.service.access.isGroup(batch.resource))
          await setMembershipsLive(view.call.db, Table.of(batch.resource), `{${batch.rows}}`, false);
      }
    });
    if (force) await this.erase(view, rowIds);
    return items;
  }

  async restore(view: View, rowId: string): Promise<StoredItem> {
    const { reader, writer, quotas } = this.deps;
    const { call, service } = view;
    const owner = await this.lockTrashed(view, rowId, restoreChecks);
    await withDeferredReferences(view, async () => {
      for (const { table, resource, where, indirect } of await this.deletedWith(view, [rowId])) {
        const clauses: Clauses = (row, bind) => ({ set: table.restore(), where: where(row, bind) });
        const { rows } = await writer.update(call, table, clauses, { action: 'restore', indirect });
        if (!rows) continue;
        if (resource) await quotas.assertUnderQuota(call, resource, owner, 0);
        if (!resource || service.access.isGroup(resource))
          await setMembershipsLive(call.db, table, `{${rows}}`, true);
      }
    });
    return reader.reread(view, rowId);
  }

  async purge(view: View, rowId: string): Promise<void> {
    await this.lockTrashed(view, rowId, () => []);
    await this.erase(view, [rowId]);
  }

  private async trash(view: View, rowIds: RowList): Promise<Batch[]> {
    const batches: Batch[] = [];
    const trash = async (resource: Resource, clauses: Clauses): Promise<void> => {
      const options = { action: 'delete', indirect: batches.length > 0 } as const;
      const { rows } = await this.deps.writer.update(view.call, Table.of(resource), clauses, options);
      if (rows) batches.push({ resource, rows });
    };
    await trash(this.resource, (row, bind) => ({
      set: this.table.trash('NULL'),
      where: and(isAmong(row, rowIds, bind), row.isLive),
    }));
    // The list grows while it is walked, one generation after another.
    for (const parents of batches) {
      const parent = Table.of(parents.resource).as('parent');
      for (const { resource, reference } of referrersOf(view, parents.resource)) {
        if (!reference.parent) continue;
        await trash(resource, (row, bind) => ({
          set: Table.of(resource).trash(
            `coalesce(${parent.deletedWith}, ${bind('text', this.tagOf(''))} || ${parent.rowId})`,
          ),
          using: parent.from,
          where: and(isAmong(parent, parents.rows, bind), row.isLive, pointsAt(reference, row, parent)),
        }));
      }
    }
    return batches;
  }

  private erase(view: View, rowIds: readonly string[]): Promise<void> {
    const { call } = view;
    return cascade(view, async () => {
      for (const { table, where, indirect } of await this.deletedWith(view, rowIds)) {
        const clauses: Clauses = (row, bind) => ({ where: where(row, bind) });
        const { rows } = await this.deps.writer.purge(call, table, clauses, { indirect });
        if (rows) await purgeMemberships(call.db, { table, rows: `{${rows}}` });
      }
    });
  }

  /** Locks a record that was itself deleted and that the caller may delete. Gives its owner. */
  private async lockTrashed(
    view: View,
    rowId: string,
    checksOf: typeof restoreChecks,
  ): Promise<string | null> {
    if (!/^\d{1,18}$/.test(rowId)) throw notFound(this.resource);
    const builder = new PlanBuilder();
    const { row } = view;
    const checks = checksOf(view, builder);
    const reachable = inTrashcanSql(this.resource, view.rights, builder.subject(row));
    const plan = builder.build(`${selectChecks(checks)}, ${row.owner} FROM ${row.from}
      WHERE ${and(isAmong(row, rowId, builder.value), row.isTrashcanEntry, reachable)} FOR UPDATE OF r`);
    const [results] = await view.write(plan, view);
    if (!results) throw notFound(this.resource);
    const refusal = firstRefusal(checks, results);
    if (refusal) throw refusal;
    return results.at(-1) ?? null;
  }

  /** Where to find these deleted records, and then all that was deleted with them, parents first. */
  private async deletedWith(view: View, rowIds: readonly string[]): Promise<Part[]> {
    const nested = new Set<Resource>();
    const addChildren = (parent: Resource): void => {
      for (const { resource, reference } of referrersOf(view, parent))
        if (reference.parent) nested.add(resource);
    };
    addChildren(this.resource);
    nested.forEach(addChildren);
    // In a deploy, another release may have deleted children of a kind that this one does not know.
    const unknown = await view.service.release.unknownTables(view.call.db);

    const tags = rowIds.map((rowId) => this.tagOf(rowId));
    const isListed: Part['where'] = (row, bind) => and(row.isTrashed, isAmong(row, rowIds.join(), bind));
    const where: Part['where'] = (row, bind) =>
      and(row.isTrashed, eq(row.deletedWith, `ANY (${bind('text[]', tags)})`));
    return [
      { table: this.table, resource: this.resource, where: isListed, indirect: false },
      ...[...nested].map((resource) => ({ table: Table.of(resource), resource, where, indirect: true })),
      ...unknown.map((name) => ({ table: new Table(name), where, indirect: true })),
    ];
  }

  private tagOf(rowId: string): string {
    return `${this.resource.table}:${rowId}`;
  }
}

/** Some rows of one table. */
interface Part {
  table: Table;
  resource?: Resource;
  where: (row: Row, bind: Bind) => Condition;
  indirect: boolean;
}

/** What a deleted record referred to may be gone, or its key may be someone else's by now. */
function restoreChecks(view: View, builder: PlanBuilder): Check[] {
  return view.resource.references
    .filter((reference) => reference.target !== view.resource)
    .map((reference) => ({
      holds: usableSql(reference, view.rights, builder.subject(view.row)),
      refusal: () =>
        new Problem(
          'conflict',
          `It refers to a ${nameOf(reference.target)} that is deleted, or that you may not use.`,
        ),
    }));
}

/** Foreign keys refuse for references. A many-to-many link protects its target in the same way. */
async function refuseIfLinked(view: View, { resource, rows }: Batch): Promise<void> {
  for (const source of view.service.resources.values()) {
    for (const { links } of source.fields.values()) {
      if (links?.target !== resource) continue;
      const row = Table.of(source).as('r');
      const linked = await view.call.db.query(
        `SELECT FROM ${quoteName(links.table)} link JOIN ${row.from} ON ${row.rowId} = link.source_row AND ${row.isLive}
         WHERE link.target_row = ANY ($1::bigint[]) LIMIT 1`,
        [`{${rows}}`],
      );
      if (linked.length > 0) throw stillReferredTo(resource, source);
    }
  }
}
