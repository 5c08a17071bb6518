import { basename, join } from 'node:path';
import { packageRoot } from '../support/package-root.js';
import { SetupError } from '../support/setup-error.js';
import { assertNamesFree, type MigrationContext } from './context.js';
import { DataConflictError } from './data-conflicts.js';
import { followStructures } from './follow-structures.js';
import {
  assertLinearHistory,
  howToRegenerate,
  readMigrations,
  shapesAfter,
  type Migration,
} from './migration-folder.js';
import { runScript } from './run-script.js';
import { builtinService, findApplied, listNames, type AppliedMigration } from './schema-history.js';
import type { TableShape } from './shape.js';
import { planSync, syncTables } from './sync-tables.js';

export const builtinMigrationsDir = join(packageRoot, 'migrations');

/** The migrations that all features share, then those in each feature's own folder. */
export function builtinMigrations(featureFolders: readonly string[] = []): Migration[] {
  const ofFeatures = featureFolders.flatMap((folder) =>
    readMigrations(join(folder, 'migrations')).map((one) => ({
      ...one,
      name: `${basename(folder)}/${one.name}`,
    })),
  );
  return [...readMigrations(builtinMigrationsDir), ...ofFeatures];
}

export async function applyBuiltinMigrations(context: MigrationContext, all: Migration[]): Promise<void> {
  const fix = 'reinstall crudwright, or start with an empty database or --data-dir';
  const pending = pendingOf(all, await context.history.migrations(), builtinService, fix);
  for (const migration of pending) {
    await runScript(context.db, { ...migration, shapes: [] }, context.cipher);
    await context.history.recordMigration(builtinService, migration);
  }
  if (pending.length > 0) context.report(`Applied the built-in migrations ${listNames(pending)}`);
}

/** Applies the pending migrations of a service folder, whose document needs the tables in `document`. */
export async function applyMigrations(
  context: MigrationContext,
  all: Migration[],
  document: readonly TableShape[],
): Promise<void> {
  const { history, releases, service, log } = context;
  const applied = await history.migrations();
  const fix = 'restore the file as it was, and put the change in a new migration';
  const pending = pendingOf(all, applied, service, fix);
  const unknown = applied.filter(
    (row) => row.service === service && !all.some(({ name }) => name === row.name),
  );
  // Only a warning: an instance of the previous release may start during a rolling deployment.
  if (unknown.length > 0)
    log.warn(`The database has migrations that this folder lacks: ${listNames(unknown)}`);
  const recorded = (await history.tables(service, document)).map(({ shape }) => shape);
  const before = shapesAfter(all.filter((migration) => !pending.includes(migration)));
  if (pending.length > 0) await applyPending(context, all, pending);
  else if (unknown.length > 0 || (await releases.isSuperseded(service, document))) return;
  await followStructures(context, { recorded, snapshots: [before, shapesAfter(all)], document });
}

async function applyPending(
  context: MigrationContext,
  all: Migration[],
  pending: Migration[],
): Promise<void> {
  const { history, service } = context;
  assertLinearHistory(all, pending);
  const adopted = await adoptTables(context, all, pending);
  for (const migration of pending) {
    if (!adopted.includes(migration)) await apply(context, migration, all);
    await history.recordMigration(service, migration);
  }
  await history.recordTables(service, shapesAfter(all), true);
}

async function apply(context: MigrationContext, migration: Migration, all: Migration[]): Promise<void> {
  const earlier = all.slice(0, all.indexOf(migration));
  const shapes = shapesAfter([...earlier, migration]);
  const known = new Set(shapesAfter(earlier).map(({ table }) => table));
  const newTables = shapes.map(({ table }) => table).filter((table) => !known.has(table));
  await assertNamesFree(context, newTables);
  await runScript(context.db, { ...migration, shapes }, context.cipher).catch((cause: unknown) => {
    if (!(cause instanceof DataConflictError && migration.generated)) throw cause;
    const { problem, place, fix } = cause.parts;
    const fixes = [
      fix,
      `after a change to the document, ${howToRegenerate(all.slice(earlier.length))}`,
      'or correct the records with an UPDATE in this migration, above the statement that checks them',
    ];
    throw new SetupError(problem, { place, fix: fixes.join(';\n       '), cause });
  });
  context.report(`Applied the migration ${migration.name}`);
}

/** Adopts the tables that `serve FILE` created, and returns the migrations that are skipped as a result. */
async function adoptTables(
  context: MigrationContext,
  all: Migration[],
  pending: Migration[],
): Promise<Migration[]> {
  const generated = all.filter((migration) => migration.generated);
  if (!generated.every((migration) => pending.includes(migration))) return [];
  const states = generated.map((migration) => shapesAfter([migration]));
  const recorded = await context.history.tables(context.service, states.flat());
  if (recorded.length === 0 || recorded.some(({ migrated }) => migrated)) return [];

  const matches = (shapes: TableShape[]): boolean =>
    planSync(recorded, shapes, context.hints).steps.length === 0;
  const reached = Math.max(0, states.findLastIndex(matches));
  await syncTables(context, states[reached] ?? []);
  const adopted = generated.slice(0, reached + 1);
  for (const { name } of adopted)
    context.report(`Took over the existing tables in place of the migration ${name}`);
  return adopted;
}

function pendingOf(all: Migration[], applied: AppliedMigration[], service: string, fix: string): Migration[] {
  const pending = all.filter((migration) => !findApplied(applied, migration));
  const edited = pending.find(({ name }) =>
    applied.some((row) => row.service === service && row.name === name),
  );
  if (!edited) return pending;
  const problem = `The migration ${edited.name} has changed since it was applied to this database.`;
  throw new SetupError(problem, { place: { file: edited.file }, fix });
}
