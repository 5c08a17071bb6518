import { createHash } from 'node:crypto';
import { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/call.js';
import type { Key } from '../../crud/field-codec.js';
import type { Page, Query } from '../../crud/query.js';
import type { StoredMetric } from './metrics.js';
import { readingFrom, unstoredBookkeeping } from './reading-from.js';

type MetricRecord = StoredMetric & { id: string };

const topCallersShown = 10;

const storedMetrics = (series: string): string => `
  SELECT series.*, series.uid AS _uid, ${unstoredBookkeeping}
  FROM jsonb_to_recordset(${series}) AS series (_row bigint, id text, uid text, name text, style text, scope text,
    period text, labels jsonb, value numeric, allowed numeric, expires timestamptz)`;

/** Shows the values that `Metrics` keeps in the store. Its table stays empty. */
export class MetricController extends BasicCRUD<MetricRecord> {
  override async find(call: Call, query: Query = {}): Promise<Page<MetricRecord>> {
    const uid = query.filters?.map((filter) => namedUid(filter.uid)).find((named) => named !== undefined);
    return super.find(await this.#withSeries(call, uid), query);
  }

  override async get(call: Call, key: Key): Promise<MetricRecord> {
    const [owner] = String(key).split(':');
    return super.get(await this.#withSeries(call, namedUid(owner)), key);
  }

  /** The policy has the last word. This only spares reading what it would hide. */
  async #withSeries(call: Call, named: string | undefined): Promise<Call> {
    const { access, metrics } = this.service;
    const { caller } = call;
    const subject = { row: 'r', uid: () => 'uid' };
    const seesAll = access.rights(this.resource, caller).condition('l', subject) === 'TRUE';
    const uid = seesAll ? named : caller.uid;
    const series = [...(await metrics.find({ uid })), ...(seesAll ? await this.#callers() : [])];
    return readingFrom(call, this.resource, storedMetrics, series.map(rowOf));
  }

  async #callers(): Promise<StoredMetric[]> {
    const { metrics } = this.service;
    const [top, distinct] = await Promise.all([
      metrics.topCallers(topCallersShown),
      metrics.distinctCallers(),
    ]);
    const today = { period: 'day', labels: {} } as const;
    return [
      { ...today, name: 'api_distinct_callers', style: 'gauge', scope: 'sitewide', value: distinct },
      ...top.map(({ uid, calls }): StoredMetric => {
        return { ...today, name: 'api_top_callers', style: 'counter', scope: 'user', uid, value: calls };
      }),
    ];
  }
}

/** The one person that a filter's test names, if it does. */
function namedUid(test: unknown): string | undefined {
  const value = typeof test === 'object' && test !== null && 'eq' in test ? test.eq : test;
  return typeof value === 'string' && /^u-[\w-]{1,32}$/.test(value) ? value : undefined;
}

/** The id and the row number depend on the series alone, so that a cursor stays good while others appear. */
function rowOf(series: StoredMetric): MetricRecord & { _row: number } {
  const name = `${series.uid ?? series.scope}:${series.name}`;
  const digest = createHash('sha256')
    .update(name + JSON.stringify(series.labels))
    .digest();
  const id = Object.keys(series.labels).length === 0 ? name : `${name}:${digest.toString('hex', 0, 6)}`;
  return { ...series, id, _row: digest.readUIntBE(0, 6) };
}
