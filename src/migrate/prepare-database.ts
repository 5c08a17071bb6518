import { setTimeout as sleep } from 'node:timers/promises';
import { advisoryKey } from '../database/advisory-key.js';
import type { Database } from '../database/database.js';
import { isLockTimeout } from '../database/failures.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Edition, Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import type { Logger } from '../support/logger.js';
import { Problem } from '../support/problem.js';
import { SetupError } from '../support/setup-error.js';
import { applyBuiltinMigrations, applyMigrations, builtinMigrations } from './apply-migrations.js';
import { syncOnStartup, syncTables } from './sync-tables.js';
import { planNextMigration } from './generate-migration.js';
import { SchemaHistory } from './schema-history.js';
import { hintsOf } from './match-shapes.js';
import { readMigrations } from './migration-folder.js';
import { Releases } from './releases.js';
import { cancelSearchIndexBuilds, dropUnusedSearchIndexes } from './search-indexes.js';
import { shapesOf } from './shapes-of.js';
import { recordEdition } from './stored-edition.js';
import { setTextOrder } from './text-order.js';

export interface PrepareOptions {
  /** The document's resources. */
  own: readonly Resource[];
  serviceName: string;
  /** The edition under which the resources were inferred. */
  edition?: Edition;
  /** The folders of the built-in features, which may have migrations of their own. */
  featureFolders?: readonly string[];
  /** Absent without a service folder, where the tables are altered directly. */
  migrationsDir?: string;
  /** For a field that becomes, or ceases to be, encrypted. */
  cipher: AESEncrypt;
  log: Logger;
  /** Without a service folder: the resources and fields whose data may be deleted, as `pet` or `pet.tag`. */
  drop?: readonly string[];
  /** The id of the instance that is starting. A CLI command has none, and ignores other running releases. */
  instance?: string;
}

/** In milliseconds. Attempts are short, since all requests for a table queue behind DDL that waits for its lock. */
const lockWait = { perAttempt: 200, retryDelay: 600, total: 30_000 };
/** Autovacuum yields only to a session that has waited for `deadlock_timeout`, a second by default. */
const vacuumLockTimeout = 1500;

const selectVacuums = `SELECT FROM pg_locks WHERE mode = 'ShareUpdateExclusiveLock' AND granted
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

/** Migrates the tables, atomically and one process at a time. Returns a line for each change. */
export async function prepareDatabase(database: Database, options: PrepareOptions): Promise<string[]> {
  const done = await alterTables(database, options.log, (db, lockTimeout) =>
    prepareInTransaction(db, options, { lockTimeout, isEmbedded: database.embedded }),
  );
  for (const line of done) options.log.info(line);
  return done;
}

/** Runs DDL in a transaction, and again while tables are in use. `run` has to call `beginAltering` first. */
export async function alterTables<Result>(
  database: Database,
  log: Logger,
  run: (db: UnitOfWork, lockTimeout: number) => Promise<Result>,
): Promise<Result> {
  let blockedSince: number | undefined;
  for (let attempt = 1; ; attempt++) {
    try {
      const isVacuuming = attempt % 5 === 0 && (await database.query(selectVacuums)).length > 0;
      const lockTimeout = isVacuuming ? vacuumLockTimeout : lockWait.perAttempt;
      return await database.workWith({ noTimeout: true }, (db) => run(db, lockTimeout));
    } catch (error) {
      blockedSince ??= performance.now();
      if (!isLockTimeout(error) || performance.now() - blockedSince > lockWait.total)
        rethrowAsSetupError(error);
      if (attempt === 1)
        log.warn('A table that has to change is in use by a long transaction. Waiting for it to end.');
      await cancelSearchIndexBuilds(database);
      await sleep(lockWait.retryDelay);
    }
  }
}

/** Waits for other processes that alter tables. What the transaction then writes stays out of the change log. */
export async function beginAltering(db: UnitOfWork, lockTimeout: number): Promise<void> {
  await db.query(
    `SELECT pg_advisory_xact_lock(${advisoryKey('tables')}); SET LOCAL lock_timeout = ${lockTimeout};
     SET LOCAL crudwright.migrating = 'on'`,
  );
}

/** Throws a database error as a `SetupError`, and any other error as it is. */
export function rethrowAsSetupError(error: unknown): never {
  if (!(error instanceof Error) || !(error instanceof Problem || 'severity' in error)) throw error;
  const { message } = error.cause instanceof Error ? error.cause : error;
  throw new SetupError(`The tables could not be brought up to date: ${message}.`, {
    fix: 'check that the database is up, that the user in db_url owns it or may create tables in it, and that no long transaction holds them',
    cause: error,
  });
}

/** As `prepareDatabase`, in a transaction that the caller ends. */
export async function prepareInTransaction(
  db: UnitOfWork,
  options: PrepareOptions,
  { lockTimeout = lockWait.total, isEmbedded = false } = {},
): Promise<string[]> {
  const { own, serviceName: service, migrationsDir, cipher, log, drop, instance } = options;
  if (migrationsDir !== undefined) assertMigrationsCurrent(own, migrationsDir);
  await beginAltering(db, lockTimeout);

  const history = new SchemaHistory(db);
  await history.createIfMissing();
  const done: string[] = [];
  const releases = new Releases(db);
  const report = (line: string): void => void done.push(line);
  const context = { db, history, releases, service, hints: hintsOf(own), cipher, log, report };
  await applyBuiltinMigrations(context, builtinMigrations(options.featureFolders));
  if (isEmbedded) await releases.clearInstances();
  await dropUnusedSearchIndexes(db, own);
  if (options.edition) await recordEdition(db, service, options.edition);
  const shapes = shapesOf(own);
  if (migrationsDir !== undefined) await applyMigrations(context, readMigrations(migrationsDir), shapes);
  else if (instance === undefined) await syncTables(context, shapes, drop);
  else await syncOnStartup(context, shapes);
  if (isEmbedded && options.edition) await setTextOrder(db, own, options.edition);
  const fingerprint = await releases.record(service, shapes, { promote: instance === undefined });
  if (instance !== undefined) await releases.registerInstance(instance, fingerprint);
  await releases.markOutdated();
  return done;
}

function assertMigrationsCurrent(resources: readonly Resource[], migrationsDir: string): void {
  const { steps } = planNextMigration({ resources, migrationsDir });
  if (steps.length === 0) return;
  const shown = steps.slice(0, 8).map(({ title }) => title);
  if (steps.length > shown.length) shown.push(`and ${steps.length - shown.length} more`);
  const problem = `The document has changes that no migration makes: ${shown.join('; ')}.`;
  const fix = 'run: crudwright migrate generate NAME';
  throw new SetupError(problem, { place: { file: migrationsDir }, fix });
}
