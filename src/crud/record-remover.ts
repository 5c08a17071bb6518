import { quoteName } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import { requireRoom } from './caps.js';
import { firstRefusal, inTrashcanSql, selectChecks, usableSql, type Check } from './checks.js';
import { stillReferredTo } from './database-errors.js';
import { pointsAt, tableOf } from './field-sql.js';
import { PlanBuilder, type PlanInput } from './plan.js';
import type { RecordReader } from './record-reader.js';
import { cascade, referrersOf, withDeferredReferences } from './referrers.js';
import { stampKey, type StampedItem } from './stamp.js';
import { nameOf, notFound, type View } from './view.js';

/** The rows of one resource that leave or return together. */
interface Batch {
  resource: Resource;
  /** An array as PostgreSQL writes it. There may be millions, and only PostgreSQL reads them. */
  rows: string;
}

const touch = '_version = r._version + 1, _modified = now()';

/** Moves records of one resource to the trashcan with their children, and from there back or away. */
export class RecordRemover {
  constructor(
    private readonly resource: Resource,
    private readonly reader: RecordReader,
  ) {}

  async delete(view: View, keys: readonly unknown[], { force }: { force: boolean }): Promise<StampedItem[]> {
    // Locks taken in one order cannot deadlock.
    const ordered = [...new Set(keys.map((key) => view.keyed(key).key))].sort();
    const items: StampedItem[] = [];
    for (const key of ordered)
      items.push((await this.reader.load(view, key, { needs: ['d'], lock: 'remove' })).item);

    const rows = items.map((item) => item[stampKey].row);
    await withDeferredReferences(view, async () => {
      const batches: Batch[] = [];
      for (const row of rows) batches.push(...(await this.trash(view, row)));
      for (const batch of batches) await refuseIfLinked(view, batch);
      for (const { resource, rows } of batches) {
        if (view.service.access.isGroup(resource))
          await setMembershipsLive(view, resource.table, rows, false);
      }
    });
    if (force) await this.erase(view, rows);
    return items;
  }

  async restore(view: View, row: string): Promise<StampedItem> {
    const owner = await this.holdTrashed(view, row, restoreChecks);
    await withDeferredReferences(view, async () => {
      const family = [...this.family(view)];
      for (const table of await this.tablesOfFamily(view)) {
        const rows = await updatedRows(
          view,
          `UPDATE ${quoteName(table)} r SET _live = TRUE, _deleted_with = NULL, ${touch} WHERE ${this.wentWith(table)}`,
          [this.tagOf(row), row],
        );
        if (!rows) continue;
        const member = family.find((resource) => resource.table === table);
        if (member) await requireRoom(view, member, owner, 0);
        if (!member || view.service.access.isGroup(member)) await setMembershipsLive(view, table, rows, true);
      }
    });
    return this.reader.reread(view, row);
  }

  async purge(view: View, row: string): Promise<void> {
    await this.holdTrashed(view, row, () => []);
    await this.erase(view, [row]);
  }

  private async trash(view: View, row: string): Promise<Batch[]> {
    const { db } = view.call;
    await db.query(
      `UPDATE ${tableOf(this.resource)} r SET _live = NULL, ${touch} WHERE r._row = $1 AND r._live`,
      [row],
    );
    const batches: Batch[] = [{ resource: this.resource, rows: `{${row}}` }];
    // The list grows while it is walked, one generation after another.
    for (const parents of batches) {
      for (const { resource, reference } of referrersOf(view, parents.resource)) {
        if (!reference.parent) continue;
        const rows = await updatedRows(
          view,
          `UPDATE ${tableOf(resource)} r SET _live = NULL, _deleted_with = $1, ${touch}
           FROM ${tableOf(parents.resource)} parent
           WHERE parent._row = ANY ($2::bigint[]) AND r._live AND ${pointsAt(reference, 'r', 'parent')}`,
          [this.tagOf(row), parents.rows],
        );
        if (rows) batches.push({ resource, rows });
      }
    }
    return batches;
  }

