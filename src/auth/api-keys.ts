import { apikeyPrefix, apikeyVerify } from '../access/api-key.js';
import type { Queryable } from '../database/sql.js';

export interface StoredKey {
  id: string;
  uid: string;
  scopes: string[];
  /** In milliseconds since 1970; `null` for a key that stays. */
  expires: number | null;
}

/** The hashes of API keys. The keys' other facts are the fields of the `apikey` resource. */
export class ApiKeys {
  constructor(private readonly database: Queryable) {}

  /** The key, if it is right, alive and not expired. */
  async find(apikey: string): Promise<StoredKey | undefined> {
    const prefix = apikeyPrefix(apikey);
    if (prefix === undefined) return undefined;
    const [found] = await this.database.query<StoredKey & { hash: string }>(
      `SELECT k.id, k._uid AS uid, k.scopes, (extract(epoch FROM k.expires) * 1000)::float8 AS expires, h.hash
       FROM crudwright_apikey k
       JOIN crudwright_apikey_hash h ON h.apikey_row = k._row
       JOIN crudwright_account a ON a._row = h.account_row AND a._uid = k._uid AND a._live
       WHERE k.prefix = $1 AND k._live AND k._status = 'active'`,
      [prefix],
    );
    if (!found || !apikeyVerify(apikey, found.hash)) return undefined;
    return (found.expires ?? Infinity) > Date.now() ? found : undefined;
  }

  /** False if the key's owner has no account. */
  async storeHash(db: Queryable, id: string, hash: string): Promise<boolean> {
    const stored = await db.query(
      `INSERT INTO crudwright_apikey_hash (apikey_row, account_row, hash)
       SELECT k._row, a._row, $2 FROM crudwright_apikey k JOIN crudwright_account a ON a._uid = k._uid AND a._live
       WHERE k.id = $1 AND k._live RETURNING 1`,
      [id, hash],
    );
    return stored.length > 0;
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
