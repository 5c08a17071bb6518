import { collectDefaultMetrics, Counter, Histogram, Registry } from 'prom-client';
import type { Caller } from '../../access/caller.js';

export interface ObservedRequest {
  /** Absent for a path that no operation has, so that a caller cannot choose a label. */
  resource: string | undefined;
  status: number;
  seconds: number;
  caller?: Caller;
}

/** Since the start of this instance. */
export interface RequestTotals {
  /** The number of requests that took at most each number of seconds. The last has all of them. */
  buckets: { seconds: number; requests: number }[];
  /** Replies with a status of 400 to 499. */
  refused: number;
  /** Those with a status from 500. */
  failed: number;
}

export type LoginCounter = 'logins_success_total' | 'logins_fail_total';

/** What every service exports about its own process. */
export class InstanceMetrics {
  private readonly registry = new Registry();
  /** Plain numbers until a scrape, since a labelled counter checks and hashes its labels at every call. */
  private readonly pendingCalls = new Map<string, number>();
  private readonly calls = this.counter('api_calls_total', 'Requests answered, by resource.', 'resource');
  private readonly errors = this.counter('api_errors_total', 'Error replies, by status code.', 'code');
  private readonly keyLogins = this.counter('api_key_auth_total', 'Requests made with a valid API key.');
  private readonly logins = {
    logins_success_total: this.counter('logins_success_total', 'Logins that succeeded.'),
    logins_fail_total: this.counter('logins_fail_total', 'Logins that failed.'),
  };
  private readonly duration = new Histogram({
    name: 'api_request_duration_seconds',
    help: 'Time from a request to its reply.',
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
    registers: [this.registry],
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // Gauges that are named like counters, which promtool objects to. Each has a twin by type.
    for (const kind of ['handles', 'requests', 'resources']) {
      this.registry.removeSingleMetric(`nodejs_active_${kind}_total`);
    }
  }

  observe({ resource = 'none', status, seconds, caller }: ObservedRequest): void {
    this.pendingCalls.set(resource, (this.pendingCalls.get(resource) ?? 0) + 1);
    this.duration.observe(seconds);
    if (status >= 400) this.errors.inc({ code: status });
    if (caller?.apikey) this.keyLogins.inc();
  }

  count(name: LoginCounter): void {
    this.logins[name].inc();
  }

  async totals(): Promise<RequestTotals> {
    const [durations, errors] = await Promise.all([this.duration.get(), this.errors.get()]);
    const totals: RequestTotals = { buckets: [], refused: 0, failed: 0 };
    for (const { labels, value } of errors.values)
      totals[Number(labels.code) < 500 ? 'refused' : 'failed'] += value;
    for (const { labels, value } of durations.values)
      if ('le' in labels) totals.buckets.push({ seconds: Number(labels.le) || Infinity, requests: value });
    return totals;
  }

  text(): Promise<string> {
    for (const [resource, calls] of this.pendingCalls) this.calls.inc({ resource }, calls);
    this.pendingCalls.clear();
    return this.registry.metrics();
  }

  private counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}
