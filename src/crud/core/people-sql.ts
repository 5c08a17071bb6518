import { quoteName, quoteText } from '../../database/sql.js';
import type { Field, Mark, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { and, eq, exists, TRUE, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { Table, type Row } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import type { ReadContext } from './context.js';
import { areVisible, type Join } from './hop.js';
import { entrancesTo, reachOf } from './reach.js';

export const peopleIn = memoize((resources: ReadonlyMap<string, Resource>): Resource => {
  const people = [...resources.values()].find(({ traits }) => traits?.holdsPeople);
  if (!people) throw new TypeError('No resource holds the people.');
  return people;
});

/**
 * The owner's address or roles. Whatever schema shows them, they are only for those who may read the built-in record
 * that has them. A password or a token is NULL.
 */
export function accountValueSql(
  { service, rights: own }: ReadContext,
  field: Field,
  { row, uid }: SqlSubject,
): string {
  const select = (name: string, fieldNames: string[], valueIn: (source: Row) => string): string => {
    const resource = [...service.resources.values()].find(
      ({ table }) => table === Table.builtin(name).name,
    ) as Resource;
    const context = { service, resource, rights: own.on(resource) };
    const source = { row: Table.of(resource).as('source'), uid };
    const fields = fieldNames.map((one) => resource.fields.get(one) as Field);
    const isShown = and(context.rights.condition('r', source), areVisible(context, fields, source));
    return `(SELECT ${valueIn(source.row)} FROM ${source.row.from}
      WHERE ${and(eq(source.row.owner, row.owner), source.row.isLive, isShown)} LIMIT 1)`;
  };
  switch (field.accountRole) {
    case 'identity':
      return select('person', ['identity'], ({ alias }) => `${alias}.identity`);
    case 'isAdmin':
      return select('account', ['is_admin'], ({ alias }) => `${alias}.is_admin IS TRUE`);
    case 'roles':
      return select('account', ['is_admin', 'roles'], (account) => rolesSql(account, field));
    default:
      return `NULL::${columnType(field)}`;
  }
}

function rolesSql({ alias }: Row, { schema }: Field): string {
  const all = `(CASE WHEN ${alias}.is_admin THEN '["admin", "user"]' ELSE '["user"]' END)::jsonb || coalesce(${alias}.roles, '[]')`;
  const allowed = schema.items?.enum?.map((role) => quoteText(String(role)));
  return `(SELECT coalesce(jsonb_agg(role), '[]') FROM jsonb_array_elements_text(${all}) role ${allowed ? `WHERE role IN (${allowed.join(', ')})` : ''})`;
}

/** The owner's record in the resource that extends `person`. Where that has reads of its own, their policy holds. */
export function ownerProfileOf(
  source: ReadContext,
  profiles: Resource,
  { row, uid }: SqlSubject,
): Omit<Join, 'order'> & { context: ReadContext; isReadable: Condition } {
  const entrances = entrancesTo(source, profiles, { byKey: true, isDeclared: true });
  const context = reachOf(source, profiles, entrances, true);
  const target = { row: Table.of(profiles).as(`${row.alias}_o`), uid };
  const hasReads = (['get', 'list'] as const).some(
    (action) => source.service.exposure.operationsOn(profiles, action).length > 0,
  );
  const isReadable = context.allows(target);
  const where = and(eq(target.row.owner, row.owner), target.row.isLive, hasReads ? isReadable : TRUE);
  return { context, target, from: target.row.from, where, isReadable };
}

/** The owner's profile, where it shows this field. One that a rule hides from anyone needs another rule that shows it. */
export function ownerFieldJoin(
  source: ReadContext,
  { resource, field }: NonNullable<Field['ofOwner']>,
  subject: SqlSubject,
): Omit<Join, 'order'> & { context: ReadContext } {
  const { isReadable, ...join } = ownerProfileOf(source, resource, subject);
  const mayHide = source.service.access.mayHide(resource, field);
  const isShown = mayHide ? and(isReadable, areVisible(join.context, [field], join.target)) : TRUE;
  return { ...join, where: and(join.where, isShown) };
}

/** The live people who have the mark on the row. */
function markers({ table }: Mark, row: Row): { from: string; where: Condition; person: Row } {
  const person = Table.builtin('person').as('marker');
  const where = and(eq('mark.source_row', row.rowId), eq(person.rowId, 'mark.target_row'), person.isLive);
  return { from: `${quoteName(table)} AS mark, ${person.from}`, where, person };
}

export function markCountSql(mark: Mark, row: Row): string {
  const { from, where } = markers(mark, row);
  return `(SELECT count(*) FROM ${from} WHERE ${where})`;
}

/** Holds where the person for whom `isMeant` holds has the mark on the row. By default that is the caller. */
export function hasMarkSql(
  mark: Mark,
  { row, uid }: SqlSubject,
  isMeant = (person: Row): Condition => eq(person.owner, uid),
): Condition {
  const { from, where, person } = markers(mark, row);
  return exists(from, where, isMeant(person));
}
