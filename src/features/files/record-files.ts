import { asTrusted, type Call } from '../../crud/core/call.js';
import { notAllowed } from '../../crud/core/problems.js';
import { metaKey, type StoredItem } from '../../crud/core/row-meta.js';
import { View } from '../../crud/core/view.js';
import { RecordReader } from '../../crud/read/record-reader.js';
import { quoteText } from '../../database/sql.js';
import type { FileUse } from '../../document/model/file-use.js';
import type { Operation, Resource, ServiceModel } from '../../document/model/model.js';
import { and, condition, eq, or, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import type { ControllerNeeds, Needs } from '../feature.js';
import type { Freezes } from '../rules/index.js';
import { fileTable } from './tables.js';

/** Where among a record's files an operation acts. */
export interface Slot {
  resource: Resource;
  record: StoredItem;
  name: string;
  /** The values of the path parameters that divide it, as JSON. */
  place: string;
}

export type FileOperation = Operation & { resource: Resource; file: FileUse };

type Deps = ControllerNeeds & Needs<'own'> & Freezes;

const f = fileTable.as('f');

export function uploadsOf({ operations }: ServiceModel, resource: Resource): FileOperation[] {
  return operations.filter(
    (one): one is FileOperation => one.resource === resource && one.file?.action === 'upload',
  );
}

/** Holds where the row `held` of crudwright_record_file is about this record. */
export function inSlot(resource: Resource, rowId: string, slot?: string): Condition {
  return and(
    eq('held.record_table', `${quoteText(Table.of(resource).sql)}::regclass`),
    eq('held.record_row', rowId),
    ...(slot === undefined ? [] : [eq('held.slot', slot)]),
  );
}

/** The files that operations of the document have stored with records. Its callers check the policy. */
export class RecordFiles {
  constructor(private readonly deps: Deps) {
    for (const resource of deps.own.resources)
      if (uploadsOf(deps.own, resource).length > 0) this.addRules(resource);
  }

  /** Newest first, and without those in the trashcan. */
  async idsIn({ caller, db }: Call, { resource, record, name, place }: Slot): Promise<string[]> {
    const builder = new PlanBuilder();
    const where = and(
      inSlot(resource, builder.value('bigint', record[metaKey].row), builder.value('text', name)),
      eq('held.place', builder.value('text', place)),
      f.isLive,
    );
    const { statement, bind } = builder.build(
      `SELECT f.id FROM crudwright_record_file held JOIN ${f.from} ON ${f.rowId} = held.file_row WHERE ${where} ORDER BY ${f.rowId} DESC`,
    );
    return (await db.read(statement, bind({ caller }))).map(([id]) => String(id));
  }

  async add({ db }: Call, { resource, record, name, place }: Slot, id: string): Promise<void> {
    await db.query(
      `INSERT INTO crudwright_record_file SELECT ${f.rowId}, $2::regclass, $3, $4, $5 FROM ${f.from} WHERE id = $1 AND ${f.isLive}`,
      [id, Table.of(resource).sql, record[metaKey].row, name, place],
    );
  }

  /** They go to the trashcans of their owners. */
  async remove(call: Call, ids: readonly string[]): Promise<void> {
    if (ids.length === 0) return;
    await call.db.query(
      `DELETE FROM crudwright_record_file USING ${f.from} WHERE file_row = ${f.rowId} AND id = ANY ($1::text[])`,
      [ids],
    );
    await this.deps.controller(this.deps.builtinResource('file').name).delete(asTrusted(call), ids);
  }

  private addRules(resource: Resource): void {
    const { writer } = this.deps;
    writer.onChange<StoredItem>(
      Table.of(resource),
      async (call, { records }) => {
        const rows = records.map(({ before }) => before?.[metaKey].row);
        await writer.purge(call, fileTable, (row, bind) => {
          const isHeld = inSlot(resource, `ANY (${bind('bigint[]', rows)})`);
          return {
            where: condition(
              `${row.rowId} IN (SELECT file_row FROM crudwright_record_file held WHERE ${isHeld})`,
            ),
          };
        });
      },
      'purge',
    );
    const reader = new RecordReader();
    for (const action of ['delete', 'restore'] as const) {
      writer.onChange<StoredItem>(
        fileTable,
        async (call, { records }) => {
          const files = records.map(({ before }) => before?.[metaKey].row);
          const rows = await this.requireChangeable(call, resource, files);
          const items =
            rows.length > 0
              ? await reader.byRowIds(new View(this.deps, resource, asTrusted(call)), rows)
              : [];
          for (const item of items) await this.deps.requireUnfrozen(call, resource, item);
        },
        action,
      );
    }
  }

  /** To have uploaded a file is not enough to take it from a record, or to put it back. Gives the records' rows. */
  private async requireChangeable(call: Call, resource: Resource, files: unknown[]): Promise<string[]> {
    const { access, own } = this.deps;
    const builder = new PlanBuilder();
    const row = Table.of(resource).as('r');
    const mayUpload = uploadsOf(own, resource).map((operation) =>
      access
        .rights(resource, call.caller, operation)
        .condition(access.permissionFor(operation), builder.subject(row)),
    );
    const where = and(
      eq('held.file_row', `ANY (${builder.value('bigint[]', files)})`),
      inSlot(resource, row.rowId),
      row.isLive,
    );
    const found = await builder.query<{ row: string; isAllowed: boolean | null }>(
      call.db,
      `SELECT ${row.rowId}::text AS row, ${or(...mayUpload)} AS "isAllowed" FROM crudwright_record_file held, ${row.from} WHERE ${where}`,
      call,
    );
    if (found.some(({ isAllowed }) => !isAllowed)) throw notAllowed(resource, 'change the files of');
    return found.map(({ row: id }) => id);
  }
}
