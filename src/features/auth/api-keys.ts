import { apikeyPrefix, apikeyVerify } from '../../access/api-key.js';
import type { Caller } from '../../access/caller.js';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { condition, eq, or } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import type { Needs } from '../feature.js';
import { accountTable, byId } from '../people/tables.js';

export interface StoredKey {
  id: string;
  uid: string;
  scopes: string[];
  /** In milliseconds since 1970; `null` if the key never expires. */
  expires: number | null;
  /** Who created it, if not its owner. */
  createdBy: string | null;
  /** Both are set on a key that belongs to a group. */
  group: string | null;
  level: string | null;
}

export const apikeyTable = Table.builtin('apikey');

const k = apikeyTable.as('k');
const a = accountTable.as('a');

/** Stores and verifies the hashes of API keys. All else about a key is in the `apikey` resource. */
export class ApiKeys {
  /** @internal */
  constructor(private readonly deps: Needs<'database' | 'writer'>) {}

  /** The key, if it is valid and neither deleted nor expired. */
  async find(apikey: string): Promise<StoredKey | undefined> {
    const prefix = apikeyPrefix(apikey);
    const found = prefix === undefined ? undefined : await this.select('prefix', prefix);
    return found && apikeyVerify(apikey, found.hash) ? found : undefined;
  }

  /** As `find`, for a key that has been verified before. */
  byId(id: string): Promise<StoredKey | undefined> {
    return this.select('id', id);
  }

  private async select(
    column: 'id' | 'prefix',
    value: string,
  ): Promise<(StoredKey & { hash: string }) | undefined> {
    const [found] = await this.deps.database.query<StoredKey & { hash: string }>(
      `SELECT k.id, ${k.owner} AS uid, k.scopes, (extract(epoch FROM k.expires) * 1000)::float8 AS expires, h.hash, h.made_by AS "createdBy",
         k."group", k.level
       FROM ${k.from}
       JOIN crudwright_apikey_hash h ON h.apikey_row = ${k.rowId}
       LEFT JOIN ${a.from} ON ${a.rowId} = h.account_row AND ${a.owner} = ${k.owner} AND ${a.isLive}
       WHERE k.${column} = $1 AND ${k.isLive} AND ${k.status} = 'active' AND (${a.isLive} OR k."group" IS NOT NULL)`,
      [value],
    );
    return (found?.expires ?? Infinity) > Date.now() ? found : undefined;
  }

  /** False if the owner is a person with no account. A key that is created with another key inherits its `made_by`. */
  async storeHash(db: Queryable, id: string, hash: string, creator: Caller): Promise<boolean> {
    const stored = await db.query(
      `INSERT INTO crudwright_apikey_hash (apikey_row, account_row, hash, made_by)
       SELECT ${k.rowId}, ${a.rowId}, $2, coalesce(
         (SELECT made_by FROM crudwright_apikey_hash JOIN ${k.from} ON ${k.rowId} = apikey_row WHERE id = $4 AND ${k.isLive}),
         nullif($3, ${k.owner}))
       FROM ${k.from}
       LEFT JOIN ${a.from} ON ${a.owner} = ${k.owner} AND ${a.isLive}
       WHERE k.id = $1 AND ${k.isLive} AND (${a.isLive} OR k."group" IS NOT NULL) RETURNING 1`,
      [id, hash, creator.trusted ? null : (creator.uid ?? null), creator.apikey?.id ?? null],
    );
    return stored.length > 0;
  }

  /** Permanently deletes every key that a person owns or has created. */
  async removeAll(db: UnitOfWork, uid: string): Promise<void> {
    await this.deps.writer.purge(db, apikeyTable, (row, bind) => {
      const person = bind('text', uid);
      const made = `SELECT apikey_row FROM crudwright_apikey_hash WHERE made_by = ${person}`;
      return { where: or(eq(row.owner, person), eq(row.rowId, `ANY (${made})`)) };
    });
  }

  /** Leaves the version alone, so that using a key never makes an update of it stale. */
  recordUse(id: string): Promise<void> {
    const isDue = condition("last_used IS NULL OR last_used < now() - interval '50 seconds'");
    const clauses = byId(id, () => 'last_used = now()', isDue);
    return this.deps.writer.annotate(this.deps.database, apikeyTable, clauses);
  }
}
