import type { Rights } from '../../access/rights.js';
import { quoteName } from '../../database/sql.js';
import type { Field, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { and, FALSE, TRUE } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { pointsAt, Table, type Row } from '../../sql/table.js';
import { levelsSql, membersSql, peopleIn } from '../groups/memberships.js';
import type { CrudContext } from './context.js';

type Lookup = NonNullable<Field['lookup']>;

/** The resource being read, and the caller's rights on it. */
export interface ReadContext {
  service: CrudContext;
  resource: Resource;
  rights: Rights;
}

/** The value that a reply shows for the field. */
export function fieldSql(context: ReadContext, field: Field, subject: SqlSubject): string {
  const { service, resource, rights } = context;
  const { row } = subject;
  switch (field.role) {
    case 'owner':
      // A document may type its owner ids as numbers or UUIDs. Each person then has one that never changes.
      if (field.type === 'string') return row.owner;
      return field.type === 'uuid' ? uuidFrom(row.owner) : ofOwner(service, row, (person) => person.rowId);
    case 'ownerName':
      return ofOwner(service, row, (person) => `${person.alias}.name`);
    case 'created':
    case 'modified':
      return timeSql(field, row[field.role]);
    case 'status':
      return `(CASE WHEN ${row.isLive} THEN ${row.status} ELSE 'disabled' END)`;
    case 'version':
      return `${row.version}::${columnType(field)}`;
    case 'serial':
      return serialSql(field, row);
    case 'rbac':
      return `(${rights.letters(subject)})`;
    case 'members':
      return membersSql(resource, row);
    case 'levels':
      return levelsSql(resource, row);
    default:
      if (field.lookup) return lookupSql(context, field.lookup, subject);
      return field.links ? linksSql(field.links, row) : row.column(field);
  }
}

/** NULL where the caller may not read the target, so that no reply, filter or sort gives the value away. */
function lookupSql({ service, rights }: ReadContext, lookup: Lookup, subject: SqlSubject): string {
  const { reference, field } = lookup;
  const there = rights.through(reference);
  const target = { ...subject, row: Table.of(reference.target).as(`${subject.row.alias}_t`) };
  const shown = and(
    target.row.isLive,
    pointsAt(reference, subject.row, target.row),
    there?.condition('r', target) ?? FALSE,
    there?.hiddenFields.has(field) ? there.visible(field, target) : TRUE,
  );
  const value = fieldSql({ service, resource: reference.target, rights: there ?? rights }, field, target);
  return `(SELECT ${value} FROM ${target.row.from} WHERE ${shown})`;
}

function linksSql({ table, target }: NonNullable<Field['links']>, row: Row): string {
  const linked = Table.of(target).as(`${row.alias}_t`);
  return `(SELECT coalesce(jsonb_agg(${linked.column(target.key)} ORDER BY link.position), '[]') FROM ${quoteName(table)} link
    JOIN ${linked.from} ON ${linked.rowId} = link.target_row AND ${linked.isLive} WHERE link.source_row = ${row.rowId})`;
}

/** The id of a record whose key is something else, such as a slug. */
function serialSql(field: Field, row: Row): string {
  const isText = field.type === 'uuid' || field.type === 'string';
  const value = isText ? uuidFrom(`${row.rowId} || ' ' || extract(epoch FROM ${row.created})`) : row.rowId;
  return `${value}::${columnType(field)}`;
}

function uuidFrom(text: string): string {
  return `overlay(overlay(md5(${text}) PLACING '4' FROM 13) PLACING '8' FROM 17)::uuid`;
}

function ofOwner({ resources }: CrudContext, row: Row, valueOf: (person: Row) => string): string {
  const people = peopleIn(resources);
  const person = Table.of(people).as('person');
  return `(SELECT ${valueOf(person)} FROM ${person.from} WHERE ${person.column(people.key)} = ${row.owner}
    ORDER BY ${person.isLive} LIMIT 1)`;
}

function timeSql({ type }: Field, column: string): string {
  if (type === 'timestamp') return column;
  if (type === 'date') return `${column}::date`;
  if (type === 'string') return `to_char(${column}, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`;
  return `floor(extract(epoch FROM ${column}))::bigint`;
}
