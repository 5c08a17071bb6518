import { quoteName, quoteText } from '../database/sql.js';
import type { Field, Reference } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { comparableColumn } from './column-value.js';
import { groupLevels, type Group, type GroupPath } from './group.js';
import type { Branch, SqlSubject } from './rights.js';
import { widest, type Rule, type Term } from './rule.js';

type MemberTerm = Extract<Term, { kind: 'member' }>;
type Covering = Pick<Rule, 'terms'>;

export function allOf(conditions: readonly string[]): string {
  return combine(conditions, 'AND', 'TRUE', 'FALSE');
}

export function anyOf(conditions: readonly string[]): string {
  return combine(conditions, 'OR', 'FALSE', 'TRUE');
}

/** Holds for the records that any of the rules covers. It asks for the uid only if the result uses it. */
export function rulesSql(rules: readonly Covering[], subject: SqlSubject): string {
  return anyOf(widest(rules).map(({ terms }) => termsSql(terms, subject)));
}

/** One rule's records. Those of a group are sought in each of the caller's groups in turn. */
export function branchSql({ terms }: Covering, subject: SqlSubject): Branch {
  const besides = (lead: Term): string =>
    termsSql(
      terms.filter((term) => term !== lead),
      subject,
    );
  const owner = terms.find((term) => term.kind === 'caller' && term.column === '_uid');
  if (owner) return ledBy(`${subject.row}._uid`, subject.uid(), besides(owner));

  const member = terms.find((term) => term.kind === 'member');
  const field = member && groupField(member.path.via);
  if (!field || terms.some(({ kind }) => kind === 'caller')) {
    return { condition: termsSql(terms, subject), exact: terms.every(isPublic) };
  }
  const level = member.level === 'privacy' ? `_group.level >= ${privacyLevel(subject.row)}` : 'TRUE';
  return {
    each: `(SELECT ${groupKey(field)} AS key, _m.level ${memberships(member.path.group, member, subject)}) AS _group`,
    ...ledBy(column(subject.row, field), '_group.key', allOf([level, besides(member)])),
  };
}

/** With a plain `=`, the planner would see that the column is constant, and drop it from the sort. */
function ledBy(lead: string, value: string, rest: string): Branch {
  return { condition: allOf([`${lead} = ANY (ARRAY[${value}])`, rest]), lead, exact: rest === 'TRUE' };
}

function isPublic(term: Term): boolean {
  return term.kind === 'value' && term.column === '_privacy' && term.values.join() === 'public';
}

/** Whether `condition`, written about `alias`, holds for the live record that `row` refers to. */
export function throughReference(
  reference: Reference,
  row: string,
  alias: string,
  condition: string,
): string {
  return exists(reference, row, alias, allOf([`${alias}._live`, condition]));
}

/**
 * As `throughReference`, for a row that may be in the trashcan. Its target may be there too, or be gone for good, and
 * then nothing stands in the way.
 */
export function throughLastReference(
  reference: Reference,
  row: string,
  alias: string,
  condition: string,
): string {
  const wasItsTarget = `(${alias}._live OR ${row}._live IS NULL) AND (${row}._live OR ${alias}._created <= ${row}._modified)`;
  return anyOf([
    exists(reference, row, alias, allOf([wasItsTarget, condition])),
    allOf([`NOT ${isUnset(reference, row)}`, `NOT ${exists(reference, row, alias, wasItsTarget)}`]),
  ]);
}

/** Holds where `row` refers to nothing. */
export function isUnset({ fields }: Reference, row: string): string {
  return `(${fields.map((field) => `${column(row, field)} IS NULL`).join(' OR ')})`;
}

function exists({ fields, target }: Reference, row: string, alias: string, condition: string): string {
  const list = (table: string, of: readonly Field[]): string =>
    of.map((field) => column(table, field)).join(', ');
  const joined = `(${list(alias, target.identity)}) = (${list(row, fields)})`;
  return `EXISTS (SELECT FROM ${quoteName(target.table)} AS ${alias} WHERE ${allOf([joined, condition])})`;
}

