import type { Queryable } from '../database/sql.js';
import { builtinMigrations } from './apply-migrations.js';
import { planSync } from './sync-tables.js';
import { planNextMigration } from './generate-migration.js';
import { builtinService, findApplied, SchemaHistory } from './schema-history.js';
import { hintsOf } from './match-shapes.js';
import { readMigrations, type Migration } from './migration-folder.js';
import type { PrepareOptions } from './prepare-database.js';
import { shapesOf } from './shapes-of.js';

export interface MigrationState {
  name: string;
  builtin: boolean;
  /** `changed`: its file differs from what was applied. `missing`: it was applied, and has no file here. */
  state: 'applied' | 'pending' | 'changed' | 'missing';
  applied?: Date;
}

export interface MigrationStatus {
  migrations: MigrationState[];
  /** The document's changes that have no migration or, without a service folder, that the tables lack. */
  changes: string[];
}

/** Read-only. Without `db`, it describes a database that does not exist yet. */
export async function migrationStatus(
  db: Queryable | undefined,
  { own, serviceName, migrationsDir, featureFolders }: Omit<PrepareOptions, 'cipher' | 'log'>,
): Promise<MigrationStatus> {
  const history = db && (await new SchemaHistory(db).exists()) ? new SchemaHistory(db) : undefined;
  const applied = (await history?.migrations()) ?? [];

  const statesOf = (files: readonly Migration[], service: string): MigrationState[] => {
    const builtin = service === builtinService;
    const rows = applied.filter((row) => row.service === service);
    const present = files.map((migration): MigrationState => {
      const { name } = migration;
      const same = findApplied(applied, migration);
      const row = same ?? rows.find((other) => other.name === name);
      return { name, builtin, state: same ? 'applied' : row ? 'changed' : 'pending', applied: row?.applied };
    });
    const missing = rows
      .filter((row) => !present.some(({ name }) => name === row.name))
      .map(({ name, applied }): MigrationState => ({ name, builtin, state: 'missing', applied }));
    return [...present, ...missing];
  };

  const migrations = statesOf(builtinMigrations(featureFolders), builtinService);
  const shapes = shapesOf(own);
  const { steps } =
    migrationsDir === undefined
      ? planSync((await history?.tables(serviceName, shapes)) ?? [], shapes, hintsOf(own))
      : planNextMigration({ resources: own, migrationsDir });
  if (migrationsDir !== undefined) migrations.push(...statesOf(readMigrations(migrationsDir), serviceName));
  return { migrations, changes: steps.map(({ title }) => title) };
}
