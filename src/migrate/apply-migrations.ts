import { basename, join } from 'node:path';
import { packageRoot } from '../support/package-root.js';
import { SetupError } from '../support/setup-error.js';
import { evolveInPlace, planInPlace } from './evolve-in-place.js';
import { builtinService, findApplied, type AppliedMigration } from './ledger.js';
import {
  readMigrations,
  requireUnbroken,
  shapesAfter,
  startAfresh,
  type Migration,
} from './migration-folder.js';
import { refuseTakenNames, type Preparation } from './preparation.js';
import { RefusedByData, runScript } from './run-script.js';

export const builtinMigrationsDir = join(packageRoot, 'migrations');

/** The migrations that all features share, then those in each feature's own folder. */
export function builtinMigrations(featureFolders: readonly string[] = []): Migration[] {
  const ofFeature = (folder: string): Migration[] =>
    readMigrations(join(folder, 'migrations')).map((one) => ({
      ...one,
      name: `${basename(folder)}/${one.name}`,
    }));
  return [...readMigrations(builtinMigrationsDir), ...featureFolders.flatMap(ofFeature)];
}

export async function applyBuiltinMigrations(
  run: Preparation,
  migrations: readonly Migration[],
): Promise<void> {
  const fix = 'reinstall crudwright, or start with an empty database or --data-dir';
  const pending = pendingOf(migrations, await run.ledger.migrations(), builtinService, fix);
  for (const migration of pending) {
    await runScript(run.db, { ...migration, shapes: [] }, run.cipher);
    await run.ledger.recordMigration(builtinService, migration);
  }
  if (pending.length > 0)
    run.report(`Applied the built-in migrations ${pending.map(({ name }) => name).join(', ')}`);
}

/** Runs those of a service folder's migrations that have not run yet. */
export async function applyMigrations(run: Preparation, migrations: readonly Migration[]): Promise<void> {
  const applied = await run.ledger.migrations();
  const pending = pendingOf(
    migrations,
    applied,
    run.service,
    'restore the file as it was, and put the change in a new migration',
  );
  const unknown = applied.filter(
    ({ service, name }) => service === run.service && !migrations.some((own) => own.name === name),
  );
  if (unknown.length > 0) {
    // An instance of the release before may well start during a rolling deployment.
    run.log.warn(
      `The database has migrations that this folder lacks: ${unknown.map(({ name }) => name).join(', ')}`,
    );
  }
  if (pending.length === 0) return;

  requireUnbroken(migrations, pending);
  const adopted = await adoptTables(run, migrations, pending);
  for (const migration of pending) {
    if (!adopted.includes(migration)) await apply(run, migration, migrations);
    await run.ledger.recordMigration(run.service, migration);
  }
  await run.ledger.recordTables(run.service, shapesAfter(migrations), true);
}

async function apply(run: Preparation, migration: Migration, all: readonly Migration[]): Promise<void> {
  const earlier = all.slice(0, all.indexOf(migration));
  const shapes = shapesAfter([...earlier, migration]);
  const known = new Set(shapesAfter(earlier).map(({ table }) => table));
  await refuseTakenNames(
    run,
    shapes.map(({ table }) => table).filter((table) => !known.has(table)),
  );
  await runScript(run.db, { ...migration, shapes }, run.cipher).catch((cause: unknown) => {
    if (!(cause instanceof RefusedByData && migration.generated)) throw cause;
    const { problem, place, fix } = cause.parts;
    const ways = [
      fix,
      `after a change to the document, ${startAfresh(all.slice(earlier.length))}`,
      'or mend the records with an UPDATE in this migration, above the statement that checks them',
    ];
    throw new SetupError(problem, { place, fix: ways.join(';\n       '), cause });
  });
  run.report(`Applied the migration ${migration.name}`);
}

/** Takes over the tables that `serve FILE` made, and gives the migrations whose work is thereby done. */
async function adoptTables(
  run: Preparation,
  migrations: readonly Migration[],
  pending: readonly Migration[],
): Promise<Migration[]> {
  const generated = migrations.filter((migration) => migration.generated);
  if (!generated.every((migration) => pending.includes(migration))) return [];
  const states = generated.map((migration) => shapesAfter([migration]));
  const recorded = await run.ledger.tables(
    run.service,
    states.flat().map(({ table }) => table),
  );
  if (recorded.length === 0 || recorded.some(({ migrated }) => migrated)) return [];

  const reached = Math.max(
    0,
    states.findLastIndex((shapes) => planInPlace(recorded, shapes, run.renames).steps.length === 0),
  );
  await evolveInPlace(run, states[reached] ?? []);
  const adopted = generated.slice(0, reached + 1);
  for (const { name } of adopted)
    run.report(`Took over the existing tables in place of the migration ${name}`);
  return adopted;
}

function pendingOf(
  migrations: readonly Migration[],
  applied: readonly AppliedMigration[],
  service: string,
  fix: string,
): Migration[] {
  const pending = migrations.filter((migration) => !findApplied(applied, migration));
  const edited = pending.find(({ name }) =>
    applied.some((row) => row.service === service && row.name === name),
  );
  if (!edited) return pending;
  throw new SetupError(`The migration ${edited.name} has changed since it was applied to this database.`, {
    place: { file: edited.file },
    fix,
  });
}
