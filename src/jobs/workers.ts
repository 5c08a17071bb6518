import type PgBoss from 'pg-boss';
import type { Logger } from '../support/logger.js';
import { asBossDatabase, type JobStore } from './job-store.js';
import { loadBoss, schema } from './job-tables.js';

export type TakenJob = PgBoss.JobWithMetadata<{ payload: string }>;

/** It returns once it has removed the job. If it throws, pg-boss stores what it threw, and retries or fails the job. */
export type Handler = (job: TakenJob) => Promise<void>;

/** For pg-boss's polling and its time limit, neither of which is wanted. Node's timers go no further. */
const neverSeconds = 2_000_000;

/** pg-boss's workers. They start when a queue first has work and then sleep until woken, so idle queues cost nothing. */
export class Workers {
  private boss?: Promise<PgBoss>;
  /** By queue: the ids of the workers that have no job. */
  private readonly idle = new Map<string, Set<string>>();
  private readonly counts = new Map<string, number>();
  private readonly statements = new Set<Promise<unknown>>();
  private state: 'open' | 'stopping' | 'closed' = 'open';

  constructor(
    private readonly store: JobStore,
    private readonly log: Logger,
  ) {}

  /** Has one more worker look for a job, unless `limit` are busy. Each that finds one wakes the next. */
  async wake(name: string, limit: number, handle: Handler): Promise<void> {
    const boss = await (this.boss ??= this.createBoss());
    if (this.state !== 'open') return;
    const queue = this.store.names.queueOf(name);
    const idle = this.idle.get(queue) ?? new Set();
    this.idle.set(queue, idle);
    const [sleeper] = idle;
    if (sleeper) return boss.notifyWorker(sleeper);
    const count = this.counts.get(queue) ?? 0;
    if (count >= limit) return;
    this.counts.set(queue, count + 1);
    const options = { includeMetadata: true, pollingIntervalSeconds: neverSeconds } as const;
    const id: string = await boss.work<TakenJob['data']>(queue, options, async ([job]) => {
      idle.delete(id);
      void this.wake(name, limit, handle);
      await handle(job as TakenJob).finally(() => {
        idle.add(id);
        boss.notifyWorker(id);
      });
    });
    idle.add(id);
  }

  /** No further job is taken once this resolves. */
  async stop(): Promise<void> {
    this.state = 'stopping';
    const boss = await this.boss;
    for (const queue of this.counts.keys()) await boss?.offWork(queue);
    await Promise.all(this.statements);
  }

  /** The outcome of a job that is still running will not be stored. */
  async close(): Promise<void> {
    this.state = 'closed';
    await Promise.all(this.statements);
  }

  private async createBoss(): Promise<PgBoss> {
    const Boss = await loadBoss();
    const db = asBossDatabase(this.store.db);
    const run = async (text: string, values: unknown[]): Promise<{ rows?: object[] }> => {
      if (this.state === 'closed') return {};
      try {
        const { rows } = await db.executeSql(text, values);
        // pg-boss would end a job after one lease, however often that is renewed.
        return { rows: rows.map((row: object) => ({ ...row, expireInSeconds: neverSeconds })) };
      } catch (err) {
        // pg-boss does not await the statement that stores an outcome, so a rejection would end the process.
        this.log.warn({ err }, 'The job queue cannot be reached');
        return {};
      }
    };
    const executeSql = (text: string, values: unknown[]): Promise<unknown> => {
      const statement = run(text, values).finally(() => this.statements.delete(statement));
      this.statements.add(statement);
      return statement;
    };
    const boss = new Boss({ schema, db: { executeSql } as PgBoss.Db });
    return boss.on('error', (err) => this.log.error({ err }, 'A job worker failed'));
  }
}
