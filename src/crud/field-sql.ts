import type { Rights, SqlSubject } from '../access/rights.js';
import { quoteName } from '../database/sql.js';
import type { Field, FieldRole, Reference, Resource } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { levelsSql, membersSql, peopleTable } from './memberships.js';
import { allOf } from './plan.js';

const columnsOfRoles: Partial<Record<FieldRole, string>> = {
  owner: '_uid',
  privacy: '_privacy',
  status: '_status',
};

/** The column that writing the field sets, if it has one. */
export function storedIn(field: Field): string | undefined {
  if (field.role === 'owner' && field.type !== 'string') return undefined;
  return field.role ? columnsOfRoles[field.role] : field.column;
}

export function columnOf(field: Field, row: string): string {
  const column = storedIn(field);
  if (column === undefined) throw new Error(`The field ${field.name} has no column.`);
  return `${row}.${quoteName(column)}`;
}

export function columnsOf(fields: readonly Field[], row: string): string {
  return fields.map((field) => columnOf(field, row)).join(', ');
}

export function tableOf(resource: Resource): string {
  return quoteName(resource.table);
}

/** Holds where `row` refers to `target`. */
export function pointsAt(reference: Reference, row: string, target: string): string {
  return `(${columnsOf(reference.fields, row)}) = (${columnsOf(reference.target.identity, target)})`;
}

/** The value that a reply shows for the field. */
export function fieldSql(resource: Resource, field: Field, rights: Rights, subject: SqlSubject): string {
  const { row } = subject;
  if (field.role) return roleSql(resource, field, rights, subject);
  const target = `${row}_t`;
  if (field.lookup) return lookupSql(field.lookup, rights, subject);
  if (field.links) {
    const key = columnOf(field.links.target.key, target);
    return `(SELECT coalesce(jsonb_agg(${key} ORDER BY link.position), '[]') FROM ${quoteName(field.links.table)} link
      JOIN ${tableOf(field.links.target)} ${target} ON ${target}._row = link.target_row AND ${target}._live
      WHERE link.source_row = ${row}._row)`;
  }
  return columnOf(field, row);
}

/** NULL where the caller may not read the target, so that no reply, filter or sort gives the value away. */
function lookupSql(
  { reference, field }: NonNullable<Field['lookup']>,
  rights: Rights,
  subject: SqlSubject,
): string {
  const there = rights.through(reference);
  const target = { ...subject, row: `${subject.row}_t` };
  const shown = allOf([
    `${target.row}._live`,
    pointsAt(reference, subject.row, target.row),
    there?.condition('r', target) ?? 'FALSE',
    there?.concealed.has(field) ? there.visible(field, target) : 'TRUE',
  ]);
  const value = fieldSql(reference.target, field, there ?? rights, target);
  return `(SELECT ${value} FROM ${tableOf(reference.target)} ${target.row} WHERE ${shown})`;
}

function roleSql(resource: Resource, field: Field, rights: Rights, subject: SqlSubject): string {
  const { row } = subject;
  switch (field.role) {
    case 'owner':
      return ownerSql(field, row);
    case 'ownerName':
      return ofOwner('name', row);
    case 'created':
    case 'modified':
      return stampSql(field, `${row}._${field.role}`);
    case 'status':
      return `(CASE WHEN ${row}._live THEN ${row}._status ELSE 'disabled' END)`;
    case 'version':
      return `${row}._version::${columnType(field)}`;
    case 'serial':
      return serialSql(field, row);
    case 'rbac':
      return `(${rights.letters(subject)})`;
    case 'members':
      return membersSql(resource, row);
    case 'levels':
      return levelsSql(resource, row);
    default:
      return columnOf(field, row);
  }
}

/** A document may type its owner ids as numbers or UUIDs. Each person then has one that never changes. */
function ownerSql({ type }: Field, row: string): string {
  if (type === 'string') return `${row}._uid`;
  return type === 'uuid' ? uuidFrom(`${row}._uid`) : ofOwner('_row', row);
}

/** The id of a record whose key is something else, such as a slug. */
function serialSql(field: Field, row: string): string {
  const isText = field.type === 'uuid' || field.type === 'string';
  const value = isText
    ? uuidFrom(`${row}._row || ' ' || extract(epoch FROM ${row}._created)`)
    : `${row}._row`;
  return `${value}::${columnType(field)}`;
}

function uuidFrom(text: string): string {
  return `overlay(overlay(md5(${text}) PLACING '4' FROM 13) PLACING '8' FROM 17)::uuid`;
}

function ofOwner(column: string, row: string): string {
  return `(SELECT person.${column} FROM ${peopleTable} person WHERE person.id = ${row}._uid
    ORDER BY person._live LIMIT 1)`;
}

function stampSql({ type }: Field, column: string): string {
  if (type === 'timestamp') return column;
  if (type === 'date') return `${column}::date`;
  if (type === 'string') return `to_char(${column}, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`;
  return `floor(extract(epoch FROM ${column}))::bigint`;
}
