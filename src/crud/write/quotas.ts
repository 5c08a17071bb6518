import pluralize from 'pluralize';
import type { Queryable } from '../../database/sql.js';
import type { Field, Resource } from '../../document/model/model.js';
import { Table, type Column } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';

type GrantValues = ReadonlyMap<string, number>;
/** A uid, or `null` for a record that was created without a login. */
type Owner = string | null;

/** What a grant may be called in order to limit how many records of the resource one person owns. */
export const quotaNames = memoize(({ name }: Resource): string[] => [name, pluralize(name)]);

/** Enforces the quotas that the grants of a record's owner set. */
export class Quotas {
  private lookUp?: (uid: string, db: Queryable) => Promise<GrantValues>;

  /** Sets how to load the grants of anyone but the caller, whose own come with the call. */
  readGrantsFrom(lookUp: Quotas['lookUp']): void {
    this.lookUp = lookUp;
  }

  /** Refuses if the owner's live records, with `adding` more, pass their quota. */
  async assertUnderQuota(call: Call, resource: Resource, owner: Owner, adding: number): Promise<void> {
    const grants = await this.grantsOf(call, owner);
    await assertCountUnderQuota(call.db, grants, { resource, column: 'owner', owner, adding });
  }

  /** Refuses a list of related records whose new size is past the grant of its field. */
  async assertListUnderQuota(
    call: Call,
    field: Field | undefined,
    owner: Owner,
    size: number,
  ): Promise<void> {
    const name = field?.limitGrant;
    if (name === undefined) return;
    const allowed = (await this.grantsOf(call, owner))?.get(name);
    if (allowed !== undefined && size > allowed) throw grantUsedUp(name, allowed);
  }

  private grantsOf({ caller, db }: Call, owner: Owner): Promise<GrantValues> | GrantValues | undefined {
    if (owner === null) return undefined;
    return owner === caller.uid && !caller.trusted ? caller.grants : this.lookUp?.(owner, db);
  }
}

/**
 * `column` says whose quota a record counts toward. The lock lasts to the end of the transaction, so that
 * concurrent calls count one another's records.
 */
export async function assertCountUnderQuota(
  db: Queryable,
  grants: GrantValues | undefined,
  { resource, column, owner, adding }: { resource: Resource; column: Column; owner: Owner; adding: number },
): Promise<void> {
  const name = quotaNames(resource).find((candidate) => grants?.has(candidate)) ?? '';
  const allowed = grants?.get(name) ?? Infinity;
  if (allowed === Infinity) return;
  const row = Table.of(resource).as('r');
  await db.query('SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))', [resource.table, owner]);
  const [counted] = await db.query<{ owned: number }>(
    `SELECT count(*)::int AS owned FROM ${row.from} WHERE ${row.column(column)} = $1 AND ${row.isLive}`,
    [owner],
  );
  if ((counted?.owned ?? 0) + adding > allowed) throw grantUsedUp(name, allowed);
}

function grantUsedUp(name: string, allowed: number): Problem {
  const members = { allowed };
  return new Problem('grant-used-up', `The grant ${name} allows no more than ${allowed}.`, { members });
}
