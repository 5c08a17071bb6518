import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { QueueState } from '../../jobs/job-store.js';

/** The label is `name`, since Prometheus keeps `job` for itself. */
export class JobMetrics {
  private readonly registry = new Registry();
  private readonly runs = new Counter(this.metric('runs_total', 'Attempts at a job on this instance.'));
  private readonly failures = new Counter(this.metric('failures_total', 'Attempts that failed.'));
  private readonly waiting = new Gauge(this.metric('waiting', 'Jobs in the queue, due or not.'));
  private readonly failed = new Gauge(this.metric('failed', 'Jobs that are kept as failed.'));
  private readonly duration = new Histogram({
    ...this.metric('duration_seconds', 'How long an attempt took.'),
    buckets: [0.01, 0.1, 1, 10, 60, 600],
  });
  private readonly names = new Set<string>();

  /** A series that starts at zero lets Prometheus see its first increase. */
  add(name: string): void {
    this.names.add(name);
    for (const metric of [this.runs, this.failures, this.waiting, this.failed]) metric.inc({ name }, 0);
  }

  observeRun(name: string, seconds: number): void {
    this.runs.inc({ name });
    this.duration.observe({ name }, seconds);
  }

  observeFailure(name: string): void {
    this.failures.inc({ name });
  }

  observeQueues(states: readonly QueueState[]): void {
    for (const { name } of states) this.names.add(name);
    for (const name of this.names) {
      const state = states.find((one) => one.name === name);
      this.waiting.set({ name }, state?.waiting ?? 0);
      this.failed.set({ name }, state?.failed ?? 0);
    }
  }

  async text(): Promise<string> {
    return `\n${await this.registry.metrics()}`;
  }

  private metric(
    name: string,
    help: string,
  ): ConstructorParameters<typeof Counter<'name'>>[0] & { collect?: never } {
    return { name: `api_job_${name}`, help, labelNames: ['name'], registers: [this.registry] };
  }
}
