import pg from 'pg';
import { quoteName, type Queryable } from '../database/sql.js';
import type { Edition, Field, Resource } from '../document/model/model.js';

/** Unicode's order for no language in particular, which is also that of English. */
const alphabetical = 'und-x-icu';

/**
 * The embedded database compares text by code point, where most servers go by the alphabet. From edition 2 on, its
 * columns get that order too. Since it is the column's own, indexes, cursors and filters all agree with a sort.
 */
export async function setTextOrder(
  db: Queryable,
  resources: readonly Resource[],
  edition: Edition,
): Promise<void> {
  const [from, to] = edition >= 2 ? ['default', alphabetical] : [alphabetical, 'default'];
  const columns = await db.query<{ table: string; name: string; type: string }>(
    `SELECT relname AS table, attname AS name, format_type(atttypid, atttypmod) AS type
     FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid JOIN pg_collation ON pg_collation.oid = attcollation
     WHERE relname = ANY($1) AND pg_table_is_visible(attrelid) AND collname = $2`,
    [resources.map(({ table }) => table), from],
  );
  for (const resource of resources) {
    const sorted = [...resource.fields.values()].filter((field) => holdsWords(resource, field));
    const changes = columns
      .filter(({ table, name }) => table === resource.table && sorted.some(({ column }) => column === name))
      .map(({ name, type }) => `ALTER ${quoteName(name)} TYPE ${type} COLLATE ${quoteName(to)}`);
    if (changes.length === 0) continue;
    await db
      .query(
        `SAVEPOINT text_order; ALTER TABLE ${quoteName(resource.table)} ${changes.join(', ')}; RELEASE text_order`,
      )
      .catch(async (error: unknown) => {
        // A view or a trigger of the user's own pins the columns that it names, which must not stop a start.
        if (!(error instanceof pg.DatabaseError && error.code === '0A000')) throw error;
        await db.query('ROLLBACK TO text_order; RELEASE text_order');
      });
  }
}

/** Random ids have no order worth the cost. A reference has that of its target, so that a join can use both indexes. */
function holdsWords(resource: Resource, field: Field, seen: readonly Field[] = []): boolean {
  if (field.type !== 'string' || field.encrypted || resource.builtin || seen.includes(field)) return false;
  const reference = resource.references.find(({ fields }) => fields.includes(field));
  const target = reference?.target.identity[reference.fields.indexOf(field)];
  if (reference && target) return holdsWords(reference.target, target, [...seen, field]);
  return field !== resource.key || ['client', 'slug'].includes(resource.keySource.kind);
}
