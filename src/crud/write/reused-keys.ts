import { containerField } from '../../document/model/containers.js';
import type { Reference, Resource } from '../../document/model/model.js';
import { and, condition, eq, exists, FALSE, not, or, TRUE, type Condition } from '../../sql/condition.js';
import { containerKeySql } from '../../sql/containers.js';
import { PlanBuilder } from '../../sql/plan.js';
import { columnList, pointsAt, quoteColumn, Table, type Bind, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { View } from '../core/view.js';
import { isAmong, type RecordWriter, type RowList } from './record-writer.js';
import { allOrNone } from './values.js';

// A deleted record names its parent by a key, which may be used again. It belongs to the last record that was created
// with that key before it was deleted. This file keeps that true where the two could be of different organisations.

interface Step {
  child: Resource;
  reference: Reference;
  organisation: Resource;
}

/** The references by which records are in organisations, those nearest to an organisation first. */
function stepsOf({ service }: View): Step[] {
  const organisations = service.access.groups.flatMap(({ isOrganisation, resource }) =>
    isOrganisation ? resource : [],
  );
  const paths = organisations.flatMap((organisation) =>
    [...service.resources.values()].map((child) => ({
      child,
      organisation,
      path: child.containers.get(organisation) ?? [],
    })),
  );
  return paths
    .sort((one, other) => one.path.length - other.path.length)
    .flatMap(({ path: [reference], ...step }) => (reference ? { ...step, reference } : []));
}

/** Refuses records that have just been renamed or restored, if they would come by what another organisation deleted. */
export async function requireNoHeirs(
  view: View,
  resource: Resource,
  rows: RowList,
  action: 'rename' | 'restore',
): Promise<void> {
  const { organisation } = stepsOf(view).find(({ reference }) => reference.target === resource) ?? {};
  if (!organisation) return;
  const [row, other] = [Table.of(resource).as('r'), Table.of(resource).as('other')];
  const [own, theirs] = [row, other].map((one) => containerKeySql({ resource, row: one }, organisation));
  const isForeign =
    containerField(resource, organisation) === resource.key
      ? TRUE
      : condition(`${own} IS DISTINCT FROM ${theirs}`);
  const isContested = exists(
    other.from,
    eq(`(${columnList(other, resource.identity)})`, `(${columnList(row, resource.identity)})`),
    other.isTrashed,
    isForeign,
    action === 'restore' ? condition(`${other.created} > ${row.created}`) : TRUE,
  );
  const builder = new PlanBuilder();
  const sql = `SELECT FROM ${row.from} WHERE ${and(isAmong(row, rows, builder.value), isContested)} LIMIT 1`;
  await allOrNone(view, async () => {
    if ((await builder.query(view.call.db, sql, view)).length > 0)
      throw Problem.field(
        resource.key.name,
        `is held by a deleted ${resource.name} until that is purged`,
        'conflict',
      );
  });
}

/**
 * Tags what was deleted earlier below the records that are about to be purged, so that it goes with them and is not
 * left to the next holder of their keys. Returns the resources that may have such records.
 */
export async function tagLeftovers(
  view: View,
  writer: RecordWriter,
  rows: RowList,
  tags: readonly string[],
): Promise<Set<Resource>> {
  const reached = new Set<Resource>();
  for (const { child, reference } of stepsOf(view)) {
    const { target } = reference;
    if (target !== view.resource && !reached.has(target)) continue;
    reached.add(child);
    const isPurged = (row: Row, bind: Bind): Condition =>
      or(
        target === view.resource ? isAmong(row, rows, bind) : FALSE,
        eq(row.deletedWith, `ANY (${bind('text[]', tags)})`),
      );
    const [parent, later] = [Table.of(target).as('parent'), Table.of(target).as('later')];
    await writer.annotate(view.call.db, Table.of(child), (row, bind) => {
      const precedes = (holder: Row): Condition =>
        and(pointsAt(reference, row, holder), condition(`${holder.created} <= ${row.modified}`));
      const isLast = not(
        exists(later.from, precedes(later), condition(`${later.created} > ${parent.created}`)),
      );
      return {
        set: `${quoteColumn('deletedWith')} = ${bind('text', tags[0])}`,
        where: and(
          row.isTrashed,
          condition(`${row.deletedWith} IS DISTINCT FROM ${bind('text', tags[0])}`),
          exists(parent.from, isPurged(parent, bind), precedes(parent), isLast),
        ),
      };
    });
  }
  return reached;
}
