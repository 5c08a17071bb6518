import { quoteName, type Queryable } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';

/** Bounds the look at a large table in which few records have a value. */
const rowsSearched = 1000;

/** The encrypted fields in which a stored value does not open, which means that its secret is not listed. */
export async function unreadableFields(
  db: Queryable,
  cipher: AESEncrypt,
  resources: Iterable<Resource>,
): Promise<string[]> {
  const sealed = [...resources].flatMap(({ name: resource, table, fields }) =>
    [...fields.values()].flatMap(({ name, column, encrypted }) =>
      encrypted && column !== undefined ? { label: `${resource}.${name}`, table, column } : [],
    ),
  );
  const unreadable: string[] = [];
  for (const { label, table, column } of [
    ...sealed,
    { label: 'TOTP secrets', table: 'crudwright_login', column: 'totp_secret' },
  ]) {
    const [row] = await db.query<{ value: string }>(
      `SELECT value FROM (SELECT ${quoteName(column)} AS value FROM ${quoteName(table)} LIMIT ${rowsSearched}) some_rows
       WHERE value IS NOT NULL LIMIT 1`,
    );
    try {
      if (row) cipher.decrypt(row.value);
    } catch {
      unreadable.push(label);
    }
  }
  return unreadable;
}