  private erase(view: View, rows: readonly string[]): Promise<void> {
    return cascade(view, async () => {
      const tables = await this.tablesOfFamily(view);
      for (const row of rows) {
        for (const table of tables) {
          await view.call.db.query(
            `WITH erased AS (DELETE FROM ${quoteName(table)} r WHERE ${this.wentWith(table)} RETURNING r._row),
             departed AS (DELETE FROM crudwright_departure WHERE resource = $3 AND group_row IN (SELECT _row FROM erased))
             DELETE FROM crudwright_membership WHERE resource = $3 AND group_row IN (SELECT _row FROM erased)`,
            [this.tagOf(row), row, table],
          );
        }
      }
    });
  }

  /** Locks a record that was itself deleted and that the caller may delete. Gives its owner. */
  private async holdTrashed(view: View, row: string, checksOf: typeof restoreChecks): Promise<string | null> {
    if (!/^\d{1,18}$/.test(row)) throw notFound(this.resource);
    const builder = new PlanBuilder<PlanInput>();
    const checks = checksOf(view, builder);
    const plan = builder.build(`${selectChecks(checks)}, r._uid FROM ${tableOf(this.resource)} r
      WHERE r._row = ${builder.bind('bigint', () => row)} AND r._live IS NULL AND r._deleted_with IS NULL
        AND (${inTrashcanSql(this.resource, view.rights, builder.subject('r'))}) FOR UPDATE OF r`);
    const [results] = await view.write(plan, view);
    if (!results) throw notFound(this.resource);
    const refusal = firstRefusal(checks, results);
    if (refusal) throw refusal;
    return results.at(-1) ?? null;
  }

  /** The resource and all that can be nested in it, parents first. */
  private family(view: View): Set<Resource> {
    const family = new Set([this.resource]);
    for (const parent of family) {
      for (const { resource, reference } of referrersOf(view, parent))
        if (reference.parent) family.add(resource);
    }
    return family;
  }

  /** In a deploy, another release may have deleted children of a kind that this one does not know. */
  private async tablesOfFamily(view: View): Promise<string[]> {
    const unknown = await view.service.release.unknownTables(view.call.db);
    return [...[...this.family(view)].map(({ table }) => table), ...unknown];
  }

  /** Holds for the record `$2` and for those deleted with it, which carry the tag `$1`. */
  private wentWith(table: string): string {
    return `r._live IS NULL AND (r._deleted_with = $1 OR (r._row = $2 AND ${table === this.resource.table}))`;
  }

  private tagOf(row: string): string {
    return `${this.resource.table}:${row}`;
  }
}

/** Runs an UPDATE of `r`, and gives the rows for a `Batch` unless there are none. */
async function updatedRows({ call }: View, update: string, values: unknown[]): Promise<string | undefined> {
  const [updated] = await call.db.query<{ rows: string | null }>(
    `WITH _updated AS (${update} RETURNING r._row) SELECT array_agg(_row)::text AS rows FROM _updated`,
    values,
  );
  return updated?.rows ?? undefined;
}

/** What a deleted record referred to may be gone, or its key may be someone else's by now. */
function restoreChecks(view: View, builder: PlanBuilder<PlanInput>): Check[] {
  return view.resource.references
    .filter((reference) => reference.target !== view.resource)
    .map((reference) => ({
      sql: usableSql(reference, view.rights, builder.subject('r')),
      refusal: () =>
        new Problem(
          'conflict',
          `It refers to a ${nameOf(reference.target)} that is deleted, or that you may not use.`,
        ),
    }));
}

/** Foreign keys refuse for references. A many-to-many link holds on to its target in the same way. */
async function refuseIfLinked(view: View, { resource, rows }: Batch): Promise<void> {
  for (const source of view.service.resources.values()) {
    for (const { links } of source.fields.values()) {
      if (links?.target !== resource) continue;
      const linked = await view.call.db.query(
        `SELECT FROM ${quoteName(links.table)} link JOIN ${tableOf(source)} r ON r._row = link.source_row AND r._live
         WHERE link.target_row = ANY ($1::bigint[]) LIMIT 1`,
        [rows],
      );
      if (linked.length > 0) throw stillReferredTo(resource, source);
    }
  }
}

async function setMembershipsLive({ call }: View, table: string, rows: string, live: boolean): Promise<void> {
  await call.db.query(
    'UPDATE crudwright_membership SET live = $3 WHERE resource = $1 AND group_row = ANY ($2::bigint[])',
    [table, rows, live],
  );
}
