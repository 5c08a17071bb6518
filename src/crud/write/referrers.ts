import { codeOf } from '../../database/failures.js';
import type { UnitOfWork } from '../../database/sql.js';
import type { Reference, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { and, condition, eq, or } from '../../sql/condition.js';
import { columnList, Table, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
import type { Clauses, RecordWriter } from './record-writer.js';

export function referrersOf(
  { service }: View,
  target: Resource,
): { resource: Resource; reference: Reference }[] {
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

/** How many changes in each transaction have its references deferred. A listener may start one inside another. */
const deferring = new WeakMap<UnitOfWork, number>();

/** As `cascade`. `change` may pass through states in which references dangle: all are checked at its end. */
export function withDeferredReferences(view: View, change: () => Promise<void>): Promise<void> {
  const { db } = view.call;
  return cascade(view, async () => {
    await db.query('SET CONSTRAINTS ALL DEFERRED');
    const count = (step: number): unknown => deferring.set(db, (deferring.get(db) ?? 0) + step);
    count(1);
    await change().finally(() => count(-1));
    if (deferring.get(db) === 0) await db.query('SET CONSTRAINTS ALL IMMEDIATE');
  });
}

/** Runs a change of a record's identity, such as a new slug, and points all that refer to it at the new one. */
export function withReferrersFollowing(
  writer: RecordWriter,
  view: View,
  rowId: string,
  change: () => Promise<unknown>,
): Promise<void> {
  const { resource, call, row } = view;
  return withDeferredReferences(view, async () => {
    const select = `SELECT ${formerSql(resource, row)}::text AS former FROM ${row.from} WHERE ${row.rowId} = $1`;
    const [before] = await call.db.query<{ former: string }>(select, [rowId]);
    await change();
    await repoint(writer, view, resource, before?.former);
  });
}

/** JSON that only PostgreSQL reads: a row's id and its identity before the change. */
function formerSql(resource: Resource, row: Row): string {
  return `json_build_array(${columnList(row, ['rowId', ...resource.identity])})`;
}

/** `renamed` is `formerSql` of each row of `target` whose identity has changed, joined by commas. */
async function repoint(writer: RecordWriter, view: View, target: Resource, renamed?: string): Promise<void> {
  if (!renamed) return;
  const to = Table.of(target).as('target');
  for (const { resource, reference } of referrersOf(view, target)) {
    const { fields } = reference;
    const table = Table.of(resource);
    const was = table.as('was');
    const cascades =
      fields.some((field) => resource.identity.includes(field)) && referrersOf(view, resource).length > 0;
    const clauses: Clauses = (row, bind) => ({
      set: fields.map((field, at) => [field, to.column(target.identity[at] ?? field)]),
      using: `json_array_elements(${bind('text', `[${renamed}]`)}::json) former, ${to.from}, ${was.from}`,
      where: and(
        eq(to.rowId, '(former.value ->> 0)::bigint'),
        eq(was.rowId, row.rowId),
        ...fields.map((field, at) =>
          eq(row.column(field), `(former.value ->> ${at + 1})::${columnType(field)}`),
        ),
        // What was deleted before this record existed refers to an earlier one with the same key.
        or(row.isLive, condition(`${row.modified} >= ${to.created}`)),
      ),
      returning: cascades ? formerSql(resource, was) : undefined,
    });
    const { returned } = await writer.update(view.call, table, clauses, { keepModified: true });
    await repoint(writer, view, resource, returned);
  }
}
