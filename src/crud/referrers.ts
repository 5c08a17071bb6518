import { codeOf } from '../database/failures.js';
import { quoteName } from '../database/sql.js';
import type { Reference, Resource } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { Problem } from '../support/problem.js';
import { columnOf, columnsOf, storedIn, tableOf } from './field-sql.js';
import { nameOf, type View } from './view.js';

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

/** Runs work whose cost grows with the number of records that refer to one, under `db_cascade_timeout`. */
export async function cascade<Result>(view: View, run: () => Promise<Result>): Promise<Result> {
  if (referrersOf(view, view.resource).length === 0) return run();
  const seconds = view.service.settings.db_cascade_timeout;
  return view.call.db.withTimeout(Math.ceil(seconds * 1000), run).catch((cause: unknown) => {
    if (codeOf(cause) !== '57014') throw cause;
    // Trying again would only take as long, so this is no 503.
    throw new Problem(
      'conflict',
      `The records that belong to this ${nameOf(view.resource)} could not be changed with it in ${seconds} seconds (db_cascade_timeout). Nothing was changed. Delete some of them first, or raise that setting.`,
      { cause },
    );
  });
}

/** As `cascade`. `change` may pass through states in which references dangle: all are checked at its end. */
export function withDeferredReferences(view: View, change: () => Promise<void>): Promise<void> {
  const { db } = view.call;
  return cascade(view, async () => {
    await db.query('SET CONSTRAINTS ALL DEFERRED');
    await change();
    await db.query('SET CONSTRAINTS ALL IMMEDIATE');
  });
}

/** Runs a change of a record's identity, such as a new slug, and points all that refer to it at the new one. */
export function carryReferrers(view: View, row: string, change: () => Promise<unknown>): Promise<void> {
  const { resource, call } = view;
  return withDeferredReferences(view, async () => {
    const [before] = await call.db.query<Renamed>(
      `SELECT json_agg(${formerSql(resource, 'r')})::text AS renamed FROM ${tableOf(resource)} r WHERE r._row = $1`,
      [row],
    );
    await change();
    await repoint(view, resource, before);
  });
}

/** Rows whose identity has changed, as JSON that only PostgreSQL reads: for each, its number and former identity. */
interface Renamed {
  renamed: string | null;
}

function formerSql(resource: Resource, row: string): string {
  return `json_build_array(${row}._row, ${columnsOf(resource.identity, row)})`;
}

async function repoint(view: View, target: Resource, targets: Renamed | undefined): Promise<void> {
  if (!targets?.renamed) return;
  for (const { resource, reference } of referrersOf(view, target)) {
    const assignments = reference.fields.map(
      (field, index) =>
        `${quoteName(storedIn(field) as string)} = ${columnOf(target.identity[index] ?? field, 'target')}`,
    );
    const pointedAtIt = reference.fields.map(
      (field, index) => `${columnOf(field, 'r')} = (former.value ->> ${index + 1})::${columnType(field)}`,
    );
    const passesOn =
      reference.fields.some((field) => resource.identity.includes(field)) &&
      referrersOf(view, resource).length > 0;
    // What was deleted before this record existed refers to an earlier one with the same key.
    const [moved] = await view.call.db.query<Renamed>(
      `WITH _moved AS (
         UPDATE ${tableOf(resource)} r SET ${assignments.join(', ')}, _version = r._version + 1
         FROM json_array_elements($1::text::json) former, ${tableOf(target)} target, ${tableOf(resource)} was
         WHERE target._row = (former.value ->> 0)::bigint AND was._row = r._row AND ${pointedAtIt.join(' AND ')}
           AND (r._live OR r._modified >= target._created)
         RETURNING ${formerSql(resource, 'was')} AS former
       ) SELECT json_agg(former)::text AS renamed FROM _moved WHERE ${passesOn}`,
      [targets.renamed],
    );
    await repoint(view, resource, moved);
  }
}
