import { createHash } from 'node:crypto';

/** The number under which PostgreSQL knows a named lock. All versions that share a database must agree on it. */
export function advisoryKey(name: string): bigint {
  return createHash('sha256').update(`crudwright:${name}`).digest().readBigInt64BE();
}
