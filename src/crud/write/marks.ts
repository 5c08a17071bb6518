import { quoteName } from '../../database/sql.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { Key } from '../core/field-codec.js';
import { notLoggedIn } from '../core/problems.js';
import { metaKey } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import type { RecordReader } from '../read/record-reader.js';

/** Sets or removes the caller's mark on a record that they may read. The record itself stays as it is. */
export async function writeMark(
  view: View,
  reader: RecordReader,
  key: Key,
  name: string,
  isSet: boolean,
): Promise<void> {
  const { resource, caller, call } = view;
  const mark = resource.marks.get(name);
  if (!mark) throw new TypeError(`A ${resource.name} has no mark "${name}".`);
  if (caller.uid === undefined) throw notLoggedIn();
  if (caller.group)
    throw new Problem('forbidden', "A mark is a person's, so a group's API key cannot set one.");
  if (caller.roles.includes('pending'))
    throw new Problem('forbidden', 'An account that is pending cannot mark a record.');
  const { row } = (await reader.get(view, key))[metaKey];
  const person = Table.builtin('person').as('p');
  const marker = `SELECT $1::bigint, ${person.rowId} FROM ${person.from} WHERE ${person.owner} = $2 AND ${person.isLive}`;
  const table = quoteName(mark.table);
  await call.db.query(
    isSet
      ? `INSERT INTO ${table} (source_row, target_row) ${marker} ON CONFLICT DO NOTHING`
      : `DELETE FROM ${table} WHERE (source_row, target_row) IN (${marker})`,
    [row, caller.uid],
  );
}