function termsSql(terms: readonly Term[], subject: SqlSubject): string {
  return allOf(terms.map((term) => termSql(term, subject)));
}

function termSql(term: Term, subject: SqlSubject): string {
  switch (term.kind) {
    case 'caller':
      return `${subject.row}.${quoteName(term.column)} = ${subject.uid()}`;
    case 'value':
      return valueSql(`${subject.row}.${quoteName(term.column)}`, term.values);
    case 'member':
      return memberSql(term, term.path.via, subject.row, subject);
    case 'standing':
      return `EXISTS (SELECT ${memberships(term.group, term, subject)})`;
  }
}

function valueSql(name: string, values: readonly (string | null)[]): string {
  const texts = values.filter((value) => value !== null).map(quoteText);
  const listed = texts.length === 1 ? `${name} = ${texts.join()}` : `${name} IN (${texts.join(', ')})`;
  return anyOf([texts.length > 0 ? listed : 'FALSE', values.includes(null) ? `${name} IS NULL` : 'FALSE']);
}

/** `row` is as far as the path has been followed, and `via` is what remains of it. */
function memberSql(term: MemberTerm, via: GroupPath['via'], row: string, subject: SqlSubject): string {
  const [step, ...rest] = via;
  const field = groupField(via);
  if (step && !field) {
    const alias = `_via${via.length}`;
    return throughReference(step, row, alias, memberSql(term, rest, alias, subject));
  }
  const own = field ? column(row, field) : `${row}._row`;
  const from = memberships(term.path.group, term, subject);
  // Unlike a subquery, an array is worked out once, and can drive an index scan from inside an OR.
  const inGroup = `${own} = ANY (ARRAY(SELECT ${field ? groupKey(field) : '_m.group_row'} ${from}))`;
  if (term.level !== 'privacy') return inGroup;
  const sameGroup = field ? `_m.group_key = ${own}::text` : `_m.group_row = ${own}`;
  return allOf([inGroup, `(SELECT max(_m.level) ${from} AND ${sameGroup}) >= ${privacyLevel(subject.row)}`]);
}

/** The field that holds the group's key, where the group is one step away and its key names it alone. */
function groupField(via: GroupPath['via']): Field | undefined {
  const [only] = via;
  return via.length === 1 && only?.fields.length === 1 ? only.fields[0] : undefined;
}

function memberships(
  group: Group,
  { level, key = '*' }: Pick<MemberTerm, 'level' | 'key'>,
  subject: SqlSubject,
): string {
  const conditions = [
    `_m.uid = ${subject.uid()}`,
    `_m.resource = ${quoteText(group.resource.table)}`,
    '_m.live',
  ];
  if (level !== 'privacy' && level > groupLevels.invitee) conditions.push(`_m.level >= ${level}`);
  if (key !== '*') {
    conditions.push(`_m.group_key LIKE ${quoteText(key.replace(/[\\%_]/g, '\\$&').replaceAll('*', '%'))}`);
  }
  return `FROM crudwright_membership AS _m WHERE ${conditions.join(' AND ')}`;
}

/** The level that the row's privacy asks of a reader; NULL for `secret`. */
function privacyLevel(row: string): string {
  const cases = Object.entries({ public: groupLevels.invitee, ...groupLevels });
  return `CASE ${row}._privacy ${cases.map(([name, level]) => `WHEN '${name}' THEN ${level}`).join(' ')} END`;
}

function groupKey(field: Field): string {
  return `_m.group_key::${columnType(field)}`;
}

function column(row: string, field: Field): string {
  return `${row}.${quoteName(comparableColumn(field) ?? field.column ?? field.name)}`;
}

function combine(conditions: readonly string[], operator: string, neutral: string, decisive: string): string {
  if (conditions.includes(decisive)) return decisive;
  const parts = [...new Set(conditions)].filter((condition) => condition !== neutral);
  return parts.length > 1 ? `(${parts.join(` ${operator} `)})` : (parts[0] ?? neutral);
}
