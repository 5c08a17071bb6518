import type { Caller } from '../../access/caller.js';
import type { Resource } from '../../document/model/model.js';
import { isNullable } from '../../document/model/schemas.js';
import { columnType } from '../../sql/column-type.js';
import { and, eq, exists, not, TRUE } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import {
  pointsAt,
  quoteColumn,
  Table,
  unstoredRow,
  type Bind,
  type Column,
  type VirtualTable,
} from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { RecordWriter, Write } from './record-writer.js';
import { storedText } from '../core/field-codec.js';
import { notLoggedIn } from '../core/problems.js';
import type { StoredItem } from '../core/row-meta.js';
import { View } from '../core/view.js';
import type { RecordReader } from '../read/record-reader.js';

/** The key of the one record that a caller means. */
export function singletonKey({ singleton }: Resource, { uid }: Caller): string {
  if (singleton !== 'personal') return 'only';
  if (uid === undefined) throw notLoggedIn();
  return uid;
}

/** The stored record, or else the one that nobody has written yet. */
export async function readSingleton(view: View, key: unknown, reader: RecordReader): Promise<StoredItem> {
  const virtual = unwrittenRow(view, key);
  try {
    // In this order, a first write in between is not missed by both.
    if (virtual) return await reader.get(new View(view.service, view.resource, view.call, { virtual }), key);
  } catch (error) {
    if (!(error instanceof Problem && error.kind === 'not-found')) throw error;
  }
  return reader.get(view, key);
}

/**
 * The row of a singleton that nobody has written yet, with its defaults. There is none to read if it can be deleted,
 * or if a reply would have to make a value up.
 */
function unwrittenRow(view: View, key: unknown): VirtualTable | undefined {
  const { resource, service } = view;
  const [get] = service.exposure.operationsOn(resource, 'get');
  const isMadeUp = (name: string): boolean => {
    const field = resource.fields.get(name);
    return !!field && !field.readOnly && field.schema.default === undefined && !isNullable(field.schema);
  };
  if (!isLocated(view, key) || get?.reply.record?.required?.some(isMadeUp)) return undefined;
  if (service.exposure.operationsOn(resource, 'delete').length > 0) return undefined;
  return (bind) => missingRows(view, String(key), bind).sql;
}

/** Stores that row, so that the first write is an update like any other. If the policy refuses that, both roll back. */
export async function storeUnwrittenRow(view: View, key: unknown, writer: RecordWriter): Promise<void> {
  if (!isLocated(view, key)) return;
  const { resource, row } = view;
  const missing = (bind: Bind): { sql: string; columns: Column[] } => {
    const { sql, columns } = missingRows(view, String(key), bind);
    const within = view.within(view.valuesFor(bind), { row: Table.of(resource).as('n') });
    return { sql: `SELECT * FROM (${sql}) n WHERE ${within}`, columns };
  };
  const builder = new PlanBuilder();
  const { sql, columns } = missing(builder.value);
  const names = columns.map(quoteColumn).join(', ');
  const identity = [...resource.identity, 'live' as const].map(quoteColumn).join(', ');
  const insert = builder.build(`INSERT INTO ${row.from} (${names}) SELECT ${names} FROM (${sql}) missing
    ON CONFLICT (${identity}) DO NOTHING RETURNING ${row.rowId}`);
  const run: Write['run'] = async (_, vet) => {
    await vet?.({ rows: (bind) => missing(bind).sql, isImplied: true });
    return (await view.write(insert, view)).join();
  };
  await writer.write(view.call, { table: Table.of(resource), action: 'create', indirect: true, run });
}

/** Gives the singletons below a record to its new owner. */
export async function handOverSingletons(
  { service, resource, call }: View,
  { row: rowId, owner }: { row: string; owner: string | null },
  writer: RecordWriter,
): Promise<void> {
  const parent = Table.of(resource).as('p');
  for (const child of service.resources.values()) {
    const via = child.singleton && child.references.find((one) => one.parent && one.target === resource);
    if (!via) continue;
    await writer.update(call, Table.of(child), (row, bind) => ({
      set: [['owner', bind('text', owner)]],
      using: parent.from,
      where: and(row.isLive, eq(parent.rowId, bind('bigint', rowId)), pointsAt(via, row, parent)),
    }));
  }
}

/** Whether the call names exactly one record of a singleton, which under a parent takes the path. */
function isLocated({ resource, ancestors, caller }: View, key: unknown): boolean {
  if (!resource.singleton || (resource.identity.length > 1 && ancestors.length === 0)) return false;
  return key === (resource.singleton === 'personal' ? caller.uid : singletonKey(resource, caller));
}

/** It belongs to its parent's owner, and without a parent to nobody, so that being first to write it gives no rights. */
function missingRows(
  { resource, service, ancestors }: View,
  key: string,
  bind: Bind,
): { sql: string; columns: Column[] } {
  const via = ancestors.at(-1)?.via;
  const parent = via && Table.of(via.target).as('p');
  const values = new Map<Column, string>();
  for (const field of resource.fields.values()) {
    if (field.column === undefined) continue;
    const value = field === resource.key ? key : (field.fallback?.value ?? null);
    const ofParent = via?.target.identity[via.fields.indexOf(field)];
    values.set(
      field,
      parent && ofParent
        ? parent.column(ofParent)
        : bind(columnType(field), storedText(field, value, service.cipher)),
    );
  }
  values.set('owner', parent?.owner ?? bind('text', resource.singleton === 'personal' ? key : null));

  const stored = Table.of(resource).as('s');
  const hasKey = eq(stored.column(resource.key), bind('text', key));
  const isStored = exists(
    stored.from,
    stored.isLive,
    hasKey,
    via && parent ? pointsAt(via, stored, parent) : TRUE,
  );
  const where = and(parent?.isLive ?? TRUE, not(isStored));
  return {
    sql: `SELECT ${unstoredRow(values)} ${parent ? `FROM ${parent.from}` : ''} WHERE ${where}`,
    columns: [...values.keys()],
  };
}
