import { memberFieldSql } from '../../access/membership-sql.js';
import { isoTextSql, quoteName, quoteText } from '../../database/sql.js';
import type { Field, Total } from '../../document/model/model.js';
import { followLinks } from '../../document/model/relations.js';
import { columnType } from '../../sql/column-type.js';
import { and, FALSE, TRUE } from '../../sql/condition.js';
import { personIdSql, publicName, uuidFrom } from '../../sql/people.js';
import type { SqlSubject } from '../../sql/plan.js';
import { pointsAt, Table, type Row } from '../../sql/table.js';
import { addressSql } from './address.js';
import type { CrudContext, ReadContext } from './context.js';
import { areVisible, hopOf, joinOf } from './hop.js';
import { hasMarkSql, ownerFieldJoin, markCountSql, accountValueSql, peopleIn } from './people-sql.js';

type Lookup = NonNullable<Field['lookup']>;
type OfOwner = NonNullable<Field['ofOwner']>;

const decimalText = String.raw`^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?$`;

/** The value that a reply shows for the field. */
export function fieldSql(context: ReadContext, field: Field, subject: SqlSubject): string {
  const { service, resource, rights } = context;
  const { row } = subject;
  switch (field.role) {
    case 'owner':
      if (field.type === 'string' || field.type === 'uuid') return personIdSql(field.type, row);
      return ofOwner(service, row, (person) => personIdSql(field.type, person));
    case 'ownerName':
      return ofOwner(service, row, (person) =>
        (field.embeddedIn?.field.role ?? resource.extendsPerson)
          ? publicName(person)
          : `${person.alias}.name`,
      );
    case 'ownerUsername': {
      const account = Table.builtin('account').as('account');
      return `(SELECT ${publicName(account)} FROM ${account.from}
        WHERE ${account.owner} = ${row.owner} AND ${account.isLive} ORDER BY ${account.rowId} LIMIT 1)`;
    }
    case 'ownerIdentity':
    case 'ownerAccount':
      return accountValueSql(context, field, subject);
    case 'ownerField':
      return ownerFieldSql(context, field.ofOwner as OfOwner, subject);
    case 'ownerRecord':
      // Its members are fields of their own.
      return `(CASE WHEN ${row.owner} IS NOT NULL THEN '{}'::jsonb END)`;
    case 'self':
      return addressSql(field, row);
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
    case 'levels':
      return memberFieldSql(service.access.groupOf(resource), field, row);
    default:
      if (field.lookup) return lookupSql(context, field.lookup, subject);
      if (field.marked) return `(${hasMarkSql(field.marked, subject)})`;
      if (field.total) return totalSql(context, field.total, subject);
      if (field.links?.followsPolicy) return readableLinksSql(context, field, subject);
      if (field.links) return linksSql(field.links, row);
      // Related records are read by statements of their own.
      return field.shows && field.column === undefined ? 'NULL::jsonb' : row.column(field);
  }
}

function ownerFieldSql(source: ReadContext, ofOwner: OfOwner, subject: SqlSubject): string {
  const { context, target, from, where } = ownerFieldJoin(source, ofOwner, subject);
  return `(SELECT ${fieldSql(context, ofOwner.field, target)} FROM ${from} WHERE ${where} LIMIT 1)`;
}

/** Only the records and the values that the caller may read count. */
function totalSql(context: ReadContext, total: Total, subject: SqlSubject): string {
  if ('mark' in total) return markCountSql(total.mark, subject.row);
  if ('list' in total) {
    const list = subject.row.column(total.list);
    const term = total.member === undefined ? undefined : `item -> ${quoteText(total.member)}`;
    // A decimal may be a string.
    const value = term
      ? `sum(CASE WHEN jsonb_typeof(${term}) = 'number' OR ${term} #>> '{}' ~* ${quoteText(decimalText)}
          THEN (${term} #>> '{}')::numeric END)`
      : 'count(*)';
    return `(SELECT coalesce(${value}, 0) FROM jsonb_array_elements(CASE jsonb_typeof(${list}) WHEN 'array' THEN ${list} END) item)`;
  }
  const { relation, field } = total;
  const hop = hopOf(context, relation, true);
  const { target, from, where } = joinOf(hop, subject);
  const value = field ? `coalesce(sum(${fieldSql(hop, field, target)}), 0)` : 'count(*)';
  return `(SELECT ${value} FROM ${from} WHERE ${and(where, areVisible(hop, field ? [field] : [], target))})`;
}

function readableLinksSql(context: ReadContext, field: Field, subject: SqlSubject): string {
  const hop = hopOf(context, followLinks(field), true);
  const { target, from, where, order } = joinOf(hop, subject);
  const key = target.row.column(hop.resource.key);
  return `(SELECT coalesce(jsonb_agg(${key} ORDER BY ${order}), '[]') FROM ${from} WHERE ${where})`;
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

function ofOwner({ resources }: CrudContext, row: Row, valueOf: (person: Row) => string): string {
  const people = peopleIn(resources);
  const person = Table.of(people).as('person');
  return `(SELECT ${valueOf(person)} FROM ${person.from} WHERE ${person.column(people.key)} = ${row.owner}
    ORDER BY ${person.isLive} LIMIT 1)`;
}

function timeSql({ type }: Field, column: string): string {
  if (type === 'timestamp') return column;
  if (type === 'date') return `${column}::date`;
  if (type === 'string') return isoTextSql(column);
  return `floor(extract(epoch FROM ${column}))::bigint`;
}
