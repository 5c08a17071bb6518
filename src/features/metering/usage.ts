import { retryInBackground } from '../../store/retry.js';
import { MemoryStore } from '../../store/memory-store.js';
import type { Store } from '../../store/store.js';
import type { MetricDefinition } from './metric-definition.js';
import { periodEnd } from './period.js';
import * as scripts from './usage-scripts.js';

export interface Entry {
  /** A uid, or `''` for a metric that is not kept by user. */
  owner: string;
  series: string;
  value: number;
  /** The grant, for a metric of that style. */
  allowed?: number;
}

export interface Receipt {
  /** This entry reached the `notify` percentage first in its period. */
  due: boolean;
  /** Takes the entry back, from the period that it went into. */
  refund(): Promise<void>;
}

/** How long a refund is retried while Redis is down. */
const refundRetryMs = 300_000;

/** The stored values of a service's metrics, each in its present period. */
export class Usage {
  private readonly local = new MemoryStore();

  constructor(
    private readonly shared: Store,
    private readonly serviceName: string,
    private readonly clock: () => number = () => Date.now(),
  ) {}

  /** `undefined` if the entry would exceed the grant. */
  async record(metric: MetricDefinition, entry: Entry): Promise<Receipt | undefined> {
    const { owner, series, value, allowed } = entry;
    const { store, key, ttl } = this.locate(metric);
    const own = `${key}:${owner}`;
    const threshold = metric.notify && allowed !== undefined ? (allowed * metric.notify) / 100 : -1;
    const add = metric.style === 'gauge' ? 0 : 1;
    const outcome = await store.run(
      scripts.record,
      [own, key],
      [owner, series, value, add, ttl, allowed ?? -1, threshold],
    );
    if (outcome === scripts.outcomes.refused) return undefined;
    if (outcome === scripts.outcomes.tooManySeries) {
      throw new RangeError(`The metric ${metric.name} already has ${scripts.seriesMax} sets of labels.`);
    }
    const due = outcome === scripts.outcomes.storedAndDue;
    const runRefund = async (): Promise<void> =>
      void (await store.run(scripts.refund, [own], [series, value, Number(due)]));
    return { due, refund: () => runRefund().catch(() => retryInBackground(runRefund, refundRetryMs)) };
  }

  /** By series. */
  async values(metric: MetricDefinition, owner: string): Promise<Map<string, number>> {
    const { store, key } = this.locate(metric);
    const flat = await store.run(scripts.readValues, [`${key}:${owner}`], []);
    const values = new Map<string, number>();
    for (let at = 0; at < flat.length; at += 2) values.set(flat[at] as string, Number(flat[at + 1]));
    values.delete(scripts.notifiedField);
    return values;
  }

  /** The first `count` of those who have stored something. */
  owners(metric: MetricDefinition, count: number): Promise<string[]> {
    const { store, key } = this.locate(metric);
    return store.run(scripts.readOwners, [key], [count]);
  }

  /** When the present period ends, as an ISO timestamp. */
  expiry({ period }: MetricDefinition): string | undefined {
    const end = periodEnd(period, this.clock());
    return end === undefined ? undefined : new Date(end).toISOString();
  }

  private locate({ name, scope, period }: MetricDefinition): { store: Store; key: string; ttl: number } {
    const now = this.clock();
    const end = periodEnd(period, now);
    return {
      store: scope === 'instance' ? this.local : this.shared,
      key: `metric:${encodeURIComponent(this.serviceName)}:${name}:${period}${(end ?? 0) / 3_600_000}`,
      // A minute longer, for an instance whose clock is behind.
      ttl: end === undefined ? -1 : end - now + 60_000,
    };
  }
}
