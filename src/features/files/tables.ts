import { quoteName } from '../../database/sql.js';
import type { Field, Resource } from '../../document/model/model.js';
import { eq, exists, type Condition } from '../../sql/condition.js';
import { Table, type Row } from '../../sql/table.js';

export const fileTable = Table.builtin('file');

/** The fields with which a record attaches files. */
export function fileFieldsOf({ references, fields }: Resource): Field[] {
  return [
    ...references.flatMap((reference) => (reference.target.traits?.attachable ? reference.fields : [])),
    ...[...fields.values()].filter(({ links }) => links?.target.traits?.attachable),
  ];
}

/** Holds where such a field of `row` has the file. */
export function hasFile(row: Row, field: Field, file: Row): Condition {
  if (!field.links) return eq(row.column(field), `${file.alias}.id`);
  const from = `${quoteName(field.links.table)} link`;
  return exists(from, eq('link.target_row', file.rowId), eq('link.source_row', row.rowId));
}
