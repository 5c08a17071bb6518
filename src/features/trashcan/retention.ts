import { asTrusted, internalCall } from '../../crud/core/call.js';
import type { Resource } from '../../document/model/model.js';
import { and, condition } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { retentionCutoff } from '../../support/retention.js';
import type { Needs } from '../feature.js';

export type RetentionDeps = Needs<'database' | 'log' | 'resources' | 'release' | 'controller'>;

const batchSize = 200;

/** Purges what has been in the trashcan for longer than `retention` seconds, as a caller would: record by record. */
export async function purgeExpired(deps: RetentionDeps, retention: number): Promise<void> {
  for (const resource of deps.resources.values())
    if (!deps.release.isOutdated(resource)) await purgeExpiredOf(deps, resource, retentionCutoff(retention));
}

async function purgeExpiredOf(
  { database, log, controller }: RetentionDeps,
  resource: Resource,
  cutoff: Date,
): Promise<void> {
  const r = Table.of(resource).as('r');
  const sql = `SELECT ${r.rowId}::text AS row FROM ${r.from}
    WHERE ${and(r.isTrashcanEntry, condition(`${r.modified} < $1 AND ${r.rowId} > $2`))} ORDER BY ${r.rowId} + 0 LIMIT ${batchSize}`;
  for (let after: string | undefined = '0'; after;) {
    const rows: { row: string }[] = await database.query(sql, [cutoff, after]);
    for (const { row } of rows) {
      try {
        await database.work((db) => controller(resource.name).purge(asTrusted(internalCall(db, log)), row));
      } catch (error) {
        if (!(error instanceof Problem) || error.status >= 500) throw error;
        // It may have been restored meanwhile. A rule's refusal keeps this record, and no other.
        if (error.kind !== 'not-found')
          log.warn(
            { resource: resource.name, row, cause: error.message },
            'A record past trashcan_retention was not purged',
          );
      }
    }
    after = rows[batchSize - 1]?.row;
  }
}
