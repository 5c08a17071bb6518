import type { Caller } from '../../access/caller.js';
import { Semaphore } from '../../database/semaphore.js';
import { isoTextSql, type UnitOfWork } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import { Table } from '../../sql/table.js';
import { stringifyJson } from '../../support/json.js';
import type { Callers } from '../auth/callers.js';
import type { Stretch } from '../changes/change-log.js';
import type { Change } from '../changes/change.js';
import type { Changes } from '../changes/changes.js';
import { retentionCutoff } from '../../support/retention.js';
import type { Needs } from '../feature.js';
import type { Jobs } from '../jobs/jobs.js';
import { AddressGuard } from './address-guard.js';
import { post } from './post.js';

export type DeliveryDeps = Needs<'database' | 'settings' | 'cipher' | 'log'> & {
  jobs: Jobs;
  changes: Changes;
  callers: Callers;
};

/** The data of a job. It has no values, so each attempt reads the entry anew. */
export interface Delivery {
  /** The webhook's row. */
  webhook: string;
  change: number;
  resource: string;
}

interface StoredWebhook {
  row: string;
  id: string;
  uid: string | null;
  group: string | null;
  level: string | null;
  url: string;
  resources: string[];
  actions: Change['action'][] | null;
  /** In the format of an entry's time. */
  created: string;
  secret: string;
}

export const webhookTable = Table.builtin('webhook');

const job = 'crudwright:webhook';
const pruneBatchSize = 5000;
const w = webhookTable.as('w');
const selectWebhooks = `SELECT ${w.rowId}::text AS row, id, ${w.owner} AS uid, "group", level, url, resources, actions, secret,
  ${isoTextSql(w.created)} AS created
  FROM ${w.from} JOIN crudwright_webhook_secret ON webhook_row = ${w.rowId} WHERE ${w.isLive}`;

/** Makes a job for each entry that a webhook wants, in a queue of their own, and runs those jobs. */
export class Deliveries {
  private readonly guard: AddressGuard;

  constructor(private readonly deps: DeliveryDeps) {
    const {
      webhook_allow,
      webhook_concurrency: concurrency,
      webhook_retries: retries,
      job_shutdown_timeout: grace,
    } = deps.settings;
    this.guard = new AddressGuard(webhook_allow);
    deps.jobs.dispatcher.define({
      name: job,
      retries,
      concurrency,
      slots: new Semaphore(concurrency),
      grace,
      failure: 'Webhook not delivered',
      run: (_call, text) => this.attempt(JSON.parse(text) as Delivery),
    });
    deps.changes.subscribe({
      job,
      resources: () => this.followedResources(),
      jobsFor: (entries) => this.jobsFor(entries),
    });
  }

  enqueue(db: UnitOfWork, delivery: Delivery): Promise<void> {
    return this.deps.jobs.dispatcher.enqueueAll(db, job, [JSON.stringify(delivery)]);
  }

  /** Deletes some attempts that are past `change_retention`, and says whether there may be more. */
  async prune(): Promise<boolean> {
    const { database, settings } = this.deps;
    const pruned = await database.query(
      `DELETE FROM crudwright_delivery WHERE id = ANY (ARRAY(
         SELECT id FROM crudwright_delivery WHERE at < $1 LIMIT ${pruneBatchSize} FOR UPDATE SKIP LOCKED)) RETURNING 1`,
      [retentionCutoff(settings.change_retention)],
    );
    return pruned.length === pruneBatchSize;
  }

  private async followedResources(): Promise<Resource[]> {
    const sql = `SELECT DISTINCT jsonb_array_elements_text(resources) AS name FROM ${w.from} WHERE ${w.isLive}`;
    const names = await this.deps.database.query<{ name: string }>(sql);
    return names.flatMap(({ name }) => this.deps.changes.reader.tracked.get(name) ?? []);
  }

  private async jobsFor(entries: Stretch['entries']): Promise<string[]> {
    const { database, changes } = this.deps;
    const names = [...new Set(entries.map(({ resource }) => resource.name))];
    const webhooks = await database.query<StoredWebhook>(`${selectWebhooks} AND resources ?| $1`, [names]);
    const audiences = await Promise.all(webhooks.map((webhook) => this.audienceOf(webhook)));
    const unread = new Set<Resource>();
    const onFailure = (resource: Resource): void => void unread.add(resource);
    const seen = await changes.reader.read(
      audiences.filter((one) => one !== undefined),
      entries,
      { onFailure },
    );
    const deliveries = [...seen].flatMap(([{ webhook, resources }, found]) => {
      const wanted = new Set(found.filter((change) => wants(webhook, change)).map(({ id }) => id));
      // What could not be read is left to the attempts, which check again and are retried.
      return entries
        .filter(
          ({ id, resource }) => wanted.has(id) || (unread.has(resource) && resources.includes(resource)),
        )
        .map(({ id, resource }): Delivery => ({ webhook: webhook.row, change: id, resource: resource.name }));
    });
    return deliveries.sort((one, other) => one.change - other.change).map((one) => JSON.stringify(one));
  }

  /** Its owner as they are now, and those of its resources that they may follow. */
  private async audienceOf(
    webhook: StoredWebhook,
  ): Promise<{ webhook: StoredWebhook; caller: Caller; resources: Resource[] } | undefined> {
    const {
      callers,
      changes: { reader },
    } = this.deps;
    const { uid, group, level } = webhook;
    const caller = uid === null ? undefined : await callers.current({ uid, group, level });
    const resources = webhook.resources.flatMap((name) => reader.tracked.get(name) ?? []);
    return caller && { webhook, caller, resources: resources.filter((one) => reader.allows(caller, one)) };
  }

  /** It holds no connection while it waits for the receiver. What the owner can no longer see is not sent. */
  private async attempt({ webhook: row, change: id, resource: name }: Delivery): Promise<void> {
    const { database, changes, cipher, settings } = this.deps;
    const [webhook] = await database.query<StoredWebhook>(`${selectWebhooks} AND ${w.rowId} = $1`, [row]);
    const audience = webhook && (await this.audienceOf(webhook));
    const resource = audience?.resources.find((one) => one.name === name);
    const [change] =
      audience && resource ? await changes.reader.readAs(audience.caller, [{ id, resource }]) : [];
    if (!webhook || !change || !wants(webhook, change)) return;

    const started = performance.now();
    const posting = {
      url: webhook.url,
      secret: cipher.decrypt(webhook.secret),
      id: `msg_${webhook.id}_${id}`,
      body: stringifyJson(change),
    };
    const { status, error } = await post(posting, this.guard, settings.webhook_timeout);
    await database.query(
      `INSERT INTO crudwright_delivery (webhook_row, change, resource, status, error, ms)
       SELECT ${w.rowId}, $2, $3, $4, $5, $6 FROM ${w.from} WHERE ${w.rowId} = $1`,
      [row, id, name, status, error, Math.round(performance.now() - started)],
    );
    if (error !== null) throw new Error(`${error} (webhook ${webhook.id})`);
  }
}

function wants({ created, actions }: StoredWebhook, { at, action }: Change): boolean {
  return at >= created && (actions?.includes(action) ?? true);
}
