import { findGroupPath, type Group } from '../../access/group.js';
import { changedRow } from '../../crud/write/preview.js';
import { quoteText } from '../../database/sql.js';
import type { Reference, Resource } from '../../document/model/model.js';
import { and, condition, eq, exists, not, or, TRUE, type Condition } from '../../sql/condition.js';
import { columnList, columnName, Table, type Row } from '../../sql/table.js';

/** The references that the policy follows from a record: to its parents, and towards its groups. */
export function decisiveReferences(resource: Resource, groups: readonly Group[]): Reference[] {
  const toGroups = groups.flatMap((group) => findGroupPath(resource, group)?.via.slice(0, 1) ?? []);
  return resource.references.filter(
    (reference) => !reference.target.builtin && (reference.parent || toGroups.includes(reference)),
  );
}

/** The resources that those lead to, step by step, and the resource itself if it is a group. */
export function containersOf(resource: Resource, groups: readonly Group[]): Set<Resource> {
  const containers = new Set(groups.some((group) => group.resource === resource) ? [resource] : []);
  const addAbove = (child: Resource): void => {
    for (const { target } of decisiveReferences(child, groups)) containers.add(target);
  };
  addAbove(resource);
  containers.forEach(addAbove);
  return containers;
}

/** Whether one record can come to have the identity that another had. */
export function reusesKeys({ key, keySource, identity }: Resource): boolean {
  const isMade = ['sequence', 'uuid', 'random'].includes(keySource.kind) && (key.readOnly || key.implicit);
  return !isMade || identity.length > 1;
}

/** SQL for what an entry has as `released`, for an identity with these values. */
export function releasedSql(values: string): string {
  return `md5(jsonb_build_array(${values})::text)`;
}

/**
 * A WITH clause under which the policy judges a deleted record by the parents and groups that it was in at `time`, even
 * if they are deleted or purged by now, and never by others that have since taken their keys. It hides their tables
 * behind ones of the same name, so the policy's SQL stays as it is. Empty if the policy follows no reference.
 */
export function pastContainersSql(resource: Resource, all: readonly Group[], time: string): string {
  const containers = containersOf(resource, all);
  if (containers.size === 0) return '';

  const groups = all.filter((group) => containers.has(group.resource));
  const withRecords = groups.filter(({ through }) => through && !containers.has(through.resource));
  const withRows = groups.filter(({ through }) => !through);
  const tables: [name: string, query: string][] = [
    ...[...containers].map((one): [string, string] => [Table.of(one).sql, liveAtSql(one, time)]),
    ...withRecords.map(membershipRecordsSql),
  ];
  if (withRows.length > 0) tables.push(['crudwright_membership', membershipRowsSql(withRows)]);
  return `WITH ${tables.map(([name, query]) => `${name} AS NOT MATERIALIZED (${query})`).join(', ')}`;
}

/** The records that were live at the time, with the values that they have now or last had. */
function liveAtSql(resource: Resource, time: string): string {
  const table = Table.of(resource);
  const row = table.as('_past');
  const wasLive = and(
    condition(`${row.created} <= ${time}`),
    or(row.isLive, condition(`${row.modified} >= ${time}`)),
  );
  const columns = `${changedRow(resource, row, [['live', 'TRUE']])}, ${row.isLive} AS _is_live`;
  const where = and(wasLive, reusesKeys(resource) ? isUncontested(resource, row, time) : TRUE);
  return `SELECT ${columns} FROM ${row.from} WHERE ${where}
    UNION ALL SELECT ${columns} FROM crudwright_any_change _purge, jsonb_populate_record(NULL::${table.sql}, _purge.image) _past
    WHERE _purge.resource = ${quoteText(resource.table)} AND _purge.action = 'purge' AND _purge.at >= ${time} AND ${where}`;
}

/** Holds unless the row may have come by its identity since the time, by a rename or a restore. */
function isUncontested(resource: Resource, row: Row, time: string): Condition {
  const wasAnothers = exists(
    'crudwright_any_change _other',
    eq('_other.resource', quoteText(resource.table)),
    eq('_other.released', releasedSql(columnList(row, resource.identity))),
    condition(`_other.record_row <> ${row.rowId} AND _other.at >= ${time}`),
    condition(`(_other.image ->> ${quoteText(columnName('created'))})::timestamptz <= ${time}`),
  );
  return not(wasAnothers);
}

/** The memberships of those groups, as they are now or were when the group was deleted. */
function membershipRowsSql(groups: readonly Group[]): string {
  const isOfKind = ({ resource }: Group): Condition => eq('_stored.resource', quoteText(resource.table));
  const isOfPast = (group: Group): Condition => {
    const row = Table.of(group.resource).as('_past_group');
    return and(isOfKind(group), exists(row.from, eq(row.rowId, '_stored.group_row')));
  };
  const isAmongKinds = or(...groups.map(isOfKind));
  return `SELECT resource, group_row, group_key, uid, level, level_name, listed, live OR ${isAmongKinds} AS live
    FROM crudwright_membership _stored WHERE ${or(not(isAmongKinds), ...groups.map(isOfPast))}`;
}

/** As `membershipRowsSql`, where the document's own records are the memberships. */
function membershipRecordsSql({ resource, through }: Group): [string, string] {
  const { resource: records, group: field } = through as NonNullable<Group['through']>;
  const [row, group] = [Table.of(records).as('_stored'), Table.of(resource).as('_past_group')];
  const tag = `coalesce(${group.deletedWith}, ${quoteText(Table.of(resource).deletionTag())} || ${group.rowId})`;
  const isInForce = or(and(row.isLive, condition('_past_group._is_live')), eq(row.deletedWith, tag));
  const isOfPast = exists(group.from, eq(group.column(resource.key), row.column(field)), isInForce);
  return [
    Table.of(records).sql,
    `SELECT ${changedRow(records, row, [['live', 'TRUE']])} FROM ${row.from} WHERE ${isOfPast}`,
  ];
}
