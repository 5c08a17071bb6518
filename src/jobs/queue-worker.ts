import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../support/logger.js';
import { leaseSeconds, type Job, type JobQueue } from './job-queue.js';

const jobsAtOnce = 5;
const pauseWithWork = 1000;
/** Only what a dead instance left behind waits this long: a job that is added here wakes the worker. */
const pauseWhenIdle = 30_000;
const closingGrace = 2000;

/** Works a queue off in the background, and outlives any outage of the database. */
export class QueueWorker {
  private state: 'new' | 'started' | 'closed' = 'new';
  private timer?: NodeJS.Timeout;
  private round?: Promise<void>;
  private wokenMeanwhile = false;

  constructor(
    private readonly queue: JobQueue,
    /** Says whether the job is done with. If not, it comes again later. */
    private readonly handle: (job: Job) => Promise<boolean>,
    private readonly log: Logger,
  ) {}

  start(): void {
    if (this.state !== 'new') return;
    this.state = 'started';
    this.runIn(0);
  }

  wake(): void {
    if (this.round) this.wokenMeanwhile = true;
    else this.runIn(0);
  }

  /** A job that takes longer than a moment is left to the next start, or to another instance. */
  async close(): Promise<void> {
    this.state = 'closed';
    clearTimeout(this.timer);
    await Promise.race([this.round, sleep(closingGrace, undefined, { ref: false })]);
  }

  private runIn(delay: number): void {
    if (this.state !== 'started') return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.wokenMeanwhile = false;
      this.round = this.workOnce().then((pause) => {
        this.round = undefined;
        this.runIn(this.wokenMeanwhile ? 0 : pause);
      });
    }, delay).unref();
  }

  /** Gives the time until the next round. */
  private async workOnce(): Promise<number> {
    try {
      if (!(await this.queue.hasWork())) return pauseWhenIdle;
      const jobs = await this.queue.take(jobsAtOnce);
      await this.workOn(jobs);
      return jobs.length > 0 ? 0 : pauseWithWork;
    } catch (err) {
      if (this.state === 'started') this.log.warn({ err }, 'The message queue cannot be reached');
      return leaseSeconds * 1000;
    }
  }

  private async workOn(jobs: readonly Job[]): Promise<void> {
    // A lease that is not renewed costs at worst a repeated message.
    const renew = (): void => void this.queue.renew(jobs).catch(() => {});
    const renewal = setInterval(renew, (leaseSeconds * 1000) / 3).unref();
    try {
      await Promise.all(
        jobs.map(async (job) =>
          (await this.handle(job)) ? this.queue.remove(job) : this.queue.retryLater(job),
        ),
      );
    } finally {
      clearInterval(renewal);
    }
  }
}
