import { asTrusted, type Call } from '../../crud/core/call.js';
import { rowMetaOf } from '../../crud/core/row-meta.js';
import { eachRecord, type RecordChange } from '../../crud/write/change.js';
import { isAmong } from '../../crud/write/record-writer.js';
import { and, eq, type Condition } from '../../sql/condition.js';
import { quoteColumn, Table } from '../../sql/table.js';
import type { Needs } from '../feature.js';
import { personTable } from './tables.js';

/** Makes the records of these resources, which mean nothing without their person, go and come back with them. */
export function cascadeFromPerson(
  { writer, builtin }: Needs<'writer' | 'builtin'>,
  resources: readonly string[],
): void {
  const follow = async (by: Call, { action, before }: RecordChange<{ id: string }>): Promise<void> => {
    if (action === 'create' || action === 'update') return;
    const call = asTrusted(by, before.id);
    // It keeps a record out of the trashcan's list, as does the tag of a parent.
    const tag = `person:${before.id}`;
    for (const controller of resources.map(builtin)) {
      const table = Table.of(controller.resource);
      const r = table.as('r');
      const select = async (value: string, where: Condition, parameter: string): Promise<string[]> =>
        (
          await call.db.query<{ id: string }>(`SELECT ${value}::text AS id FROM ${r.from} WHERE ${where}`, [
            parameter,
          ])
        ).map(({ id }) => id);
      const setTag = (rows: readonly string[], value: string | null): Promise<void> =>
        writer.annotate(call.db, table, (row, bind) => ({
          set: `${quoteColumn('deletedWith')} = ${bind('text', value)}`,
          where: isAmong(row, rows.join(), bind),
        }));

      if (action === 'delete') {
        const ids = await select('id', and(eq(r.owner, '$1'), r.isLive), before.id);
        if (ids.length > 0)
          await setTag(
            (await controller.delete(call, ids)).map((item) => rowMetaOf(item)!.row),
            tag,
          );
      } else if (action === 'restore') {
        const rows = await select(r.rowId, eq(r.deletedWith, '$1'), tag);
        await setTag(rows, null);
        for (const row of rows) await controller.restore(call, row);
      } else {
        await writer.purge(call, table, (row, bind) => ({
          where: and(eq(row.owner, bind('text', before.id)), row.isTrashed),
        }));
      }
    }
  };
  writer.onChange(personTable, eachRecord(follow));
}
