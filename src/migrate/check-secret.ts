import { quoteName, type Queryable } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { attempt } from '../support/attempt.js';
import type { Logger } from '../support/logger.js';

/** Limits the scan of a large table in which few records have a value. */
const sampleSize = 1000;

/** The encrypted fields with a value that cannot be decrypted, because its secret is not in `db_aes_secret`. */
export async function unreadableFields(
  db: Queryable,
  cipher: AESEncrypt,
  resources: Iterable<Resource>,
): Promise<string[]> {
  const unreadable: string[] = [];
  for (const { name: resource, table, fields } of resources) {
    for (const { name, column, encrypted } of fields.values()) {
      if (encrypted && column && !(await canDecrypt(db, cipher, table, column)))
        unreadable.push(`${resource}.${name}`);
    }
  }
  return unreadable;
}

/** Tries the cipher on one value of an encrypted column. */
export async function canDecrypt(
  db: Queryable,
  cipher: AESEncrypt,
  table: string,
  column: string,
): Promise<boolean> {
  const [row] = await db.query<{ value: string }>(
    `SELECT value FROM (SELECT ${quoteName(column)} AS value FROM ${quoteName(table)} LIMIT ${sampleSize}) some_rows
     WHERE value IS NOT NULL LIMIT 1`,
  );
  return !row || attempt(() => cipher.decrypt(row.value)) !== undefined;
}

/** Logs and carries on: someone who has lost the secret must still be able to start, and replace the values. */
export function logUnreadable(log: Logger, labels: readonly string[]): void {
  const fix = 'Add the earlier secret to its list.';
  if (labels.length > 0)
    log.error(`db_aes_secret cannot decrypt the values in: ${labels.join(', ')}. ${fix}`);
}
