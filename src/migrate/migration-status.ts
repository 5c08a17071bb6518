import type { Queryable } from '../database/sql.js';
import { builtinMigrations } from './apply-migrations.js';
import { planInPlace } from './evolve-in-place.js';
import { planNextMigration } from './generate-migration.js';
import { builtinService, findApplied, Ledger } from './ledger.js';
import { renamesOf } from './match-shapes.js';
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
  /** What the document has that the folder's migrations lack or, for a lone document, that the tables lack. */
  changes: string[];
}

/** Changes nothing. Without `db`, it describes a database that is yet to be made. */
export async function migrationStatus(
  db: Queryable | undefined,
  { own, serviceName, migrationsDir, featureFolders }: Omit<PrepareOptions, 'cipher' | 'log'>,
): Promise<MigrationStatus> {
  const ledger = db && (await new Ledger(db).exists()) ? new Ledger(db) : undefined;
  const applied = (await ledger?.migrations()) ?? [];

  const statesOf = (files: readonly Migration[], service: string): MigrationState[] => {
    const builtin = service === builtinService;
    const rows = applied.filter((row) => row.service === service);
    const present = files.map((migration): MigrationState => {
      const { name } = migration;
      const same = findApplied(applied, migration);
      const row = same ?? rows.find((other) => other.name === name);
      return { name, builtin, state: same ? 'applied' : row ? 'changed' : 'pending', applied: row?.applied };
    });
    const missing = rows.filter((row) => !present.some(({ name }) => name === row.name));
    return [
      ...present,
      ...missing.map(({ name, applied }) => ({ name, builtin, state: 'missing' as const, applied })),
    ];
  };

  const migrations = statesOf(builtinMigrations(featureFolders), builtinService);
  if (migrationsDir !== undefined) {
    const { steps } = planNextMigration({ resources: own, migrationsDir });
    return {
      migrations: [...migrations, ...statesOf(readMigrations(migrationsDir), serviceName)],
      changes: steps.map(({ about }) => about),
    };
  }
  const shapes = shapesOf(own);
  const recorded =
    (await ledger?.tables(
      serviceName,
      shapes.map(({ table }) => table),
    )) ?? [];
  return {
    migrations,
    changes: planInPlace(recorded, shapes, renamesOf(own)).steps.map(({ about }) => about),
  };
}
