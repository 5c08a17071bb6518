import type { Database } from '../database/database.js';
import { quoteName, type Queryable, type UnitOfWork } from '../database/sql.js';
import { copyJobs } from '../jobs/copy-jobs.js';
import { SetupError } from '../support/setup-error.js';
import { historyTables } from './schema-history.js';
import {
  rethrowAsSetupError,
  prepareDatabase,
  prepareInTransaction,
  type PrepareOptions,
} from './prepare-database.js';
import { releaseTables } from './releases.js';

export interface CopiedTable {
  table: string;
  rows: number;
}

interface Table {
  name: string;
  columns: string[];
  types: string[];
}

/** Rows are held in memory, and each may be as large as a request's body. */
const batchSize = 200;

/**
 * Creates the service's tables in `target` and copies all rows of `source` there, in one transaction. Values are copied
 * as text, which every PostgreSQL version reads alike.
 */
export async function copyDatabase(
  source: Database,
  target: Database,
  options: PrepareOptions,
): Promise<CopiedTable[]> {
  await prepareDatabase(source, options);
  return source.workWith({ noTimeout: true }, (from) =>
    target.workWith({ noTimeout: true }, async (to) => {
      const tables = await tablesToCopy(from, options.serviceName);
      await prepareTarget(to, tables, options);
      const restore = await disableConstraints(to, tables);
      const copied: CopiedTable[] = [];
      for (const table of tables) copied.push({ table: table.name, rows: await copyRows(from, to, table) });
      await to.query(restore);
      await copySequences(from, to, tables);
      await to.query(`ANALYZE ${quotedList(tables)}`);
      return [...copied, { table: 'job queue', rows: await copyJobs(from, to, options.serviceName) }];
    }),
  );
}

function tablesOf(db: Queryable): Promise<Table[]> {
  return db.query(
    `SELECT relname AS name, array_agg(attname::text ORDER BY attnum) AS columns,
       array_agg(format_type(atttypid, atttypmod) ORDER BY attnum) AS types
     FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace JOIN pg_attribute ON attrelid = pg_class.oid
     WHERE nspname = current_schema() AND relkind = 'r' AND relname <> ALL($1)
       AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
     GROUP BY relname ORDER BY relname`,
    [[...historyTables, ...releaseTables]],
  );
}

async function tablesToCopy(from: Queryable, service: string): Promise<Table[]> {
  const sql = 'SELECT name FROM crudwright_tables WHERE service <> $1';
  const others = await from.query<{ name: string }>(sql, [service]);
  return (await tablesOf(from)).filter((table) => !others.some(({ name }) => name === table.name));
}

async function prepareTarget(to: UnitOfWork, tables: Table[], options: PrepareOptions): Promise<void> {
  const existing = new Set((await tablesOf(to)).map(({ name }) => name));
  await prepareInTransaction(to, options).catch(rethrowAsSetupError);
  const prepared = new Set((await tablesOf(to)).map(({ name }) => name));
  for (const { name } of tables) {
    if (!prepared.has(name)) {
      const problem = `The table "${name}" was made by no migration, so the new database has no place for its rows.`;
      throw new SetupError(problem, { fix: 'create it in the new database first; nothing was copied' });
    }
    if (!existing.has(name)) continue;
    const rows = await to.query(`LOCK TABLE ${quoteName(name)}; SELECT 1 FROM ${quoteName(name)} LIMIT 1`);
    if (rows.length === 0) continue;
    const problem = `The database in db_url is in use: its table "${name}" has rows. Nothing was copied.`;
    throw new SetupError(problem, {
      fix: 'copy into a new, empty database, before the service first starts on it',
    });
  }
}

/** Drops foreign keys and disables triggers, so that rows load in any order. Returns the SQL that restores them. */
async function disableConstraints(to: Queryable, tables: readonly Table[]): Promise<string> {
  const keys = await to.query<{ table: string; name: string; definition: string }>(
    `SELECT conrelid::regclass::text AS table, conname AS name, pg_get_constraintdef(oid) AS definition
     FROM pg_constraint WHERE contype = 'f' AND confrelid = ANY($1::regclass[])`,
    [tables.map(({ name }) => quoteName(name))],
  );
  const triggers = (action: string): string[] =>
    tables.map(({ name }) => `ALTER TABLE ${quoteName(name)} ${action} TRIGGER USER`);
  const dropKeys = keys.map(({ table, name }) => `ALTER TABLE ${table} DROP CONSTRAINT ${quoteName(name)}`);
  const addKeys = keys.map(
    ({ table, name, definition }) => `ALTER TABLE ${table} ADD CONSTRAINT ${quoteName(name)} ${definition}`,
  );
  // The only rows so far are those that the migrations have just inserted, and the source has those too.
  await to.query([...dropKeys, ...triggers('DISABLE'), `TRUNCATE ${quotedList(tables)}`].join(';'));
  return [...triggers('ENABLE'), ...addKeys].join(';');
}

async function copyRows(from: UnitOfWork, to: Queryable, { name, columns, types }: Table): Promise<number> {
  const list = columns.map(quoteName).join(', ');
  const insert = `INSERT INTO ${quoteName(name)} (${list}) OVERRIDING SYSTEM VALUE
    SELECT ${columns.map((column, index) => `${quoteName(column)}::${types[index]}`).join(', ')}
    FROM unnest(${columns.map((_, index) => `$${index + 1}::text[]`).join(', ')}) AS given (${list})`;
  await from.query(`DECLARE copied CURSOR FOR SELECT ${list} FROM ${quoteName(name)}`);
  let count = 0;
  for (;;) {
    const rows = await from.read({ text: `FETCH ${batchSize} FROM copied` }, []);
    if (rows.length === 0) break;
    const byColumn = columns.map((_, index) => rows.map((row) => row[index]));
    await to.query(insert, byColumn);
    count += rows.length;
  }
  await from.query('CLOSE copied');
  return count;
}

/** A column's own sequence is found through its column, since its name depends on what the table was once called. */
async function copySequences(from: Queryable, to: Queryable, tables: readonly Table[]): Promise<void> {
  const sequences = await from.query<Record<'name' | 'value' | 'table' | 'column', string | null>>(
    `SELECT quote_ident(sequencename) AS name, last_value AS value, refobjid::regclass::text AS table, attname AS column
     FROM pg_sequences
     LEFT JOIN pg_depend ON objid = to_regclass(quote_ident(sequencename)) AND classid = 'pg_class'::regclass AND deptype IN ('a', 'i')
     LEFT JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
     WHERE schemaname = current_schema() AND last_value IS NOT NULL AND (refobjid IS NULL OR refobjid = ANY($1::regclass[]))`,
    [tables.map(({ name }) => quoteName(name))],
  );
  const setValue = 'SELECT setval(to_regclass(coalesce(pg_get_serial_sequence($1, $2), $3)), $4)';
  for (const { name, value, table, column } of sequences)
    await to.query(setValue, [table, column, name, value]);
}

function quotedList(tables: readonly Table[]): string {
  return tables.map(({ name }) => quoteName(name)).join(', ');
}
