import type { Queryable } from '../../database/sql.js';
import { idIn, type FileStore } from './stores/file-store.js';
import { fileTable } from './tables.js';

/** Younger bytes may belong to a record that is about to commit. */
export const dayMs = 86_400_000;
const batchSize = 500;

/** Removes the bytes that are a day old and have no record, live or in the trashcan. Gives their number. */
export async function sweep(
  db: Queryable,
  store: FileStore,
  isStopped = (): boolean => false,
): Promise<number> {
  const cutoff = new Date(Date.now() - dayMs);
  let removed = 0;
  let keys: string[] = [];
  const removeOrphans = async (): Promise<void> => {
    const found = await db.query<{ id: string }>(
      `SELECT id FROM ${fileTable.sql} WHERE id = ANY ($1::text[])
       UNION ALL SELECT id FROM crudwright_direct_upload WHERE id = ANY ($1::text[]) AND expires > now()`,
      [keys.map(idIn)],
    );
    const kept = new Set(found.map(({ id }) => id));
    for (const key of keys.filter((one) => !kept.has(idIn(one)))) {
      await store.remove(key);
      removed++;
    }
    keys = [];
  };
  for await (const { key, modified } of store.list()) {
    if (isStopped()) return removed;
    if (modified < cutoff && keys.push(key) === batchSize) await removeOrphans();
  }
  if (keys.length > 0) await removeOrphans();
  await db.query('DELETE FROM crudwright_direct_upload WHERE expires < now()');
  return removed;
}
