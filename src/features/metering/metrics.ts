import { inspect } from 'node:util';
import { isHolder } from '../../access/group.js';
import type { Call } from '../../crud/core/call.js';
import type { UnitOfWork } from '../../database/sql.js';
import { nearest } from '../../support/nearest.js';
import { Problem } from '../../support/problem.js';
import type { MessageRequest } from '../mail/message.js';
import type { CallerCounter, TopCaller } from './caller-counter.js';
import { exposition } from './exposition.js';
import type { Grants } from './grants.js';
import { InstanceMetrics, type ObservedRequest } from './instance-metrics.js';
import { seriesOf, type Labels } from './labels.js';
import type { MetricDefinition } from './metric-definition.js';
import type { Usage } from './usage.js';

/** Which series of a metric is meant. */
export interface MetricSubject {
  /** The request. It names the user, and if it fails, what it took of a grant is given back. */
  call?: Pick<Call, 'caller' | 'db'> & Partial<Pick<Call, 'operation' | 'params'>>;
  /** The user, if not the caller. */
  uid?: string;
  /** Such as `org/42`, for the scope `group`. By default, the group in the call's path, else that of its API key. */
  group?: string;
  /** Not for a grant metric. */
  labels?: Labels;
}

/** A value to record, and its series. */
export interface MetricInput extends MetricSubject {
  /** What a grant or counter grows by, 1 by default, or what a gauge becomes. */
  value?: number;
}

/** One series in its present period. */
export interface StoredMetric extends Pick<MetricDefinition, 'name' | 'style' | 'scope' | 'period'> {
  /** The user, for a metric with the scope `user`. With `group`, an id that stands for the group. */
  uid?: string;
  /** The labels of the series. */
  labels: Record<string, string>;
  /** For a grant metric, what is left. */
  value: number;
  /** The grant that it counts down from. */
  allowed?: number;
  /** When the period ends, as an ISO timestamp. */
  expires?: string;
}

/** @internal */
export interface MetricsDeps {
  definitions: ReadonlyMap<string, MetricDefinition>;
  usage: Usage;
  callers: CallerCounter;
  grants: Grants;
  /** The id that stands for the subject's group. */
  holderOfSubject(subject: MetricSubject): Promise<string | undefined>;
  /** Sends the `usage` template with these values. */
  notify(db: UnitOfWork | undefined, uid: string, values: MessageRequest['values']): Promise<void>;
}

/** A search that names no user reads this many users of each metric. */
const usersListedMax = 1000;
const usersReadAtOnce = 10;

type MeteredCall = MetricSubject['call'];

/**
 * The metrics that the `metrics` setting declares, and the built-in ones.
 *
 * @example
 * await this.service.metrics.spend('exports', { call });
 */
export class Metrics {
  /** @internal */
  readonly instance = new InstanceMetrics();

  /** @internal */
  constructor(private readonly deps: MetricsDeps) {}

  /** Records a value. It is false, and records nothing, if the grant does not cover it. */
  async store(name: string, input: MetricInput = {}): Promise<boolean> {
    const metric = this.definition(name);
    const value = valueFor(metric, input.value);
    const owner = await this.ownerOf(metric, input);
    const series = seriesFor(metric, input);
    const allowed = await this.allowance(metric, owner, input.call);
    const receipt = await this.deps.usage.record(metric, { owner, series, value, allowed });
    if (!receipt) return false;
    if (allowed === undefined) return true;

    const db = input.call?.db;
    db?.afterRollback(receipt.refund);
    if (!receipt.due) return true;
    try {
      await this.deps.notify(db, owner, { metric: name, percent: metric.notify ?? 100, allowed });
    } catch (error) {
      if (!db) await receipt.refund();
      throw error;
    }
    return true;
  }

  /** Like `store`, but refuses the request with 403 when the grant is used up. */
  async spend(name: string, input: MetricInput = {}): Promise<void> {
    if (await this.store(name, input)) return;
    const metric = this.definition(name);
    const allowed = await this.allowance(metric, await this.ownerOf(metric, input), input.call);
    const each = metric.period === 'indefinite' ? 'in all' : `each ${metric.period}`;
    throw new Problem('grant-used-up', `The grant ${name} allows no more than ${allowed} ${each}.`, {
      members: { allowed, expires: this.deps.usage.expiry(metric) },
    });
  }

  /** @internal Counts the recipients of a message that the caller has asked for against their grants for its type. */
  async spendMessage(call: Pick<Call, 'caller' | 'db'>, type: 'email' | 'sms', value = 1): Promise<void> {
    for (const name of [`${type}_daily_total`, `${type}_monthly_total`])
      if (this.deps.definitions.get(name)?.scope === 'user') await this.spend(name, { call, value });
  }

  /** @internal */
  get countsByGroup(): boolean {
    return [...this.deps.definitions.values()].some(({ scope }) => scope === 'group');
  }

  /** What is left of a grant, or the value of a counter or gauge. */
  async check(name: string, subject: MetricSubject = {}): Promise<number> {
    const metric = this.definition(name);
    const series = seriesFor(metric, subject);
    const stored = await this.read(metric, await this.ownerOf(metric, subject), subject.call);
    return stored.find(({ labels }) => seriesOf(labels) === series)?.value ?? 0;
  }

