import { quoteName, type Queryable } from '../database/sql.js';
import type { Reference, Resource } from '../document/model.js';
import { columnType } from '../schema/column-type.js';
import { columnOf, storedIn, tableOf } from './field-sql.js';
import type { View } from './view.js';

export interface Referrer {
  resource: Resource;
  reference: Reference;
}

export function referrersOf({ service }: View, target: Resource): Referrer[] {
  return [...service.resources.values()].flatMap((resource) =>
    resource.references
      .filter((reference) => reference.target === target)
      .map((reference) => ({ resource, reference })),
  );
}

/** Lets `change` pass through states in which references dangle, and checks them all at its end. */
export async function withDeferredReferences<Result>(
  db: Queryable,
  change: () => Promise<Result>,
): Promise<Result> {
  await db.query('SET CONSTRAINTS ALL DEFERRED');
  const result = await change();
  await db.query('SET CONSTRAINTS ALL IMMEDIATE');
  return result;
}

/** Runs a change of a record's identity, such as a new slug, and points all that refer to it at the new one. */
export function carryReferrers(view: View, row: string, change: () => Promise<unknown>): Promise<void> {
  const { db } = view.call;
  return withDeferredReferences(db, async () => {
    const before = await identityOf(db, view.resource, row);
    await change();
    await repoint(view, view.resource, row, before);
  });
}

async function identityOf(db: Queryable, resource: Resource, row: string): Promise<string[]> {
  const [found] = await db.query<{ identity: string[] }>(
    `SELECT ${identitySql(resource, 'r')} AS identity FROM ${tableOf(resource)} r WHERE r._row = $1`,
    [row],
  );
  return found?.identity ?? [];
}

function identitySql(resource: Resource, row: string): string {
  return `ARRAY[${resource.identity.map((field) => `${columnOf(field, row)}::text`).join(', ')}]`;
}

async function repoint(view: View, target: Resource, row: string, before: readonly string[]): Promise<void> {
  for (const { resource, reference } of referrersOf(view, target)) {
    const assignments = reference.fields.map(
      (field, index) =>
        `${quoteName(storedIn(field) as string)} = ${columnOf(target.identity[index] ?? field, 'target')}`,
    );
    const pointedAtIt = reference.fields.map(
      (field, index) => `${columnOf(field, 'r')} = $${index + 2}::${columnType(field)}`,
    );
    // What was deleted before this record existed refers to an earlier one with the same key.
    const moved = await view.call.db.query<{ row: string; identity: string[] }>(
      `UPDATE ${tableOf(resource)} r SET ${assignments.join(', ')}, _version = r._version + 1
       FROM ${tableOf(target)} target, ${tableOf(resource)} was
       WHERE target._row = $1 AND was._row = r._row AND ${pointedAtIt.join(' AND ')}
         AND (r._live OR r._modified >= target._created)
       RETURNING r._row::text AS row, ${identitySql(resource, 'was')} AS identity`,
      [row, ...before],
    );
    if (!reference.fields.some((field) => resource.identity.includes(field))) continue;
    for (const child of moved) await repoint(view, resource, child.row, child.identity);
  }
}
