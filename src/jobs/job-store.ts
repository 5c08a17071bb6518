import { randomUUID } from 'node:crypto';
import type PgBoss from 'pg-boss';
import type { Database } from '../database/database.js';
import type { Queryable } from '../database/sql.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { adoptMail } from './copy-jobs.js';
import { JobTables, loadBoss, schema } from './job-tables.js';
import { QueueNames } from './queue-names.js';

/** How long a job stays with an instance that has stopped renewing it, in seconds. */
export const leaseSeconds = 10;

export interface NewJob {
  name: string;
  /** Its data as text. It is stored encrypted. */
  text: string;
  retries: number;
  delay?: number;
  key?: string;
}

export interface QueueState {
  name: string;
  waiting: number;
  running: number;
  failed: number;
  /** Seconds until the first waiting job is due. */
  dueIn: number | null;
  /** Whether a lease, or the retention of a failure, has run out. */
  needsSweep: boolean;
}

/** A job that has used up its retries. */
export interface FailedJob {
  /** What `retry` takes. */
  id: string;
  /** The name that it was defined with, or `crudwright:mail`. */
  name: string;
  /** How often it was started. */
  attempts: number;
  /** When the last attempt ended, as an ISO timestamp. */
  failedAt: string;
  /** The message of the last error. */
  error: string;
}

const job = `${schema}.job`;
const hasLapsed = `state = 'active' AND started_on + expire_in < now()`;
const isPastRetention = `state > 'active' AND completed_on < now() - make_interval(secs => $1)`;

/** The jobs of one service, in pg-boss's tables. It uses the service's own connections, so it works on the embedded database too. */
export class JobStore {
  /** Runs SQL on the tables, outside any transaction. */
  readonly db: Queryable;
  private readonly queues = new Set<string>();
  private boss?: Promise<PgBoss>;

  private constructor(
    private readonly database: Database,
    private readonly cipher: AESEncrypt,
    readonly tables: JobTables,
    readonly names: QueueNames,
  ) {
    this.db = tables.on(database);
  }

  /** Creates the tables if they are missing. Otherwise pg-boss is not even loaded. */
  static async open(database: Database, cipher: AESEncrypt, serviceName: string): Promise<JobStore> {
    const tables = await JobTables.find(database);
    if (!tables.exist) {
      await database.workWith({ noTimeout: true }, async (db) => {
        if (await tables.create(db)) await adoptMail(db, tables, cipher);
      });
    }
    return new JobStore(database, cipher, tables, new QueueNames(serviceName));
  }

  async createQueues(jobs: readonly string[]): Promise<void> {
    const wanted = jobs.map((name) => this.names.queueOf(name)).filter((name) => !this.queues.has(name));
    if (wanted.length === 0) return;
    const sql = `SELECT FROM ${schema}.queue WHERE name = ANY($1)`;
    if ((await this.db.query(sql, [wanted])).length < wanted.length)
      await this.database.work((db) => this.tables.createQueues(db, wanted));
    for (const name of wanted) this.queues.add(name);
  }

  /** The job exists only if the transaction `db` commits. False if one with the same key is waiting. */
  async add(db: Queryable, { name, text, retries, delay, key }: NewJob): Promise<boolean> {
    const queue = this.names.queueOf(name);
    if (!this.queues.has(queue)) await this.tables.createQueues(db, [queue]);
    const options: PgBoss.SendOptions = {
      ...attemptsOf(retries),
      startAfter: (delay ?? 0).toFixed(3),
      singletonKey: key ?? randomUUID(),
      db: asBossDatabase(this.tables.on(db)),
    };
    return (await (await this.load()).send(queue, { payload: this.cipher.encrypt(text) }, options)) !== null;
  }

  /** As `add`, for many jobs of one name, which are taken in this order. */
  async addAll(
    db: Queryable,
    { name, retries }: Pick<NewJob, 'name' | 'retries'>,
    texts: readonly string[],
  ): Promise<void> {
    const queue = this.names.queueOf(name);
    if (!this.queues.has(queue)) await this.tables.createQueues(db, [queue]);
    const ids = texts.map(() => randomUUID()).sort();
    const jobs = texts.map((text, index) => ({
      ...attemptsOf(retries),
      id: ids[index],
      name: queue,
      singletonKey: ids[index],
      data: { payload: this.cipher.encrypt(text) },
    }));
    await (await this.load()).insert(jobs, { db: asBossDatabase(this.tables.on(db)) });
  }

  /** Whether at least this many jobs of one name wait for their first attempt. */
  async hasBacklog(name: string, size: number): Promise<boolean> {
    const sql = `SELECT FROM ${job} WHERE name = $1 AND state = 'created' OFFSET $2 LIMIT 1`;
    return (await this.db.query(sql, [this.names.queueOf(name), size - 1])).length > 0;
  }

