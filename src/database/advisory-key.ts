import { createHash } from 'node:crypto';
import type { Queryable } from './sql.js';

/** The number under which PostgreSQL knows a named lock. All versions that share a database must agree on it. */
export function advisoryKey(name: string): bigint {
  return createHash('sha256').update(`crudwright:${name}`).digest().readBigInt64BE();
}

/** Waits for a named lock, and holds it until the transaction ends. */
export async function takeAdvisoryLock(db: Queryable, name: string): Promise<void> {
  await db.query('SELECT pg_advisory_xact_lock($1)', [String(advisoryKey(name))]);
}
