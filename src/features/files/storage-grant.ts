import { takeCountLock } from '../../database/advisory-key.js';
import type { Queryable } from '../../database/sql.js';
import { and, eq, isNull, or, type Condition } from '../../sql/condition.js';
import { Problem } from '../../support/problem.js';
import type { Grants } from '../metering/grants.js';
import { fileTable } from './tables.js';

/** A uid. Those who upload without a login share one grant. */
export type Owner = string | null;

export const storageGrantName = 'storage_bytes';
const f = fileTable.as('f');

/** What an owner held at one moment. `require` throws the grant's refusal unless that many bytes more would fit. */
export interface Room {
  require(bytes: number): void;
}

/** The grant that caps the bytes of an owner's files. Those in the trashcan count, and so do direct uploads under way. */
export class StorageGrant {
  constructor(private readonly grants: Grants) {}

  async roomOf(db: Queryable, owner: Owner): Promise<Room> {
    const grants = owner === null ? this.grants.defaults : await this.grants.of(owner, db);
    const allowed = grants.get(storageGrantName) ?? Infinity;
    const held = allowed < Infinity ? await heldBytes(db, owner) : 0;
    return {
      require(bytes) {
        if (held + bytes <= allowed) return;
        const detail = `The grant ${storageGrantName} allows no more than ${allowed} bytes. Files in the trashcan count until they are purged.`;
        throw new Problem('grant-used-up', detail, { members: { allowed } });
      },
    };
  }

  /** For a transaction that has added bytes. The lock lasts to its end, so that concurrent ones count one another's. */
  async require(db: Queryable, owner: Owner): Promise<void> {
    await takeCountLock(db, fileTable.name, owner ?? '');
    (await this.roomOf(db, owner)).require(0);
  }
}

export async function heldBytes(db: Queryable, owner: Owner): Promise<number> {
  const isOwn = (column: string): Condition => (owner === null ? isNull(column) : eq(column, '$1'));
  // Each half has an index of its own.
  const where = or(...[f.isLive, f.isTrashed].map((state) => and(isOwn(f.owner), state)));
  const sql = `SELECT coalesce(sum(size), 0)::float8 AS held FROM (SELECT size FROM ${f.from} WHERE ${where}
      UNION ALL SELECT size FROM crudwright_direct_upload WHERE ${isOwn('uid')} AND file_id IS NULL AND expires > now()) sizes`;
  const [found] = await db.query<{ held: number }>(sql, owner === null ? [] : [owner]);
  return found?.held ?? 0;
}
