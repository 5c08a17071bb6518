import { apikeyPrefix, apikeyVerify } from '../../access/api-key.js';
import type { Caller } from '../../access/caller.js';
import type { Queryable } from '../../database/sql.js';

export interface StoredKey {
  id: string;
  uid: string;
  scopes: string[];
  /** In milliseconds since 1970; `null` for a key that stays. */
  expires: number | null;
  /** Whoever made it in its owner's name. */
  madeBy: string | null;
}

/** The hashes of API keys. The keys' other facts are the fields of the `apikey` resource. */
export class ApiKeys {
  constructor(private readonly database: Queryable) {}

  /** The key, if it is right, alive and not expired. */
  async find(apikey: string): Promise<StoredKey | undefined> {
    const prefix = apikeyPrefix(apikey);
    if (prefix === undefined) return undefined;
    const [found] = await this.database.query<StoredKey & { hash: string }>(
      `SELECT k.id, k._uid AS uid, k.scopes, (extract(epoch FROM k.expires) * 1000)::float8 AS expires, h.hash, h.made_by AS "madeBy"
       FROM crudwright_apikey k
       JOIN crudwright_apikey_hash h ON h.apikey_row = k._row
       JOIN crudwright_account a ON a._row = h.account_row AND a._uid = k._uid AND a._live
       WHERE k.prefix = $1 AND k._live AND k._status = 'active'`,
      [prefix],
    );
    if (!found || !apikeyVerify(apikey, found.hash)) return undefined;
    return (found.expires ?? Infinity) > Date.now() ? found : undefined;
  }

  /** False if the key's owner has no account. Whoever knows the key that `maker` calls with knows this one too. */
  async storeHash(db: Queryable, id: string, hash: string, maker: Caller): Promise<boolean> {
    const stored = await db.query(
      `INSERT INTO crudwright_apikey_hash (apikey_row, account_row, hash, made_by)
       SELECT k._row, a._row, $2, coalesce(
         (SELECT made_by FROM crudwright_apikey_hash JOIN crudwright_apikey ON _row = apikey_row WHERE id = $4 AND _live),
         nullif($3, k._uid))
       FROM crudwright_apikey k
       JOIN crudwright_account a ON a._uid = k._uid AND a._live
       WHERE k.id = $1 AND k._live RETURNING 1`,
      [id, hash, maker.trusted ? null : (maker.uid ?? null), maker.apikey?.id ?? null],
    );
    return stored.length > 0;
  }

  /** Removes for good every key that a person has or has made, and gives the owners. */
  async removeAll(db: Queryable, uid: string): Promise<string[]> {
    const removed = await db.query<{ uid: string }>(
      `DELETE FROM crudwright_apikey
       WHERE _uid = $1 OR _row IN (SELECT apikey_row FROM crudwright_apikey_hash WHERE made_by = $1) RETURNING _uid AS uid`,
      [uid],
    );
    return removed.map((key) => key.uid);
  }

  /** Leaves the version alone, so that using a key never makes an update of it stale. */
  async recordUse(id: string): Promise<void> {
    await this.database.query(
      `UPDATE crudwright_apikey SET last_used = now()
       WHERE id = $1 AND _live AND (last_used IS NULL OR last_used < now() - interval '50 seconds')`,
      [id],
    );
  }
}
