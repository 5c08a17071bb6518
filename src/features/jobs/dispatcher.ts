import { AsyncResource } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Semaphore } from '../../database/semaphore.js';
import type { UnitOfWork } from '../../database/sql.js';
import { leaseSeconds, type JobStore, type NewJob, type QueueState } from '../../jobs/job-store.js';
import { mailJob } from '../../jobs/queue-names.js';
import { Schedule } from '../../jobs/schedule.js';
import { Workers } from '../../jobs/workers.js';
import type { Definition } from './definition.js';
import { JobMetrics } from './job-metrics.js';
import { Runner, type RunnerDeps } from './runner.js';

const busyInterval = 1000;
/** For jobs that other instances enqueue. */
const sharedInterval = 2000;
/** Only the mail of a dead instance waits this long: adding a job wakes a local worker. */
const idleInterval = 30_000;

/** Looks at all queues with one statement, and wakes the workers of those that have a job due. It survives outages. */
export class Dispatcher {
  readonly definitions = new Map<string, Definition>();
  readonly metrics = new JobMetrics();
  readonly runner: Runner;
  private readonly workers: Workers;
  private readonly schedules: Schedule[] = [];
  private readonly turns = new Semaphore(1);
  private state: 'new' | 'started' | 'closed' = 'new';
  private timer?: { at: number; handle: NodeJS.Timeout };
  private renewal?: NodeJS.Timeout;
  /** On the embedded database, whatever starts within a request's async context would join its transaction. */
  private readonly context = new AsyncResource('jobs');

  constructor(
    private readonly deps: RunnerDeps,
    readonly store: JobStore,
  ) {
    this.runner = new Runner(deps, store, this.metrics);
    this.workers = new Workers(store, deps.log);
  }

  define(definition: Definition): void {
    const { name, retries, cron } = definition;
    this.definitions.set(name, definition);
    this.metrics.add(name);
    if (name !== mailJob)
      this.schedules.push(new Schedule(this.deps.database, this.store, { name, retries }, cron));
    this.lookWithin(0);
  }

  async enqueue(db: UnitOfWork, job: NewJob): Promise<boolean> {
    if (!(await this.store.add(db, job))) return false;
    this.wakeAfterCommit(db, job);
    return true;
  }

  /** Enqueues a job for each of these texts. */
  async enqueueAll(db: UnitOfWork, name: string, texts: readonly string[]): Promise<void> {
    await this.store.addAll(db, this.definitions.get(name) as Definition, texts);
    this.wakeAfterCommit(db, { name });
  }

  prepare(): Promise<void> {
    return this.store.createQueues([...this.definitions.keys()]);
  }

  start(): void {
    if (this.state !== 'new') return;
    this.state = 'started';
    this.lookWithin(0);
    this.renewal = setInterval(() => this.renew(), (leaseSeconds * 1000) / 4).unref();
  }

  lookWithin(delay: number): void {
    const at = performance.now() + delay;
    if (this.state !== 'started' || (this.timer && this.timer.at <= at)) return;
    clearTimeout(this.timer?.handle);
    const look = (): void => {
      this.timer = undefined;
      this.look().catch((err: unknown) => {
        if (this.state === 'started') this.deps.log.warn({ err }, 'The job queue cannot be reached');
        this.lookWithin(5 * busyInterval);
      });
    };
    this.timer = { at, handle: this.context.runInAsyncScope(() => setTimeout(look, delay).unref()) };
  }

  /** Resolves once no job is due or running. */
  async settle(): Promise<void> {
    const isBusy = ({ name, running, dueIn }: QueueState): boolean =>
      this.definitions.has(name) && (running > 0 || (dueIn ?? 1) <= 0);
    for (;;) {
      // A job that has committed may still be running its effects, which may enqueue more.
      const wasRunning = this.runner.held.size > 0;
      if (!(await this.look()).some(isBusy) && !wasRunning && this.runner.held.size === 0) return;
      await sleep(10);
    }
  }

  /** For tests: `move` changes what `Date` says and returns by how many milliseconds. The queue follows. */
  async moveClock(move: () => number): Promise<void> {
    // Schedules must be saved first, or they would count from the new time.
    await this.look();
    await this.turns.run(async () => {
      const milliseconds = move();
      if (milliseconds >= 0) await this.store.age(milliseconds / 1000);
      else for (const schedule of this.schedules) await schedule.restart();
    });
    this.lookWithin(0);
  }

  async close(): Promise<void> {
    this.state = 'closed';
    clearTimeout(this.timer?.handle);
    // A stuck database must not hold up the grace period, whose end frees it.
    await Promise.all([this.runner.drain(), Promise.race([this.workers.stop(), pause(busyInterval)])]);
    clearInterval(this.renewal);
    // pg-boss stores an outcome a few promises after its handler has ended.
    await new Promise(setImmediate);
    await Promise.race([Promise.all([this.workers.close(), this.runner.abandon()]), pause(busyInterval)]);
  }

  private wakeAfterCommit(db: UnitOfWork, { name, delay }: Pick<NewJob, 'name' | 'delay'>): void {
    db.afterCommit(() => {
      if (!delay) this.wake(name);
      this.lookWithin(busyInterval);
    });
  }

  private look(): Promise<QueueState[]> {
    return this.turns.run(async () => {
      if (this.state !== 'started') return [];
      await this.prepare();
      for (const schedule of this.schedules) await schedule.enqueueIfDue();
      const states = await this.store.survey(this.deps.settings.job_failure_retention);
      this.metrics.observeQueues(states);
      for (const { name, dueIn } of states) if (dueIn !== null && dueIn <= 0) this.wake(name);
      if (states.some(({ needsSweep }) => needsSweep)) await this.sweep();
      this.lookWithin(this.pauseAfter(states));
      return states;
    });
  }

  private pauseAfter(states: readonly QueueState[]): number {
    const isShared =
      !this.deps.database.embedded && [...this.definitions.keys()].some((name) => name !== mailJob);
    const untilJobs = states.flatMap(({ name, running, dueIn, needsSweep }) => [
      ...(running > 0 || needsSweep ? [busyInterval] : []),
      ...(dueIn !== null && this.definitions.has(name) ? [dueIn > 0 ? dueIn * 1000 : busyInterval] : []),
    ]);
    const untilSchedules = this.schedules.map(({ next }) => next - Date.now());
    return Math.max(1, Math.min(isShared ? sharedInterval : idleInterval, ...untilJobs, ...untilSchedules));
  }

  /** A job that only another release defines is left to that release. */
  private wake(name: string): void {
    const definition = this.definitions.get(name);
    if (!definition || this.state !== 'started') return;
    this.context
      .runInAsyncScope(() =>
        this.workers.wake(name, definition.concurrency, (job) =>
          this.runner.runTaken(definition, job).finally(() => this.lookWithin(busyInterval)),
        ),
      )
      .catch((err: unknown) => this.deps.log.error({ err }, 'A job worker could not start'));
  }

  private async sweep(): Promise<void> {
    const { settings, log } = this.deps;
    for (const name of await this.store.sweep(settings.job_failure_retention, (id) =>
      this.runner.held.has(id),
    )) {
      this.metrics.observeFailure(name);
      log.warn({ job: name }, 'The instance that ran a job has stopped, so that attempt counts as failed');
    }
  }

  /** A lease that is not renewed costs at worst a second attempt. */
  private renew(): void {
    const ids = [...this.runner.held.keys()];
    if (ids.length > 0) this.store.renew(ids).catch(() => undefined);
  }
}

function pause(milliseconds: number): Promise<void> {
  return sleep(milliseconds, undefined, { ref: false });
}
