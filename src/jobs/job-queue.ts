import type PgBoss from 'pg-boss';
import type { Database } from '../database/database.js';
import { quoteText, type Queryable } from '../database/sql.js';
import { digestOf } from '../support/secret-text.js';

export interface Job {
  id: string;
  payload: string;
}

const schema = 'crudwright_jobs';

/** How long a job stays with a worker that has stopped renewing it, in seconds. */
export const leaseSeconds = 6;

/** Exponential backoff from one second to 18 hours. The last attempt comes after about four days. */
const jobOptions = { retryLimit: 18, retryDelay: 1, retryBackoff: true, expireInSeconds: leaseSeconds };

/** A service's pg-boss queue. It uses the service's own connections, so it works on the embedded database too. */
export class JobQueue {
  private readonly name: string;
  private boss?: Promise<PgBoss>;

  constructor(
    private readonly database: Database,
    serviceName: string,
  ) {
    this.name = `messages-${digestOf(serviceName).slice(0, 12)}`;
  }

  /** Creates the schema and the queue if they are missing. Otherwise pg-boss is not even loaded. */
  async prepare(): Promise<void> {
    if (await this.exists()) return;
    await this.database.withLock('job-queue', async () => {
      const boss = await this.load();
      await boss.start();
      await boss.createQueue(this.name);
    });
  }

  /** The job exists only if `db` commits. */
  async add(db: Queryable, payload: string): Promise<void> {
    const boss = await this.load();
    await boss.send(this.name, { payload }, { ...jobOptions, db: asBossDatabase(db) });
  }

  /** Whether any job is unfinished, due or not. */
  async hasWork(): Promise<boolean> {
    const sql = `SELECT 1 FROM ${schema}.job WHERE name = $1 AND state < 'completed' LIMIT 1`;
    return (await this.database.query(sql, [this.name])).length > 0;
  }

  /** Leases the oldest jobs that are due, including those whose lease has expired. */
  async take(count: number): Promise<Job[]> {
    const boss = await this.load();
    await boss.expire();
    const jobs = await boss.fetch<{ payload: string }>(this.name, { batchSize: count });
    return jobs.map(({ id, data }) => ({ id, payload: data.payload }));
  }

  /** pg-boss has only a fixed lease, which would be either too short for SMTP or too long after a crash. */
  async renew(jobs: readonly Job[]): Promise<void> {
    await this.database.query(
      `UPDATE ${schema}.job SET started_on = now() WHERE name = $1 AND id = ANY($2::uuid[]) AND state = 'active'`,
      [this.name, jobs.map(({ id }) => id)],
    );
  }

  async remove({ id }: Job): Promise<void> {
    await (await this.load()).deleteJob(this.name, id);
  }

  async retryLater({ id }: Job): Promise<void> {
    await (await this.load()).fail(this.name, id);
  }

  private async exists(): Promise<boolean> {
    const { database, name } = this;
    const installed = await database.query(`SELECT 1 WHERE to_regclass('${schema}.queue') IS NOT NULL`);
    if (installed.length === 0) return false;
    return (await database.query(`SELECT 1 FROM ${schema}.queue WHERE name = $1`, [name])).length > 0;
  }

  private load(): Promise<PgBoss> {
    const options = { schema, db: asBossDatabase(this.database), supervise: false, schedule: false };
    return (this.boss ??= import('pg-boss').then(({ default: Boss }) => new Boss(options)));
  }
}

function asBossDatabase(db: Queryable): PgBoss.Db {
  return {
    async executeSql(text: string, values: unknown[] = []) {
      const parameters = values.map((value) => value ?? null);
      return { rows: await db.query(asOneStatement(text), parameters) };
    },
  };
}

/** pg-boss sends a whole transaction as one text. A DO block is as atomic, and is a single statement. */
function asOneStatement(text: string): string {
  const script = /^\s*BEGIN;([^]*)COMMIT;\s*$/.exec(text)?.[1];
  return script ? `DO ${quoteText(`BEGIN EXECUTE ${quoteText(script)}; END`)}` : text;
}
