import { setTimeout as sleep } from 'node:timers/promises';
import { advisoryKey } from '../database/advisory-key.js';
import type { Database } from '../database/database.js';
import { isLockTimeout } from '../database/failures.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import type { Logger } from '../support/logger.js';
import { Problem } from '../support/problem.js';
import { SetupError } from '../support/setup-error.js';
import { applyBuiltinMigrations, applyMigrations, builtinMigrations } from './apply-migrations.js';
import { evolveForStart, evolveInPlace } from './evolve-in-place.js';
import { planNextMigration } from './generate-migration.js';
import { Ledger } from './ledger.js';
import { renamesOf } from './match-shapes.js';
import { readMigrations } from './migration-folder.js';
import { Releases } from './releases.js';
import { shapesOf } from './shapes-of.js';

export interface PrepareOptions {
  /** The document's resources. */
  own: readonly Resource[];
  serviceName: string;
  /** The folders of the built-in features, which may have migrations of their own. */
  featureFolders?: readonly string[];
  /** Absent for a lone document, whose changes are applied in place. */
  migrationsDir?: string;
  /** For a field that becomes, or ceases to be, encrypted. */
  cipher: AESEncrypt;
  log: Logger;
  /** For a lone document: the resources and fields whose data may go, as `pet` or `pet.tag`. */
  drop?: readonly string[];
  /** The id of the instance that is starting. A command has none, and is obeyed whoever else is serving. */
  instance?: string;
}

/** In milliseconds. A change that waits for a table makes every request for that table wait behind it. */
const lockTry = { usual: 200, pause: 600, total: 30_000 };
/** Autovacuum yields only to one who has waited for `deadlock_timeout`, which is a second by default. */
const lockTryPastVacuum = 1500;

const selectVacuums = `SELECT FROM pg_locks WHERE mode = 'ShareUpdateExclusiveLock' AND granted
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

/** Brings the tables up to date, all or nothing and one process at a time. Gives a line for each thing done. */
export async function prepareDatabase(database: Database, options: PrepareOptions): Promise<string[]> {
  const { log } = options;
  let blockedSince: number | undefined;
  for (let tries = 1; ; tries++) {
    try {
      const isVacuuming = tries % 5 === 0 && (await database.query(selectVacuums)).length > 0;
      const lockTimeout = isVacuuming ? lockTryPastVacuum : lockTry.usual;
      const done = await database.workWith({ noTimeout: true }, (db) =>
        prepareWithin(db, options, { lockTimeout, isAlone: database.embedded }),
      );
      for (const line of done) log.info(line);
      return done;
    } catch (error) {
      blockedSince ??= performance.now();
      if (!isLockTimeout(error) || performance.now() - blockedSince > lockTry.total) explainFailure(error);
      if (tries === 1)
        log.warn('A table that has to change is in use by a long transaction. Waiting for its end.');
      await sleep(lockTry.pause);
    }
  }
}

/** Turns a failure of the database into advice, and throws anything else as it is. */
export function explainFailure(error: unknown): never {
  if (!(error instanceof Error) || !(error instanceof Problem || 'severity' in error)) throw error;
  const { message } = error.cause instanceof Error ? error.cause : error;
  throw new SetupError(`The tables could not be brought up to date: ${message}.`, {
    fix: 'check that the database is up, that the user in db_url owns it or may create tables in it, and that no long transaction holds them',
    cause: error,
  });
}

/** As `prepareDatabase`, in a transaction that the caller ends. */
export async function prepareWithin(
  db: UnitOfWork,
  options: PrepareOptions,
  { lockTimeout = lockTry.total, isAlone = false } = {},
): Promise<string[]> {
  const { own, serviceName: service, migrationsDir, cipher, log, drop, instance } = options;
  if (migrationsDir !== undefined) refuseDocumentAhead(own, migrationsDir);
  await db.query(
    `SELECT pg_advisory_xact_lock(${advisoryKey('tables')}); SET LOCAL lock_timeout = ${lockTimeout}`,
  );

  const ledger = new Ledger(db);
  if (!(await ledger.exists())) await ledger.create();
  const done: string[] = [];
  const releases = new Releases(db);
  const run = {
    db,
    ledger,
    releases,
    service,
    renames: renamesOf(own),
    cipher,
    log,
    report: (line: string): void => void done.push(line),
  };
  await applyBuiltinMigrations(run, builtinMigrations(options.featureFolders));
  if (isAlone) await releases.forgetInstances();
  const shapes = shapesOf(own);
  if (migrationsDir !== undefined) await applyMigrations(run, readMigrations(migrationsDir));
  else if (instance === undefined) await evolveInPlace(run, shapes, drop);
  else await evolveForStart(run, shapes);
  const fingerprint = await releases.record(service, shapes, { promote: instance === undefined });
  if (instance !== undefined) await releases.enrol(instance, fingerprint);
  await releases.review();
  return done;
}

function refuseDocumentAhead(resources: readonly Resource[], migrationsDir: string): void {
  const { steps } = planNextMigration({ resources, migrationsDir });
  if (steps.length === 0) return;
  const shown = steps.slice(0, 8).map(({ about }) => about);
  if (steps.length > shown.length) shown.push(`and ${steps.length - shown.length} more`);
  throw new SetupError(`The document has changes that no migration makes: ${shown.join('; ')}.`, {
    place: { file: migrationsDir },
    fix: 'run: crudwright migrate generate NAME',
  });
}
