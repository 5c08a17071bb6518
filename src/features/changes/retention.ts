import { retentionCutoff } from '../../support/retention.js';
import type { Needs } from '../feature.js';

const batchSize = 2000;

/** Deletes some of the entries that are past `change_retention`, and says whether there may be more. */
export async function pruneChanges({
  database,
  settings,
  own,
}: Needs<'database' | 'settings' | 'own'>): Promise<boolean> {
  // Another service in this database has a retention of its own. The head is locked first, as when entries are numbered.
  const [pruned] = await database.query<{ count: number }>(
    `WITH pruned AS (DELETE FROM crudwright_change WHERE id = ANY (ARRAY(
       SELECT id FROM crudwright_change WHERE at < $1 AND resource = ANY ($2)
         AND EXISTS (SELECT FROM crudwright_change_head FOR UPDATE) LIMIT ${batchSize})) RETURNING id)
     UPDATE crudwright_change_head SET pruned = greatest(pruned, (SELECT max(id) FROM pruned))
     WHERE EXISTS (SELECT FROM pruned) RETURNING (SELECT count(*)::int FROM pruned) AS count`,
    [retentionCutoff(settings.change_retention), own.resources.map(({ table }) => table)],
  );
  return pruned?.count === batchSize;
}
