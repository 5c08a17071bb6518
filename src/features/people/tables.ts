import type { Clauses } from '../../crud/write/record-writer.js';
import type { Queryable } from '../../database/sql.js';
import { and, eq, TRUE } from '../../sql/condition.js';
import { Table, type Bind, type Row } from '../../sql/table.js';

export const personTable = Table.builtin('person');
export const contactTable = Table.builtin('contact');
/** The auth feature owns it, but the rules for people depend on whether they have an account. */
export const accountTable = Table.builtin('account');

/** A deleted account counts too, since it can be restored. */
export async function hasAccount(db: Queryable, uid: string): Promise<boolean> {
  const a = accountTable.as('a');
  return (await db.query(`SELECT FROM ${a.from} WHERE ${a.owner} = $1`, [uid])).length > 0;
}

/** A FROM clause for the live rows that belong to the person `$1`. */
export function ownedRows({ from, owner, isLive }: Row): string {
  return `FROM ${from} WHERE ${owner} = $1::text AND ${isLive}`;
}

/** The clauses that update one live record, provided that `only` holds for it. */
export function byId(id: string | null, set: (bind: Bind) => string, only = TRUE): Clauses {
  return (row, bind) => ({ set: set(bind), where: and(eq('id', bind('text', id)), row.isLive, only) });
}

/** The name of the revision that everything cached about a person depends on. */
export function personRevision(uid: string): string {
  return `person:${uid}`;
}
