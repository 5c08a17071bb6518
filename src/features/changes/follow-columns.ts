import { quoteText, type Queryable } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import { Table } from '../../sql/table.js';

/** By the column's name. It is stored, so every later version has to read it. */
export type RecordedColumns = Record<string, { field: string | null; type: string; secret: boolean }>;

/**
 * Brings a table's entries in line with its columns after a migration. Values follow a renamed field, and are erased
 * if their column is gone, has become secret, or has a type that they do not fit.
 */
export async function followColumns(
  db: Queryable,
  resource: Resource,
  before: RecordedColumns,
  now: RecordedColumns,
): Promise<void> {
  const rewrite = async (name: string, change: (image: string) => string): Promise<void> => {
    const column = (image: string): string =>
      `${image} = CASE WHEN ${image} ? $2 THEN ${change(image)} ELSE ${image} END`;
    // The queue comes first, since entries move from there to the log.
    for (const table of ['crudwright_change_queue', 'crudwright_change'])
      await db.query(
        `UPDATE ${table} SET ${column('image')}, ${column('former')} WHERE resource = $1 AND image ? $2`,
        [resource.table, name],
      );
  };
  const columns = new Map(Object.entries(now));
  for (const [name, was] of Object.entries(before)) {
    if (was.secret) continue;
    const renamed = [...resource.fields.values()].find(
      ({ renamedFrom }) => renamedFrom === was.field,
    )?.column;
    const successor = columns.has(name) ? name : (renamed ?? name);
    const is = columns.get(successor);
    const moved = (image: string): string => `jsonb_build_object(${quoteText(successor)}, ${image} -> $2)`;
    if (!is || is.secret) await rewrite(name, (image) => `${image} - $2`);
    else if (successor !== name || is.type !== was.type)
      await rewrite(
        name,
        (image) =>
          `(${image} - $2) || CASE WHEN crudwright_fits(NULL::${Table.of(resource).sql}, ${moved(image)}) THEN ${moved(image)} ELSE '{}' END`,
      );
  }
}
