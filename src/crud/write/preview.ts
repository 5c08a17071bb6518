import type { Field, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { PlanBuilder } from '../../sql/plan.js';
import { unstoredRow, type Bind, type Column, type Row } from '../../sql/table.js';
import type { Members } from '../../support/objects.js';
import type { StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';

/** Columns, each with the SQL of its new value. */
export type Assignments = readonly (readonly [Column, string])[];

/** What a write is about to store. */
export interface Draft {
  /** A query for its rows as they will be. */
  rows: (bind: Bind) => string;
  /** What an update sets. */
  columns?: readonly Column[];
  /** It only stores a singleton that has been there all along, with its defaults. */
  isImplied?: boolean;
  /** Values that are kept outside the row. */
  members?: Members;
}

/** The type of a placeholder for the field's value. A role that can be set is a bookkeeping column of text. */
export function boundType(field: Field): string {
  return field.role ? 'text' : columnType(field);
}

export function assignmentsOf(texts: ReadonlyMap<Field, string | null>, bind: Bind): Assignments {
  return [...texts].map(([field, text]) => [field, bind(boundType(field), text)]);
}

/** A select list for `row` as it is after these assignments. */
export function changedRow({ fields }: Resource, row: Row, set: Assignments): string {
  const stored = [...fields.values()].filter(({ column }) => column);
  return unstoredRow([...stored.map((field) => [field, row.column(field)] as const), ...set], row);
}

/** The records of a draft. The database works them out, so they are just as a read will give them. */
export async function preview(view: View, { rows, members }: Draft): Promise<StoredItem[]> {
  const builder = new PlanBuilder();
  const selection = view.selection(builder, { revision: false });
  const sql = `SELECT ${selection.sql} FROM (${rows(builder.value)}) ${view.row.alias}`;
  const found = await view.write(builder.build(sql), view);
  return found.map((row) => Object.assign(selection.decode(row), members));
}
