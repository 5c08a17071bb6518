import pluralize from 'pluralize';
import { quoteName, type Queryable } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import { tableOf } from './field-sql.js';
import type { View } from './view.js';

const grantNames = new WeakMap<Resource, string[]>();

/** The grants that bound what `owner` has, whoever makes the call. */
export function grantsOf(
  { caller, service, call }: View,
  owner: string | null,
): ReadonlyMap<string, number> | Promise<ReadonlyMap<string, number>> {
  if (owner === null) return new Map();
  return owner === caller.uid && !caller.trusted ? caller.grants : service.grants.of(owner, call.db);
}

/** What a grant may be called in order to cap the resource. */
export function capNames(resource: Resource): string[] {
  let names = grantNames.get(resource);
  if (!names) grantNames.set(resource, (names = [resource.name, pluralize(resource.name)]));
  return names;
}

/** The grant that caps how many records of the resource one person owns, if there is one. */
export function capOf(resource: Resource, grants: ReadonlyMap<string, number>): [string, number] | undefined {
  const name = capNames(resource).find((candidate) => grants.has(candidate));
  const allowed = name === undefined ? Infinity : (grants.get(name) as number);
  return name !== undefined && Number.isFinite(allowed) ? [name, allowed] : undefined;
}

/**
 * Refuses if the owner's live records, with `adding` more, pass their cap. The lock lasts to the end of the
 * transaction, so that simultaneous calls count one another's records.
 */
export async function requireRoom(
  view: View,
  resource: Resource,
  owner: string | null,
  adding: number,
): Promise<void> {
  const cap = capOf(resource, await grantsOf(view, owner));
  if (!cap) return;
  await requireBelow(view.call.db, cap, { resource, column: '_uid', owner, adding });
}

/** As `requireRoom`, where `column` says whose cap a record counts toward. */
export async function requireBelow(
  db: Queryable,
  [name, allowed]: [string, number],
  {
    resource,
    column,
    owner,
    adding,
  }: { resource: Resource; column: string; owner: string | null; adding: number },
): Promise<void> {
  await db.query('SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))', [resource.table, owner]);
  const [counted] = await db.query<{ owned: number }>(
    `SELECT count(*)::int AS owned FROM ${tableOf(resource)} WHERE ${quoteName(column)} = $1 AND _live`,
    [owner],
  );
  if ((counted?.owned ?? 0) + adding > allowed) throw grantUsedUp(name, allowed);
}

/** Refuses a list of related records that grows past the grant `name`. */
export async function requireLength(
  view: View,
  { name, owner, before, after }: { name?: string; owner: string | null; before: number; after: number },
): Promise<void> {
  if (name === undefined || after <= before) return;
  const allowed = (await grantsOf(view, owner)).get(name);
  if (allowed !== undefined && after > allowed) throw grantUsedUp(name, allowed);
}

function grantUsedUp(name: string, allowed: number): Problem {
  return new Problem('grant-used-up', `The grant ${name} allows no more than ${allowed}.`, {
    members: { allowed },
  });
}
