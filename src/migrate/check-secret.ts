import { quoteName, type Queryable } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import type { Logger } from '../support/logger.js';

/** Bounds the look at a large table in which few records have a value. */
const rowsSearched = 1000;

/** The encrypted fields in which a stored value cannot be decrypted, which means that its secret is not listed. */
export async function unreadableFields(
  db: Queryable,
  cipher: AESEncrypt,
  resources: Iterable<Resource>,
): Promise<string[]> {
  const unreadable: string[] = [];
  for (const { name: resource, table, fields } of resources) {
    for (const { name, column, encrypted } of fields.values()) {
      if (encrypted && column && !(await decrypts(db, cipher, table, column)))
        unreadable.push(`${resource}.${name}`);
    }
  }
  return unreadable;
}

/** Tries the cipher on one value of an encrypted column. */
export async function decrypts(
  db: Queryable,
  cipher: AESEncrypt,
  table: string,
  column: string,
): Promise<boolean> {
  const [row] = await db.query<{ value: string }>(
    `SELECT value FROM (SELECT ${quoteName(column)} AS value FROM ${quoteName(table)} LIMIT ${rowsSearched}) some_rows
     WHERE value IS NOT NULL LIMIT 1`,
  );
  try {
    if (row) cipher.decrypt(row.value);
    return true;
  } catch {
    return false;
  }
}

/** Not a reason to stop: someone who has lost the secret must still be able to start, and replace the values. */
export function logUnreadable(log: Logger, labels: readonly string[]): void {
  if (labels.length === 0) return;
  log.error(
    `db_aes_secret does not open what is stored in: ${labels.join(', ')}. Add the earlier secret to its list.`,
  );
}
