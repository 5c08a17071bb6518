import { quoteName } from '../../database/sql.js';
import type { Reference, Resource } from '../../document/model/model.js';
import { and, eq, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { pointsAt, Table, type Bind, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { firstRefusal, inTrashcanSql, selectChecks, usableSql } from '../core/checks.js';
import { nameOf, notFound, stillReferredTo } from '../core/problems.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { purgeMemberships, setMembershipsLive } from '../groups/memberships.js';
import { Roster } from '../groups/roster.js';
import { MemberWriter } from './member-writer.js';
import { isAmong, type Clauses, type RowList } from './record-writer.js';
import { cascade, referrersOf, withDeferredReferences } from './referrers.js';
import { requireNoHeirs, tagLeftovers } from './reused-keys.js';
import type { WriteDeps } from './write-deps.js';

/** The rows of one resource that are deleted together. */
interface Batch {
  resource: Resource;
  rows: RowList;
}

/** Some rows of one table, which may belong to a resource that this release does not know. */
interface Part {
  table: Table;
  resource?: Resource;
  where: (row: Row, bind: Bind) => Condition;
  indirect: boolean;
}

/** Soft-deletes records with their children, and restores or purges them. It serves one call. */
export class RecordRemover {
  constructor(
    private readonly view: View,
    private readonly deps: WriteDeps,
  ) {}

  /** `complete` adds their related records, which may be about to go with them. */
  async delete(
    keys: readonly unknown[],
    { force, complete }: { force: boolean; complete: (items: StoredItem[]) => Promise<unknown> },
  ): Promise<StoredItem[]> {
    const { view } = this;
    // Locks taken in one order cannot deadlock.
    const ordered = [...new Set(keys.map((key) => view.keyed(key).key))].sort();
    const items: StoredItem[] = [];
    for (const key of ordered)
      items.push((await this.deps.reader.load(view, key, { needs: ['d'], lock: 'remove' })).item);

    await complete(items);

    const rowIds = items.map((item) => item[metaKey].row);
    await withDeferredReferences(view, async () => {
      for (const batch of await this.trash(rowIds.join())) {
        await refuseIfLinked(view, batch);
        if (view.service.access.groupOf(batch.resource))
          await setMembershipsLive(view.call.db, Table.of(batch.resource), batch.rows, false);
      }
    });
    if (force) await this.erase(rowIds);
    return items;
  }

  async restore(rowId: string): Promise<StoredItem> {
    const { reader, writer, quotas } = this.deps;
    const { call, service, resource: own } = this.view;
    // What a deleted record referred to may be gone, or its key may be someone else's by now.
    // Its own children come back after it, and the foreign keys check those, as they do its attachments.
    const nested = this.nestedResources();
    const references = own.references.filter(
      ({ target }) => target !== own && !nested.has(target) && !target.traits?.attachable,
    );
    const owner = await this.lockTrashed(rowId, references);
    await withDeferredReferences(this.view, async () => {
      for (const { table, resource, where, indirect } of await this.deletedWith([rowId])) {
        const clauses: Clauses = (row, bind) => ({ set: table.restore(), where: where(row, bind) });
        const { rows } = await writer.update(call, table, clauses, { action: 'restore', indirect });
        if (!rows) continue;
        if (resource) await requireNoHeirs(this.view, resource, rows, 'restore');
        if (resource) await quotas.assertUnderQuota(call, resource, owner, 0);
        if (resource && (await quotas.countsInGroup(call, resource, owner)))
          await quotas.assertUnderGroupQuota(call, resource, { row: rows.split(',', 1)[0] as string, owner });
        if (!resource || service.access.groupOf(resource))
          await setMembershipsLive(call.db, table, rows, true);
      }
    });
    const group = service.access.groupOf(own);
    const roster = group?.isOrganisation && (await Roster.byRow(call.db, group, rowId));
    if (roster)
      await new MemberWriter(this.deps, this.view, group, {
        row: rowId,
        key: roster.key,
        owner,
      }).adoptIfUnmanaged();
    return reader.reread(this.view, rowId);
  }

  async purge(rowId: string): Promise<void> {
    await this.lockTrashed(rowId);
    await this.erase([rowId]);
  }

  private async trash(rowIds: RowList): Promise<Batch[]> {
    const { view } = this;
    const batches: Batch[] = [];
    const trash = async (resource: Resource, clauses: Clauses): Promise<void> => {
      const options = { action: 'delete', indirect: batches.length > 0 } as const;
      const { rows } = await this.deps.writer.update(view.call, Table.of(resource), clauses, options);
      if (rows) batches.push({ resource, rows });
    };
    const set = Table.of(view.resource).trash('NULL');
    await trash(view.resource, (row, bind) => ({ set, where: and(isAmong(row, rowIds, bind), row.isLive) }));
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

  private erase(rowIds: readonly string[]): Promise<void> {
    const { call } = this.view;
    return cascade(this.view, async () => {
      const tags = rowIds.map((rowId) => this.tagOf(rowId));
      const further = await tagLeftovers(this.view, this.deps.writer, rowIds.join(), tags);
      for (const { table, where, indirect } of await this.deletedWith(rowIds, further)) {
        const clauses: Clauses = (row, bind) => ({ where: where(row, bind) });
        const { rows } = await this.deps.writer.purge(call, table, clauses, { indirect });
        if (rows) await purgeMemberships(call.db, { table, rows });
      }
    });
  }

  /** Locks a trashcan entry that the caller may delete and whose `references` they may use. Returns its owner. */
  private async lockTrashed(rowId: string, references: readonly Reference[] = []): Promise<string | null> {
    const { view } = this;
    const { resource, rights, row } = view;
    if (!/^\d{1,18}$/.test(rowId)) throw notFound(resource);
    const builder = new PlanBuilder();
    const checks = references.map((reference) => ({
      holds: usableSql(view, reference, builder.subject(row)),
      refusal: () => cannotRestore(reference.target),
    }));
    const reachable = inTrashcanSql(resource, rights, builder.subject(row));
    const plan = builder.build(`${selectChecks(checks)}, ${row.owner} FROM ${row.from}
      WHERE ${and(isAmong(row, rowId, builder.value), row.isTrashcanEntry, reachable)} FOR UPDATE OF r`);
    const [results] = await view.write(plan, view);
    if (!results) throw notFound(resource);
    const refusal = firstRefusal(checks, results);
    if (refusal) throw refusal;
    return results.at(-1) ?? null;
  }

  /** The resources below this one, parents first. */
  private nestedResources(): Set<Resource> {
    const { view } = this;
    const nested = new Set<Resource>();
    const addChildren = (parent: Resource): void => {
      for (const { resource, reference } of referrersOf(view, parent))
        if (reference.parent) nested.add(resource);
    };
    addChildren(view.resource);
    nested.forEach(addChildren);
    return nested;
  }

  /** Where to find these deleted records, and then all that was deleted with them, parents first. */
  private async deletedWith(rowIds: readonly string[], further: Iterable<Resource> = []): Promise<Part[]> {
    const { view } = this;
    const nested = new Set([...this.nestedResources(), ...further]);
    // In a deploy, another release may have deleted children of a kind that this one does not know.
    const unknown = await view.service.release.unknownTables(view.call.db);

    const tags = rowIds.map((rowId) => this.tagOf(rowId));
    const isListed: Part['where'] = (row, bind) => and(row.isTrashed, isAmong(row, rowIds.join(), bind));
    const where: Part['where'] = (row, bind) =>
      and(row.isTrashed, eq(row.deletedWith, `ANY (${bind('text[]', tags)})`));
    return [
      { table: Table.of(view.resource), resource: view.resource, where: isListed, indirect: false },
      ...[...nested].map((resource) => ({ table: Table.of(resource), resource, where, indirect: true })),
      ...unknown.map((name) => ({ table: new Table(name), where, indirect: true })),
    ];
  }

  private tagOf(rowId: string): string {
    return Table.of(this.view.resource).deletionTag(rowId);
  }
}

function cannotRestore(target: Resource): Problem {
  return new Problem(
    'conflict',
    `It refers to a ${nameOf(target)} that is deleted, or that you may not use.`,
  );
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
