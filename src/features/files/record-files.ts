import { asTrusted, type Call } from '../../crud/core/call.js';
import { notAllowed } from '../../crud/core/problems.js';
import { metaKey, type StoredItem } from '../../crud/core/row-meta.js';
import { View } from '../../crud/core/view.js';
import { RecordReader } from '../../crud/read/record-reader.js';
import type { Change, ChangeListener } from '../../crud/write/change.js';
import { isAmong } from '../../crud/write/record-writer.js';
import { quoteText } from '../../database/sql.js';
import type { FileUse } from '../../document/model/file-use.js';
import type { Operation, Resource, ServiceModel } from '../../document/model/model.js';
import { and, eq, exists, or, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { Table, type Bind } from '../../sql/table.js';
import type { ControllerNeeds, Needs } from '../feature.js';
import type { Freezes } from '../rules/index.js';
import { fileFieldsOf, fileTable, hasFile } from './tables.js';

/** Where among a record's files an operation acts. */
export interface Slot {
  resource: Resource;
  record: StoredItem;
  /** The record as a get would show it, if that is known. */
  shown?: object;
  name: string;
  /** The values of the path parameters that divide it, as JSON. */
  place: string;
}

export type FileOperation = Operation & { resource: Resource; file: FileUse<Operation> };

type Deps = ControllerNeeds & Needs<'own'> & Freezes;

const f = fileTable.as('f');

/** The operations that store files with the resource's records. */
export function uploadsOf({ operations }: ServiceModel, resource: Resource): FileOperation[] {
  return operations.filter(
    (one): one is FileOperation =>
      one.file?.action === 'upload' && (one.file.creates ?? one).resource === resource,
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
    const isChosen = (bind: Bind): Condition => eq('f.id', `ANY (${bind('text[]', ids)})`);
    const loose = (await this.detach(call, isChosen)).map(({ id }) => id);
    if (loose.length > 0)
      await this.deps.controller(this.deps.builtinResource('file').name).delete(asTrusted(call), loose);
  }

  /** Takes files from their records, and gives those that no field has. Their owners may have attached the others elsewhere. */
  private detach(call: Call, isChosen: (bind: Bind) => Condition): Promise<{ id: string; row: string }[]> {
    const builder = new PlanBuilder();
    const inFields = this.deps.own.resources.flatMap((resource) => {
      const row = Table.of(resource).as('r');
      return fileFieldsOf(resource).map((field) => exists(row.from, hasFile(row, field, f)));
    });
    return builder.query(
      call.db,
      `WITH _detached AS (DELETE FROM crudwright_record_file held USING ${f.from}
         WHERE ${and(eq('held.file_row', f.rowId), isChosen(builder.value))}
         RETURNING f.id, ${f.rowId}::text AS row, ${or(...inFields)} AS is_attached)
       SELECT id, row FROM _detached WHERE NOT is_attached`,
      call,
    );
  }

  private addRules(resource: Resource): void {
    const { writer } = this.deps;
    const purgeFiles: ChangeListener<StoredItem> = async (call, change) => {
      const loose = await this.detach(call, (bind) =>
        inSlot(resource, `ANY (${bind('bigint[]', rowsIn(change))})`),
      );
      const rows = loose.map(({ row }) => row).join();
      if (rows) await writer.purge(call, fileTable, (row, bind) => ({ where: isAmong(row, rows, bind) }));
    };
    writer.onChange(Table.of(resource), purgeFiles, 'purge');

    const reader = new RecordReader();
    const protect: ChangeListener<StoredItem> = async (call, change) => {
      const rows = change.indirect ? [] : await this.requireChangeable(call, resource, rowsIn(change));
      if (rows.length === 0) return;
      for (const item of await reader.byRowIds(new View(this.deps, resource, asTrusted(call)), rows))
        await this.deps.requireUnfrozen(call, resource, item);
    };
    for (const action of ['update', 'delete', 'restore'] as const)
      writer.onChange(fileTable, protect, action);
  }

  /** To own a record's file is not enough to change it, take it away or put it back. Gives the records' rows. */
  private async requireChangeable(call: Call, resource: Resource, files: unknown[]): Promise<string[]> {
    const { access, own } = this.deps;
    const builder = new PlanBuilder();
    const row = Table.of(resource).as('r');
    const subject = { ...builder.subject(row), mayBeTrashed: true };
    // The file that a record was made for goes only with that record.
    const mayUpload = uploadsOf(own, resource)
      .filter((operation) => operation.resource === resource && operation.keyFrom)
      .map((operation) => {
        const rights = access.rights(resource, call.caller, operation);
        return and(
          eq('held.slot', quoteText(operation.file.slot)),
          rights.condition(access.permissionFor(operation), subject),
        );
      });
    const where = and(
      eq('held.file_row', `ANY (${builder.value('bigint[]', files)})`),
      inSlot(resource, row.rowId),
    );
    const found = await builder.query<{ row: string; isAllowed: boolean | null }>(
      call.db,
      `SELECT ${row.rowId}::text AS row, ${or(...mayUpload)} AS "isAllowed" FROM crudwright_record_file held, ${row.from} WHERE ${where}`,
      call,
    );
    if (!call.caller.trusted && found.some(({ isAllowed }) => !isAllowed))
      throw notAllowed(resource, 'change the files of');
    return found.map(({ row: id }) => id);
  }
}

function rowsIn({ records }: Change<StoredItem>): unknown[] {
  return records.map(({ before }) => before?.[metaKey].row);
}
