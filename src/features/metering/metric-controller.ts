import { createHash } from 'node:crypto';
import { managerLevel } from '../../access/group.js';
import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import type { Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import type { Page, Query } from '../../crud/core/query.js';
import { groupsOf } from '../../crud/groups/roster.js';
import { TRUE } from '../../sql/condition.js';
import { Table, unstoredRow, type VirtualTable } from '../../sql/table.js';
import type { Metrics, StoredMetric } from './metrics.js';

type Series = StoredMetric & { group?: string };
type MetricRecord = Series & { id: string };

const topCallersShown = 10;

const storedMetrics = (series: string): string => `
  SELECT series.*, ${unstoredRow([
    ['rowId', 'series.row_id'],
    ['owner', 'series.uid'],
  ])}
  FROM jsonb_to_recordset(${series}) AS series (row_id bigint, id text, uid text, "group" text, name text, style text, scope text,
    period text, labels jsonb, value numeric, allowed numeric, expires timestamptz)`;

/** Shows the values that `Metrics` keeps in the store. Its table stays empty. */
export class MetricController extends BuiltinCRUD<MetricRecord, { metrics: Metrics }> {
  override async find(call: Call, query: Query = {}): Promise<Page<MetricRecord>> {
    const uid = query.filters?.map((filter) => namedUid(filter.uid)).find((named) => named !== undefined);
    return this.$readFrom(call, await this.#series(call, uid)).find(query);
  }

  override async get(call: Call, key: Key): Promise<MetricRecord> {
    const [owner] = String(key).split(':');
    return this.$readFrom(call, await this.#series(call, namedUid(owner))).get(key);
  }

  /** The policy still decides. This only avoids reading what it would hide. */
  async #series(call: Call, named: string | undefined): Promise<VirtualTable> {
    const { resource, service } = this;
    const { caller } = call;
    const subject = { row: Table.of(resource).as('r'), uid: 'uid' };
    const seesAll = service.access.rights(resource, caller).condition('l', subject) === TRUE;
    const uid = seesAll ? named : caller.uid;
    const series = [
      ...(await service.metrics.find({ uid })),
      ...(await (seesAll ? this.#callers() : this.#ofGroups(call))),
    ];
    return (bind) => storedMetrics(bind('jsonb', JSON.stringify(series.map(rowOf))));
  }

  /** The series of the groups that the caller manages. */
  async #ofGroups({ caller }: Call): Promise<Series[]> {
    const { metrics, access, database } = this.service;
    if (!metrics.countsByGroup || caller.uid === undefined) return [];
    const series: Series[] = [];
    for (const { roster, level } of await groupsOf(database, access.groups, caller.uid)) {
      const found = level === managerLevel(roster.group) ? await metrics.find({ uid: roster.holder }) : [];
      series.push(
        ...found.filter(({ scope }) => scope === 'group').map((one) => ({ ...one, group: roster.name })),
      );
    }
    return series;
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
function rowOf(series: Series): MetricRecord & { row_id: number } {
  const name = `${series.uid ?? series.scope}:${series.name}`;
  const identity = name + JSON.stringify(series.labels);
  const digest = createHash('sha256').update(identity).digest();
  const id = Object.keys(series.labels).length === 0 ? name : `${name}:${digest.toString('hex', 0, 6)}`;
  return { ...series, id, row_id: digest.readUIntBE(0, 6) };
}
