import { createHash } from 'node:crypto';
import type { Queryable } from './sql.js';

/** The advisory lock key for a name. It must never change, since releases share a database. */
export function advisoryKey(name: string): bigint {
  return createHash('sha256').update(`crudwright:${name}`).digest().readBigInt64BE();
}

/** Waits for a named lock, and holds it until the transaction ends. */
export async function takeAdvisoryLock(db: Queryable, name: string): Promise<void> {
  await db.query('SELECT pg_advisory_xact_lock($1)', [String(advisoryKey(name))]);
}

/** As `takeAdvisoryLock`, for those who count the rows of a table that have this value, such as an owner. */
export async function takeCountLock(db: Queryable, table: string, value: string | null): Promise<void> {
  await db.query('SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))', [table, value]);
}
