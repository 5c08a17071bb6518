import type { Queryable } from '../database/sql.js';
import type { Migration } from './migration-folder.js';
import type { TableShape } from './shape.js';

export interface AppliedMigration {
  service: string;
  name: string;
  checksum: string;
  applied: Date;
}

export interface RecordedTable {
  name: string;
  service: string;
  /** Whether a folder's migrations look after it, and not `serve FILE`. */
  migrated: boolean;
  shape: TableShape;
}

/** Stands for the service in the rows of built-in migrations. No service has an empty name. */
export const builtinService = '';

export const ledgerTables: readonly string[] = ['crudwright_migrations', 'crudwright_tables'];

const createLedger = `
  CREATE TABLE crudwright_migrations (
    service text, name text, checksum text NOT NULL, applied timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (service, name)
  );
  CREATE TABLE crudwright_tables (
    name text PRIMARY KEY, service text NOT NULL, migrated boolean NOT NULL, shape json NOT NULL
  )`;

/** What a database remembers: the migrations that ran, and whose each table is and how it looks. */
export class Ledger {
  readonly #db: Queryable;

  constructor(db: Queryable) {
    this.#db = db;
  }

  async exists(): Promise<boolean> {
    return (await this.existing(ledgerTables)).length > 0;
  }

  async create(): Promise<void> {
    await this.#db.query(createLedger);
  }

  /** Those of these names that a table, view, index or sequence has, whoever made it. */
  async existing(names: readonly string[]): Promise<string[]> {
    const rows = await this.#db.query<{ relname: string }>(
      `SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
       WHERE nspname = current_schema() AND relname = ANY($1)`,
      [names],
    );
    return rows.map(({ relname }) => relname);
  }

  migrations(): Promise<AppliedMigration[]> {
    return this.#db.query(
      'SELECT service, name, checksum, applied FROM crudwright_migrations ORDER BY applied, name',
    );
  }

  /** The service's tables, and those of these names whoever's they are. */
  tables(service: string, names: readonly string[]): Promise<RecordedTable[]> {
    return this.#db.query(
      'SELECT name, service, migrated, shape FROM crudwright_tables WHERE service = $1 OR name = ANY($2) ORDER BY name',
      [service, names],
    );
  }

  async recordMigration(service: string, { name, checksum }: Migration): Promise<void> {
    await this.#db.query('INSERT INTO crudwright_migrations (service, name, checksum) VALUES ($1, $2, $3)', [
      service,
      name,
      checksum,
    ]);
  }

  /** Makes these all the tables of the service. */
  async recordTables(service: string, shapes: readonly TableShape[], migrated: boolean): Promise<void> {
    const names = shapes.map(({ table }) => table);
    await this.#db.query(
      'DELETE FROM crudwright_tables WHERE service = $1 OR name = ANY($2) OR to_regclass(quote_ident(name)) IS NULL',
      [service, names],
    );
    await this.#db.query(
      `INSERT INTO crudwright_tables (name, service, migrated, shape)
       SELECT name, $1, $2, shape FROM unnest($3::text[], $4::json[]) AS given (name, shape)`,
      [service, migrated, names, shapes],
    );
  }
}

/** The row of a migration that has run, also under another name of the service. */
export function findApplied(
  applied: readonly AppliedMigration[],
  migration: Migration,
): AppliedMigration | undefined {
  return applied.find(({ name, checksum }) => name === migration.name && checksum === migration.checksum);
}
