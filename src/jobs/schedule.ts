import type { Database } from '../database/database.js';
import { Cron } from './cron.js';
import type { JobStore, NewJob } from './job-store.js';
import { schema } from './job-tables.js';

type Row = { cron: string; timezone: string; data: { next: number } };

const table = `${schema}.schedule`;

/**
 * Enqueues a job whenever its cron expression is due. The next time is kept in pg-boss's table of schedules, and moves on
 * in the transaction that enqueues. pg-boss's own timekeeper is not used: it misses a daily time on the day when clocks
 * go forward, fires it twice when they go back, and forgets what was due while no instance ran.
 */
export class Schedule {
  /** When to look again, in milliseconds. */
  next = -Infinity;
  private isSaved = false;
  private readonly queue: string;

  constructor(
    private readonly database: Database,
    private readonly store: JobStore,
    private readonly job: Pick<NewJob, 'name' | 'retries'>,
    private readonly cron: Cron | undefined,
  ) {
    this.queue = store.names.queueOf(job.name);
  }

  async enqueueIfDue(): Promise<void> {
    if (!this.isSaved) await this.save();
    if (Date.now() < this.next) return;
    this.next = await this.database.work(async (work) => {
      const db = this.store.tables.on(work);
      const sql = `SELECT cron, timezone, data FROM ${table} WHERE name = $1 FOR UPDATE`;
      const [row] = await db.query<Row>(sql, [this.queue]);
      const now = Date.now();
      if (!row) return this.cron?.next(now) ?? Infinity;
      if (row.data.next > now) return row.data.next;
      // During a deployment the stored expression is that of the instance which started last.
      const next = new Cron(row.cron, row.timezone).next(now);
      await db.query(`UPDATE ${table} SET data = $2 WHERE name = $1`, [this.queue, { next }]);
      // With a key, runs do not pile up behind a slow one.
      await this.store.add(work, { ...this.job, text: '', key: 'schedule' });
      return next;
    });
  }

  /** Counts from now, for a clock that was set back. */
  restart(): Promise<void> {
    return this.save({ restart: true });
  }

  private async save({ restart = false } = {}): Promise<void> {
    const { cron, queue, store } = this;
    if (cron) {
      await store.db.query(
        `INSERT INTO ${table} AS kept (name, cron, timezone, data) VALUES ($1, $2, $3, $4)
         ON CONFLICT (name) DO UPDATE SET cron = $2, timezone = $3, data = $4, updated_on = now()
         WHERE $5 OR (kept.cron, kept.timezone) <> ($2, $3)`,
        [queue, cron.expression, cron.timezone, { next: cron.next(Date.now()) }, restart],
      );
    } else await store.db.query(`DELETE FROM ${table} WHERE name = $1`, [queue]);
    this.next = cron ? -Infinity : Infinity;
    this.isSaved = true;
  }
}
