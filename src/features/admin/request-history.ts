import type { RequestTotals } from '../metering/instance-metrics.js';
import type { Sample } from './reports.js';

export const intervalSeconds = 10;
const samplesMax = 3600 / intervalSeconds;

interface Reading extends RequestTotals {
  at: number;
}

/** Reads this instance's counters at intervals, so that a plot has a past when it is opened. */
export class RequestHistory {
  private readonly readings: Reading[] = [];
  private timer?: NodeJS.Timeout;

  constructor(private readonly totals: () => Promise<RequestTotals>) {}

  async start(): Promise<void> {
    const record = async (): Promise<void> => {
      if (this.readings.push(await this.read()) > samplesMax) this.readings.shift();
    };
    await record();
    this.timer = setInterval(() => void record(), intervalSeconds * 1000).unref();
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** The last one ends now. It takes in the one before, since a rate over a moment would jump. */
  async samples(): Promise<Sample[]> {
    const now = await this.read();
    const past = this.readings.filter(({ at }, index) => index === 0 || now.at - at > intervalSeconds * 500);
    return past.map((before, index) => between(before, past[index + 1] ?? now));
  }

  private async read(): Promise<Reading> {
    return { ...(await this.totals()), at: Date.now() };
  }
}

function between(before: Reading, after: Reading): Sample {
  const buckets = after.buckets.map(({ seconds, requests }, at) => ({
    seconds,
    requests: requests - (before.buckets[at]?.requests ?? 0),
  }));
  return {
    at: new Date(after.at).toISOString(),
    seconds: (after.at - before.at) / 1000,
    requests: buckets.at(-1)?.requests ?? 0,
    refused: after.refused - before.refused,
    failed: after.failed - before.failed,
    p50: quantile(buckets, 0.5),
    p95: quantile(buckets, 0.95),
  };
}

/** Interpolates inside a bucket, as Prometheus does. */
function quantile(buckets: RequestTotals['buckets'], share: number): number | null {
  const rank = (buckets.at(-1)?.requests ?? 0) * share;
  const at = buckets.findIndex(({ requests }) => requests >= rank);
  const [lower = { seconds: 0, requests: 0 }, upper] = [buckets[at - 1], buckets[at]];
  if (rank === 0 || !upper) return null;
  const width = upper.seconds === Infinity ? 0 : upper.seconds - lower.seconds;
  const seconds = lower.seconds + (width * (rank - lower.requests)) / (upper.requests - lower.requests);
  return Math.round(seconds * 100_000) / 100;
}
