import { managerLevel } from '../../access/group.js';
import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { metaKey, rowMetaOf, type StoredItem } from '../../crud/core/row-meta.js';
import { requireLevel } from '../../crud/groups/roster.js';
import { requirePageSize } from '../../http/input/list-query.js';
import { Problem } from '../../support/problem.js';
import { managedGroup } from '../auth/apikey-rules.js';
import type { Changes } from '../changes/changes.js';
import type { Deliveries, Delivery } from './deliveries.js';
import { newSecret } from './post.js';
import { requireFollowable, type Webhook } from './webhook-rules.js';

type ListCall = Call<{ record: StoredItem; query: { limit?: number; cursor_next?: string } }>;
type ResendCall = Call<{ record: StoredItem; params: { delivery: number | bigint } }>;

export class WebhookController extends BuiltinCRUD<Webhook, { changes: Changes; deliveries: Deliveries }> {
  override async create(call: Call, values: Partial<Webhook>): Promise<Webhook> {
    const webhook = await (values.group === undefined
      ? super.create(call, values)
      : this.#createInGroup(call, values.group, values));
    const secret = newSecret();
    const sealed = this.service.cipher.encrypt(secret);
    await call.db.query('INSERT INTO crudwright_webhook_secret VALUES ($1, $2)', [
      rowMetaOf(webhook)?.row,
      sealed,
    ]);
    return { ...webhook, secret };
  }

  async listDeliveries({ db, record, query }: ListCall): Promise<{ items: object[]; cursor_next?: string }> {
    const { settings } = this.service;
    const { limit = settings.page_size_default } = query;
    requirePageSize('limit', limit, settings);
    const found = await db.query<{ id: number }>(
      `SELECT id::float8, change::float8, at, status, error, ms FROM crudwright_delivery d
       WHERE webhook_row = $1 AND ($2::bigint IS NULL OR id < $2) ORDER BY d.id DESC LIMIT $3`,
      [record[metaKey].row, query.cursor_next ?? null, limit + 1],
    );
    const items = found.slice(0, limit);
    return { items, ...(found.length > limit && { cursor_next: String(items.at(-1)?.id) }) };
  }

  async resendDelivery({ db, record, params }: ResendCall): Promise<Reply> {
    const [delivery] = await db.query<Delivery & { isKept: boolean }>(
      `SELECT webhook_row::text AS webhook, change::float8, resource, EXISTS (SELECT FROM crudwright_change c WHERE c.id = change) AS "isKept"
       FROM crudwright_delivery WHERE webhook_row = $1 AND id = $2`,
      [record[metaKey].row, params.delivery],
    );
    if (!delivery) throw new Problem('not-found', 'This webhook has no such delivery.');
    const { isKept, ...again } = delivery;
    if (!isKept)
      throw new Problem('gone', 'The entry of this delivery is no longer kept (change_retention).');
    await this.service.deliveries.enqueue(db, again);
    return new Reply(202);
  }

  /** The group's own id is its owner, which only trusted code can set, so the caller's rights are checked here. */
  async #createInGroup(call: Call, name: string, values: Partial<Webhook>): Promise<Webhook> {
    const { group, holder, name: known } = await managedGroup(this.service, call, name, 'webhook');
    if (values.uid !== undefined) throw Problem.field('uid', 'cannot be given with a group');
    const level = requireLevel(group, values.level ?? managerLevel(group), 'level');
    for (const resource of values.resources ?? []) requireFollowable(this.service, call, resource);
    return super.create(asTrusted(call, holder), { ...values, group: known, level });
  }
}
