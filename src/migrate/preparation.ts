import type { Queryable } from '../database/sql.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import type { Logger } from '../support/logger.js';
import { SetupError } from '../support/setup-error.js';
import type { Ledger, RecordedTable } from './ledger.js';
import type { Renames } from './match-shapes.js';
import type { Releases } from './releases.js';

/** What the parts of one run over a database share. `db` is a transaction that holds the lock. */
export interface Preparation {
  db: Queryable;
  ledger: Ledger;
  releases: Releases;
  service: string;
  renames: Renames;
  cipher: AESEncrypt;
  log: Logger;
  /** Takes a line about each thing done, to be shown once all is committed. */
  report: (line: string) => void;
}

/** Stops before creating a table whose name is in use. */
export async function refuseTakenNames(
  { ledger, service }: Preparation,
  tables: readonly string[],
): Promise<void> {
  const [taken] = tables.length > 0 ? await ledger.existing(tables) : [];
  if (taken === undefined) return;
  const recorded = (await ledger.tables(service, [taken])).find(({ name }) => name === taken);
  throw tableTaken(taken, service, recorded);
}

export function tableTaken(table: string, service: string, recorded: RecordedTable | undefined): SetupError {
  const elsewhere = 'give the schema another table with x-crud-table, or use another database or --data-dir';
  if (!recorded) {
    return new SetupError(`The database has a table "${table}" that crudwright did not make.`, {
      fix: elsewhere,
    });
  }
  if (recorded.service === service) {
    return new SetupError(`The table "${table}" exists, but not from the migrations that this folder has.`, {
      fix: 'restore the migrations that made it, or start with an empty database or --data-dir',
    });
  }
  return new SetupError(
    `The table "${table}" belongs to the service "${recorded.service}", and this is "${service}".`,
    {
      fix: `if that is this service under its old name, set "service_name: ${recorded.service}"; otherwise ${elsewhere}`,
    },
  );
}
