import type { Queryable } from '../database/sql.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import type { Logger } from '../support/logger.js';
import { SetupError } from '../support/setup-error.js';
import type { SchemaHistory, RecordedTable } from './schema-history.js';
import type { Hints } from './match-shapes.js';
import type { Releases } from './releases.js';

/** Shared by the steps of one migration run. `db` is a transaction that holds the migration lock. */
export interface MigrationContext {
  db: Queryable;
  history: SchemaHistory;
  releases: Releases;
  service: string;
  hints: Hints;
  cipher: AESEncrypt;
  log: Logger;
  /** Records a line about a change, which is logged after the commit. */
  report: (line: string) => void;
}

/** Throws if one of these table names is in use. */
export async function assertNamesFree(
  { history, service }: MigrationContext,
  tables: string[],
): Promise<void> {
  const [taken] = tables.length > 0 ? await history.existing(tables) : [];
  if (taken === undefined) return;
  const recorded = (await history.tables(service, [{ table: taken }])).find(({ name }) => name === taken);
  throw tableNameConflict(taken, service, recorded);
}

export function tableNameConflict(table: string, service: string, recorded?: RecordedTable): SetupError {
  const elsewhere = 'give the schema another table with x-crud-table, or use another database or --data-dir';
  const unmanaged = `The database has a table "${table}" that crudwright did not make.`;
  if (!recorded) return new SetupError(unmanaged, { fix: elsewhere });
  if (recorded.service === service) {
    return new SetupError(`The table "${table}" exists, but not from the migrations that this folder has.`, {
      fix: 'restore the migrations that made it, or start with an empty database or --data-dir',
    });
  }
  const problem = `The table "${table}" belongs to the service "${recorded.service}", and this is "${service}".`;
  const fix = `if that is this service under its old name, set "service_name: ${recorded.service}"; otherwise ${elsewhere}`;
  return new SetupError(problem, { fix });
}
