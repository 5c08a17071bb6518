import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../support/logger.js';
import { leaseSeconds, type Job, type JobQueue } from './job-queue.js';

const batchSize = 5;
const pollInterval = 1000;
/** Only the jobs of a dead instance wait this long: adding a job wakes the local worker. */
const idlePollInterval = 30_000;
const shutdownGrace = 2000;

/** Processes a queue in the background, and survives database outages. */
export class QueueWorker {
  private state: 'new' | 'started' | 'closed' = 'new';
  private timer?: NodeJS.Timeout;
  private polling?: Promise<void>;
  private wokenWhilePolling = false;

  constructor(
    private readonly queue: JobQueue,
    /** Returns whether the job is finished. If not, it is retried later. */
    private readonly handle: (job: Job) => Promise<boolean>,
    private readonly log: Logger,
  ) {}

  start(): void {
    if (this.state !== 'new') return;
    this.state = 'started';
    this.schedule(0);
  }

  wake(): void {
    if (this.polling) this.wokenWhilePolling = true;
    else this.schedule(0);
  }

  /** A job that outlasts the grace period is left to the next start, or to another instance. */
  async close(): Promise<void> {
    this.state = 'closed';
    clearTimeout(this.timer);
    await Promise.race([this.polling, sleep(shutdownGrace, undefined, { ref: false })]);
  }

  private schedule(delay: number): void {
    if (this.state !== 'started') return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.wokenWhilePolling = false;
      this.polling = this.poll().then((nextDelay) => {
        this.polling = undefined;
        this.schedule(this.wokenWhilePolling ? 0 : nextDelay);
      });
    }, delay).unref();
  }

  /** Returns the delay until the next poll. */
  private async poll(): Promise<number> {
    try {
      if (!(await this.queue.hasWork())) return idlePollInterval;
      const jobs = await this.queue.take(batchSize);
      await this.process(jobs);
      return jobs.length > 0 ? 0 : pollInterval;
    } catch (err) {
      if (this.state === 'started') this.log.warn({ err }, 'The message queue cannot be reached');
      return leaseSeconds * 1000;
    }
  }

  private async process(jobs: readonly Job[]): Promise<void> {
    // A lease that is not renewed costs at worst a repeated message.
    const renew = (): void => void this.queue.renew(jobs).catch(() => {});
    const renewal = setInterval(renew, (leaseSeconds * 1000) / 3).unref();
    const run = async (job: Job): Promise<void> =>
      (await this.handle(job)) ? this.queue.remove(job) : this.queue.retryLater(job);
    await Promise.all(jobs.map(run)).finally(() => clearInterval(renewal));
  }
}