  /** Finishes a job. False if another attempt has done so. */
  async remove(db: Queryable, name: string, id: string): Promise<boolean> {
    const sql = `DELETE FROM ${job} WHERE name = $1 AND id = $2 RETURNING 1`;
    return (await this.tables.on(db).query(sql, [this.names.queueOf(name), id])).length > 0;
  }

  /** The queues that have any job. */
  async survey(retention: number): Promise<QueueState[]> {
    const states = await this.db.query<QueueState>(
      `SELECT name, count(*) FILTER (WHERE state < 'active')::int AS waiting,
         count(*) FILTER (WHERE state = 'active')::int AS running, count(*) FILTER (WHERE state = 'failed')::int AS failed,
         extract(epoch FROM min(start_after) FILTER (WHERE state < 'active') - now())::float8 AS "dueIn",
         bool_or(${hasLapsed} OR ${isPastRetention}) AS "needsSweep"
       FROM ${job} WHERE ${this.names.condition} GROUP BY name`,
      [retention],
    );
    return states.map((state) => ({ ...state, name: this.names.jobOf(state.name) }));
  }

  /** pg-boss has only a fixed lease, which would be either too short for a job or too long after a crash. */
  async renew(ids: readonly string[]): Promise<void> {
    await this.db.query(
      `UPDATE ${job} SET started_on = now() WHERE id IN
         (SELECT id FROM ${job} WHERE id = ANY($1::uuid[]) AND state = 'active' FOR UPDATE SKIP LOCKED)`,
      [ids],
    );
  }

  /** Purges old failures, and fails the attempts of dead instances. Returns the name of the job for each of those. */
  async sweep(retention: number, isRunningHere: (id: string) => boolean): Promise<string[]> {
    const { condition } = this.names;
    await this.db.query(`DELETE FROM ${job} WHERE ${condition} AND ${isPastRetention}`, [retention]);
    const boss = await this.load();
    return this.database.work(async (work) => {
      const db = this.tables.on(work);
      const sql = `SELECT name, id FROM ${job} WHERE ${condition} AND ${hasLapsed} FOR UPDATE SKIP LOCKED`;
      const lost = (await db.query<{ name: string; id: string }>(sql)).filter(({ id }) => !isRunningHere(id));
      for (const { name, id } of lost) await boss.fail(name, id, {}, { db: asBossDatabase(db) });
      return lost.map(({ name }) => this.names.jobOf(name));
    });
  }

  /** Gives running jobs back to the queue. The attempt costs them no retry. */
  async release(ids: readonly string[]): Promise<void> {
    await this.db.query(
      `UPDATE ${job} SET state = 'retry', retry_limit = retry_limit + 1 WHERE id = ANY($1::uuid[]) AND state = 'active'`,
      [ids],
    );
  }

  /** The newest first. `error` is still encrypted, and absent if the instance died. */
  async failures(limit: number): Promise<(Omit<FailedJob, 'error'> & { error: string | null })[]> {
    const rows = await this.db.query<Omit<FailedJob, 'failedAt'> & { failedAt: Date }>(
      `SELECT id, name, retry_count + 1 AS attempts, completed_on AS "failedAt", output->>'error' AS error
       FROM ${job} WHERE ${this.names.condition} AND state = 'failed' ORDER BY completed_on DESC, id LIMIT $1`,
      [limit],
    );
    return rows.map((row) => ({
      ...row,
      name: this.names.jobOf(row.name),
      failedAt: row.failedAt.toISOString(),
    }));
  }

  /** Gives one more attempt to the failed job with this id, or to all with this name. Returns how many. */
  async retry(idOrName: string): Promise<number> {
    const retried = await this.db.query(
      `UPDATE ${job} SET state = 'retry', retry_limit = retry_count + 1, start_after = now(), completed_on = NULL
       WHERE ${this.names.condition} AND state = 'failed' AND (id::text = $1 OR name = $2) RETURNING 1`,
      [idOrName, this.names.queueOf(idOrName)],
    );
    return retried.length;
  }

  /** Makes it look as if this many seconds had passed, since a test cannot move the database's clock. */
  async age(seconds: number): Promise<void> {
    await this.db.query(
      `UPDATE ${job} SET start_after = start_after - make_interval(secs => $1),
         completed_on = completed_on - make_interval(secs => $1) WHERE ${this.names.condition}`,
      [seconds],
    );
  }

  private load(): Promise<PgBoss> {
    return (this.boss ??= loadBoss().then((Boss) => new Boss({ schema, db: asBossDatabase(this.db) })));
  }
}

function attemptsOf(retries: number): PgBoss.RetryOptions & PgBoss.ExpirationOptions {
  return { retryLimit: retries, retryDelay: 1, retryBackoff: true, expireInSeconds: leaseSeconds };
}

export function asBossDatabase(db: Queryable): PgBoss.Db {
  return {
    async executeSql(text: string, values: unknown[] = []) {
      const parameters = values.map((value) => value ?? null);
      return { rows: await db.query(text, parameters) };
    },
  };
}
