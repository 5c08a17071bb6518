import { quoteText } from '../database/sql.js';
import type { Field, Reference } from '../document/model/model.js';
import { columnType } from '../sql/column-type.js';
import {
  and,
  condition,
  eq,
  exists,
  FALSE,
  isNull,
  not,
  or,
  TRUE,
  type Condition,
} from '../sql/condition.js';
import type { SqlSubject } from '../sql/plan.js';
import { isUnset, pointsAt, Table, type Row } from '../sql/table.js';
import { groupLevels, type GroupPath } from './group.js';
import type { Branch } from './rights.js';
import { withoutRedundant, type RuleScope, type Term } from './rule.js';

type MemberTerm = Extract<Term, { kind: 'member' }>;

const memberships = 'crudwright_membership AS _m';

/** Holds for the records that any of the rules covers. */
export function rulesSql(rules: readonly RuleScope[], subject: SqlSubject): Condition {
  return or(...withoutRedundant(rules).map(({ terms }) => termsSql(terms, subject)));
}

/** One rule's records. Those of a group are looked up in each of the caller's groups in turn. */
export function branchSql({ terms }: RuleScope, subject: SqlSubject): Branch {
  const { row, uid } = subject;
  const termsExcept = (lead: Term): Condition =>
    and(...terms.map((term) => (term === lead ? TRUE : termSql(term, subject))));
  const owner = terms.find((term) => term.kind === 'caller' && term.column === 'owner');
  if (owner) return indexedBranch(row.owner, uid, termsExcept(owner));

  const member = terms.find((term) => term.kind === 'member');
  const field = member && groupField(member.path.via);
  if (!field || terms.some(({ kind }) => kind === 'caller')) {
    return { condition: termsSql(terms, subject), exact: terms.every(isPublic) };
  }
  const level = member.level === 'privacy' ? condition(`_group.level >= ${privacyLevel(row)}`) : TRUE;
  return {
    each: `(SELECT ${groupKey(field)} AS key, _m.level FROM ${memberships} WHERE ${isMember(member, uid)}) AS _group`,
    ...indexedBranch(row.column(field), '_group.key', and(level, termsExcept(member))),
  };
}

/** With a plain `=`, the planner would see that the column is constant, and drop it from the sort. */
function indexedBranch(lead: string, value: string, rest: Condition): Branch {
  return { condition: and(eq(lead, `ANY (ARRAY[${value}])`), rest), lead, exact: rest === TRUE };
}

function isPublic(term: Term): boolean {
  return term.kind === 'value' && term.column === 'privacy' && term.values.join() === 'public';
}

/** Whether `holds` is true of `target`, the live record that `row` refers to. */
export function throughReference(reference: Reference, row: Row, target: Row, holds: Condition): Condition {
  return exists(target.from, pointsAt(reference, row, target), target.isLive, holds);
}

/**
 * As `throughReference`, for a row that may be in the trashcan. Its target may be there too. If the target has
 * been purged, the condition holds.
 */
export function throughLastReference(
  reference: Reference,
  row: Row,
  target: Row,
  holds: Condition,
): Condition {
  const isReferenced = and(
    pointsAt(reference, row, target),
    or(target.isLive, row.isTrashed),
    or(row.isLive, condition(`${target.created} <= ${row.modified}`)),
  );
  const isGone = and(not(isUnset(reference, row)), not(exists(target.from, isReferenced)));
  return or(exists(target.from, isReferenced, holds), isGone);
}

function termsSql(terms: readonly Term[], subject: SqlSubject): Condition {
  return and(...terms.map((term) => termSql(term, subject)));
}

function termSql(term: Term, { row, uid }: SqlSubject): Condition {
  switch (term.kind) {
    case 'caller':
      return eq(row.column(term.column), uid);
    case 'value':
      return valueSql(row.column(term.column), term.values);
    case 'member':
      return memberSql(term, term.path.via, row, uid);
    case 'memberOfAny':
      return exists(memberships, isMember(term, uid));
  }
}

function valueSql(column: string, values: readonly (string | null)[]): Condition {
  const texts = values.filter((value) => value !== null).map(quoteText);
  const listed =
    texts.length === 1 ? eq(column, texts.join()) : condition(`${column} IN (${texts.join(', ')})`);
  return or(texts.length > 0 ? listed : FALSE, values.includes(null) ? isNull(column) : FALSE);
}

/** `row` is as far as the path has been followed, and `via` is what remains of it. */
function memberSql(term: MemberTerm, via: GroupPath['via'], row: Row, uid: string): Condition {
  const [step, ...rest] = via;
  const field = groupField(via);
  if (step && !field) {
    const next = Table.of(step.target).as(`_via${via.length}`);
    return throughReference(step, row, next, memberSql(term, rest, next, uid));
  }
  const own = row.column(field ?? 'rowId');
  const ofCaller = isMember(term, uid);
  // Unlike a subquery, an array is worked out once, and can drive an index scan from inside an OR.
  const groups = `ARRAY(SELECT ${field ? groupKey(field) : '_m.group_row'} FROM ${memberships} WHERE ${ofCaller})`;
  const inGroup = eq(own, `ANY (${groups})`);
  if (term.level !== 'privacy') return inGroup;
  const sameGroup = field ? eq('_m.group_key', `${own}::text`) : eq('_m.group_row', own);
  const level = `(SELECT max(_m.level) FROM ${memberships} WHERE ${and(ofCaller, sameGroup)})`;
  return and(inGroup, condition(`${level} >= ${privacyLevel(row)}`));
}

/** The field that holds the group's key, where the group is one step away and its key names it alone. */
function groupField(via: GroupPath['via']): Field | undefined {
  const [only] = via;
  return via.length === 1 && only?.fields.length === 1 ? only.fields[0] : undefined;
}

function isMember(term: MemberTerm | Extract<Term, { kind: 'memberOfAny' }>, uid: string): Condition {
  const { level, key = '*' } = term;
  const { group } = term.kind === 'member' ? term.path : term;
  const pattern = quoteText(key.replace(/[\\%_]/g, '\\$&').replaceAll('*', '%'));
  return and(
    condition(`_m.uid = ${uid} AND _m.resource = ${quoteText(group.resource.table)} AND _m.live`),
    level !== 'privacy' && level > groupLevels.invitee ? condition(`_m.level >= ${level}`) : TRUE,
    key === '*' ? TRUE : condition(`_m.group_key LIKE ${pattern}`),
  );
}

/** The level that the row's privacy asks of a reader; NULL for `secret`. */
function privacyLevel(row: Row): string {
  const cases = Object.entries({ public: groupLevels.invitee, ...groupLevels });
  return `CASE ${row.privacy} ${cases.map(([name, level]) => `WHEN '${name}' THEN ${level}`).join(' ')} END`;
}

function groupKey(field: Field): string {
  return `_m.group_key::${columnType(field)}`;
}