  /** The series of one user, or else the shared ones and those of up to 1000 users a metric. */
  async find({ name, uid }: { name?: string; uid?: string } = {}): Promise<StoredMetric[]> {
    const metrics = name === undefined ? [...this.deps.definitions.values()] : [this.definition(name)];
    const found = metrics.map(async (metric) => {
      if (metric.exported) return uid === undefined ? this.read(metric, '') : [];
      if (metric.scope === 'group' && uid !== undefined && !isHolder(uid)) return [];
      const owners = uid === undefined ? await this.deps.usage.owners(metric, usersListedMax) : [uid];
      const series: StoredMetric[][] = [];
      // A few at a time, since each may need its grants from the database.
      for (let from = 0; from < owners.length; from += usersReadAtOnce) {
        const some = owners.slice(from, from + usersReadAtOnce);
        series.push(...(await Promise.all(some.map((owner) => this.read(metric, owner)))));
      }
      return series.flat();
    });
    return (await Promise.all(found)).flat();
  }

  /** The text of `/metrics`. While Redis is down, it omits what is stored there. */
  async collect(): Promise<string> {
    const texts = [...this.deps.definitions.values()].map(async (metric) => {
      const { exported: name, help, style } = metric;
      if (!name) return '';
      const type = style === 'counter' ? 'counter' : 'gauge';
      return exposition({ name, help, type, samples: await this.read(metric, '') });
    });
    const help = 'An estimate of how many people have called any instance today.';
    const callers = this.distinctCallers().then((value) =>
      exposition({ name: 'api_distinct_callers', help, type: 'gauge', samples: [{ labels: {}, value }] }),
    );
    const stored = [callers, ...texts].map((text) => text.catch(nothingIfUnavailable));
    return (await Promise.all([this.instance.text(), ...stored])).join('');
  }

  /** Who has called most today, over all instances. */
  async topCallers(count = 10): Promise<TopCaller[]> {
    if (!Number.isSafeInteger(count) || count < 1) {
      throw new RangeError(`The count must be a whole number above zero, not ${inspect(count)}.`);
    }
    return this.deps.callers.top(count);
  }

  /** How many people have called today. On Redis it is an estimate, good to about 1%. */
  distinctCallers(): Promise<number> {
    return this.deps.callers.distinct();
  }

  /** @internal */
  observeRequest(request: ObservedRequest): void {
    this.instance.observe(request);
    if (request.caller?.uid !== undefined) this.deps.callers.count(request.caller.uid);
  }

  private definition(name: string): MetricDefinition {
    const metric = this.deps.definitions.get(name);
    if (metric) return metric;
    const near = nearest(String(name), this.deps.definitions.keys());
    const hint = near ? ` The nearest is ${near}.` : '';
    throw new RangeError(`The metric ${inspect(name)} is not declared in the setting metrics.${hint}`);
  }

  private async ownerOf(metric: MetricDefinition, subject: MetricSubject): Promise<string> {
    if (metric.scope !== 'group') return userOf(metric, subject);
    const holder = await this.deps.holderOfSubject(subject);
    if (holder === undefined)
      throw new TypeError(`The metric ${metric.name} is kept by group, and the call names none.`);
    return holder;
  }

  private async read(metric: MetricDefinition, owner: string, call?: MeteredCall): Promise<StoredMetric[]> {
    const { usage } = this.deps;
    const [values, allowed] = await Promise.all([
      usage.values(metric, owner),
      this.allowance(metric, owner, call),
    ]);
    if (values.size === 0 && metric.style !== 'gauge') values.set(seriesOf(), 0);
    const { name, style, scope, period } = metric;
    const expires = usage.expiry(metric);
    const common = { name, style, scope, period, uid: owner || undefined, allowed, expires };
    return [...values].map(([series, value]) => ({
      ...common,
      labels: JSON.parse(series) as StoredMetric['labels'],
      value: allowed === undefined ? value : Math.max(0, allowed - value),
    }));
  }

  private async allowance(
    { name, style }: MetricDefinition,
    owner: string,
    call?: MeteredCall,
  ): Promise<number | undefined> {
    if (style !== 'grant') return undefined;
    const { grants } = this.deps;
    if (owner === '') return grants.defaults.get(name);
    const known = call?.caller.uid === owner ? call.caller.grants.get(name) : undefined;
    return known ?? (await grants.of(owner, call?.db)).get(name);
  }
}

function valueFor({ name, style }: MetricDefinition, given: unknown): number {
  const value = given === undefined && style !== 'gauge' ? 1 : given;
  if (typeof value !== 'number' || !Number.isFinite(value)) {
    throw new TypeError(`The value for the metric ${name} must be a number, not ${inspect(value)}.`);
  }
  if (value < 0 && style !== 'gauge') {
    throw new RangeError(
      `The value for the metric ${name} is ${value}, but only a gauge takes one below zero.`,
    );
  }
  return value;
}

function userOf({ name, scope }: MetricDefinition, { call, uid = call?.caller.uid }: MetricSubject): string {
  if (scope !== 'user') return '';
  if (uid) return uid;
  if (call) throw new Problem('unauthenticated', 'This call is metered by user, so it needs credentials.');
  throw new TypeError(`The metric ${name} is kept by user, so it needs a call or a uid.`);
}

function seriesFor({ name, style }: MetricDefinition, { labels }: MetricSubject): string {
  const series = seriesOf(labels);
  if (style === 'grant' && series !== seriesOf()) {
    throw new RangeError(`The metric ${name} counts down from one grant, so it takes no labels.`);
  }
  return series;
}

function nothingIfUnavailable(error: unknown): string {
  if (error instanceof Problem) return '';
  throw error;
}
