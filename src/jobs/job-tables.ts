import type PgBoss from 'pg-boss';
import { takeAdvisoryLock } from '../database/advisory-key.js';
import type { Queryable } from '../database/sql.js';

/** The schema that all SQL on pg-boss's tables names. */
export const schema = 'crudwright_jobs';

const hasTable = (schemaSql: string, table: string): string =>
  `EXISTS (SELECT FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = ${schemaSql} AND relname = '${table}' AND has_schema_privilege(n.oid, 'USAGE'))`;

const findTables = `SELECT current_schema() = 'public' AS "isPublic",
  has_database_privilege(current_database(), 'CREATE') AS "mayCreateSchema",
  ${hasTable(`'${schema}'`, 'queue')} AS "hasSchema",
  ${hasTable('current_schema()', `${schema}_queue`)} AS "hasPrefixed"`;

type Found = Record<'isPublic' | 'mayCreateSchema' | 'hasSchema' | 'hasPrefixed', boolean>;

export async function loadBoss(): Promise<typeof PgBoss> {
  return (await import('pg-boss')).default;
}

/**
 * Where pg-boss's tables are. An installation in `public` has them in the schema `crudwright_jobs`, if its role may
 * create that. Any other has them in its own schema, under a prefix, since a document may have a `job` or `queue` too.
 */
export class JobTables {
  private constructor(
    private readonly isPrefixed: boolean,
    readonly exist: boolean,
    /** Set if the tables are prefixed, and the schema that earlier releases always used is there too. */
    readonly former?: JobTables,
  ) {}

  static async find(db: Queryable): Promise<JobTables> {
    const [{ isPublic, mayCreateSchema, hasSchema, hasPrefixed }] = (await db.query(findTables)) as [Found];
    if (!hasPrefixed && isPublic && (hasSchema || mayCreateSchema)) return new JobTables(false, hasSchema);
    return new JobTables(true, hasPrefixed, hasSchema ? new JobTables(false, true) : undefined);
  }

  /** Runs SQL that names `schema` on these tables. */
  on(db: Queryable): Queryable {
    return this.isPrefixed ? { query: (text, values) => db.query(withPrefix(text), values) } : db;
  }

  /** Returns whether they were missing. `db` is a transaction. */
  async create(db: Queryable): Promise<boolean> {
    await takeAdvisoryLock(db, 'job-queue');
    if ((await JobTables.find(db)).exist) return false;
    const script = (await loadBoss()).getConstructionPlans(schema);
    await this.on(db).query(script.replace(/^\s*BEGIN;|COMMIT;\s*$/g, ''));
    return true;
  }

  /** Creates those of the queues that are missing. `db` is a transaction. */
  async createQueues(db: Queryable, names: readonly string[]): Promise<void> {
    // Two transactions that each add a partition would deadlock.
    await takeAdvisoryLock(db, 'job-queue');
    // Under this policy, no two jobs with the same key wait for their first attempt.
    const sql = `SELECT ${schema}.create_queue(name, '{"policy":"short"}') FROM unnest($1::text[]) AS name`;
    await this.on(db).query(sql, [names]);
  }
}

/** A partition, `%I` in pg-boss's SQL, is named by a hash that leaves no room for a prefix and needs none. */
function withPrefix(text: string): string {
  return text
    .replace(`CREATE SCHEMA IF NOT EXISTS ${schema}`, '')
    .replaceAll(`${schema}.%`, '%')
    .replaceAll(`${schema}.`, `${schema}_`);
}
