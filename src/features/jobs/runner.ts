import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { asTrusted, internalCall } from '../../crud/core/call.js';
import type { UnitOfWork } from '../../database/sql.js';
import type { JobStore } from '../../jobs/job-store.js';
import type { TakenJob } from '../../jobs/workers.js';
import type { Needs } from '../feature.js';
import type { Definition } from './definition.js';
import type { JobMetrics } from './job-metrics.js';

export type RunnerDeps = Needs<'database' | 'cipher' | 'log' | 'settings'>;

interface Held {
  definition: Definition;
  stopper: AbortController;
  /** Absent while it waits for a slot. */
  running?: Promise<void>;
}

const errorLengthMax = 2000;
const retryRemovalMs = 1000;

/** Makes single attempts at jobs. */
export class Runner {
  /** By id: the jobs that this instance has taken from the queue, and not ended. */
  readonly held = new Map<string, Held>();
  /** Hears of each failed attempt at a queued job. */
  onFailure?: (name: string, error: unknown) => void;
  private isClosing = false;

  constructor(
    private readonly deps: RunnerDeps,
    private readonly store: JobStore,
    private readonly metrics: JobMetrics,
  ) {}

  /** Runs a job that is in no queue, and throws what it throws. */
  async runOnce(definition: Definition, text: string): Promise<void> {
    await this.attempt(definition, { id: 'direct', text: () => text }, new AbortController());
  }

  /** Returns once the job is out of the queue. Otherwise throws what is to be stored of the failure. */
  async runTaken(definition: Definition, job: TakenJob): Promise<void> {
    const stopper = new AbortController();
    const held: Held = { definition, stopper };
    this.held.set(job.id, held);
    try {
      await definition.slots.run(() =>
        this.isClosing ? rejectionOf(stopper.signal) : (held.running = this.finish(definition, job, stopper)),
      );
    } catch (error) {
      if (!stopper.signal.aborted || !this.isClosing) this.report(definition, job, error);
      // Encrypted, since a message may quote the job's data.
      throw { error: this.deps.cipher.encrypt(messageOf(error).slice(0, errorLengthMax)) };
    } finally {
      if (this.held.get(job.id) === held) this.held.delete(job.id);
    }
  }

  /** Starts no further job, and gives each running one its grace period. */
  async drain(): Promise<void> {
    this.isClosing = true;
    const waits = [...this.held.values()].map(({ definition, running }) =>
      Promise.race([
        running?.catch(() => undefined),
        sleep(definition.grace * 1000, undefined, { ref: false }),
      ]),
    );
    await Promise.all(waits);
  }

  /** Rolls back the jobs that are left, and gives them back to the queue. */
  async abandon(): Promise<void> {
    const left = [...this.held];
    if (left.length === 0) return;
    for (const [, { stopper }] of left) stopper.abort(new Error('The service is shutting down.'));
    await Promise.allSettled(left.map(([, { running }]) => running ?? Promise.resolve()));
    await this.store.release(left.map(([id]) => id));
  }

  private async finish(definition: Definition, job: TakenJob, stopper: AbortController): Promise<void> {
    const { id } = job;
    const { database, cipher } = this.deps;
    let isRemoved = false;
    await this.attempt(
      definition,
      { id, text: () => cipher.decrypt(job.data.payload) },
      stopper,
      async (db) => {
        if (!db.inTransaction) return;
        // A job leaves the queue with its writes, so of two attempts only one can commit.
        isRemoved = await this.store.remove(db, definition.name, id);
        if (!isRemoved) throw new Error('Another instance has taken the job over.');
      },
    );
    // What a job did outside the database is done, so a busy or absent database is no reason to repeat it.
    while (!isRemoved) {
      stopper.signal.throwIfAborted();
      isRemoved = await this.store.remove(database, definition.name, id).then(
        () => true,
        () => sleep(retryRemovalMs, false),
      );
    }
  }

  private async attempt(
    definition: Definition,
    { id, text }: { id: string; text: () => string },
    stopper: AbortController,
    beforeCommit?: (db: UnitOfWork) => Promise<void>,
  ): Promise<void> {
    const { database, settings } = this.deps;
    const { name } = definition;
    const log = this.deps.log.child({ job: name, jobId: id });
    const stop = (reason: string): void => stopper.abort(new Error(reason));
    const timer = setTimeout(stop, settings.job_timeout * 1000, 'The job ran longer than job_timeout.');
    const onStall = (): void =>
      stop('The job kept the embedded database waiting for half of db_statement_timeout.');
    const stopped = rejectionOf(stopper.signal);
    const started = performance.now();
    try {
      // Code cannot be stopped, but its transaction can: whatever it writes from then on throws.
      const work = database.workWith({ onStall }, async (db) => {
        await Promise.race([stopped, definition.run(asTrusted(internalCall(db, log)), text(), id)]);
        await beforeCommit?.(db);
      });
      // An effect after the commit may hang too.
      await Promise.race([work, stopped]);
    } catch (error) {
      this.metrics.observeFailure(name);
      throw error;
    } finally {
      clearTimeout(timer);
      this.metrics.observeRun(name, (performance.now() - started) / 1000);
    }
  }

  private report(
    { name, failure }: Definition,
    { id, retryCount, retryLimit }: TakenJob,
    error: unknown,
  ): void {
    const { log } = this.deps;
    const err = error instanceof Error ? error : new Error(messageOf(error));
    const details = { job: name, jobId: id, attempt: retryCount + 1, err };
    if (retryCount < retryLimit) log.warn(details, `${failure}, to be tried again`);
    else log.error(details, `${failure}, and kept as failed`);
    this.onFailure?.(name, error);
  }
}

/** Whatever was thrown, as text. */
export function messageOf(error: unknown): string {
  if (error instanceof Error) return String(error.message);
  return typeof error === 'string' ? error : inspect(error);
}

function rejectionOf(signal: AbortSignal): Promise<never> {
  const rejection = new Promise<never>((_, reject) => {
    signal.throwIfAborted();
    signal.addEventListener('abort', () => reject(signal.reason));
  });
  // It may come when nobody is waiting any more.
  rejection.catch(() => undefined);
  return rejection;
}
