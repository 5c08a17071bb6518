import type { Queryable } from '../../database/sql.js';
import { Table } from '../../sql/table.js';

export const personTable = Table.builtin('person');
export const contactTable = Table.builtin('contact');
/** Its rows are the login feature's. What may be done to a person depends on whether they have one. */
export const accountTable = Table.builtin('account');

/** One in the trashcan counts too, since it can come back. */
export async function hasAccount(db: Queryable, uid: string): Promise<boolean> {
  const a = accountTable.as('a');
  return (await db.query(`SELECT FROM ${a.from} WHERE ${a.owner} = $1`, [uid])).length > 0;
}
