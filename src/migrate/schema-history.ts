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
  /** Whether a folder's migrations manage it, rather than `serve FILE`. */
  migrated: boolean;
  shape: TableShape;
}

/** Stands for the service in the rows of built-in migrations. No service has an empty name. */
export const builtinService = '';

export const historyTables: readonly string[] = ['crudwright_migrations', 'crudwright_tables'];

const createTables = `
  CREATE TABLE crudwright_migrations (
    service text, name text, checksum text NOT NULL, applied timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (service, name)
  );
  CREATE TABLE crudwright_tables (
    name text PRIMARY KEY, service text NOT NULL, migrated boolean NOT NULL, shape json NOT NULL
  )`;

/** The database's record of applied migrations, and of the owner and shape of each table. */
export class SchemaHistory {
  constructor(private readonly db: Queryable) {}

  async exists(): Promise<boolean> {
    return (await this.existing(historyTables)).length > 0;
  }

  async createIfMissing(): Promise<void> {
    if (!(await this.exists())) await this.db.query(createTables);
  }

  /** Those of these names that a table, view, index or sequence has, whoever made it. */
  async existing(names: readonly string[]): Promise<string[]> {
    const rows = await this.db.query<{ relname: string }>(
      `SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
       WHERE nspname = current_schema() AND relname = ANY($1)`,
      [names],
    );
    return rows.map(({ relname }) => relname);
  }

  migrations(): Promise<AppliedMigration[]> {
    return this.db.query(
      'SELECT service, name, checksum, applied FROM crudwright_migrations ORDER BY applied, name',
    );
  }

  /** The service's tables, plus any table of another service that has the name of one of `shapes`. */
  tables(service: string, shapes: readonly Pick<TableShape, 'table'>[]): Promise<RecordedTable[]> {
    return this.db.query(
      'SELECT name, service, migrated, shape FROM crudwright_tables WHERE service = $1 OR name = ANY($2) ORDER BY name',
      [service, shapes.map(({ table }) => table)],
    );
  }

  async recordMigration(service: string, { name, checksum }: Migration): Promise<void> {
    const sql = 'INSERT INTO crudwright_migrations (service, name, checksum) VALUES ($1, $2, $3)';
    await this.db.query(sql, [service, name, checksum]);
  }

  async updateShape(shape: TableShape): Promise<void> {
    const sql = 'UPDATE crudwright_tables SET shape = $2::text::json WHERE name = $1';
    await this.db.query(sql, [shape.table, JSON.stringify(shape)]);
  }

  /** Replaces the record of the service's tables. */
  async recordTables(service: string, shapes: readonly TableShape[], migrated: boolean): Promise<void> {
    const names = shapes.map(({ table }) => table);
    await this.db.query(
      'DELETE FROM crudwright_tables WHERE service = $1 OR name = ANY($2) OR to_regclass(quote_ident(name)) IS NULL',
      [service, names],
    );
    await this.db.query(
      `INSERT INTO crudwright_tables (name, service, migrated, shape)
       SELECT name, $1, $2, shape FROM unnest($3::text[], $4::json[]) AS given (name, shape)`,
      [service, migrated, names, shapes],
    );
  }
}

/** The row of an applied migration, even if the service has been renamed since. */
export function findApplied(rows: AppliedMigration[], migration: Migration): AppliedMigration | undefined {
  return rows.find(({ name, checksum }) => name === migration.name && checksum === migration.checksum);
}

/** For messages. */
export function listNames(items: readonly { name: string }[]): string {
  return items.map(({ name }) => name).join(', ');
}
