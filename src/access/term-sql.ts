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
import { containerKeySql } from '../sql/containers.js';
import type { SqlSubject } from '../sql/plan.js';
import { isUnset, pointsAt, Table, type Row } from '../sql/table.js';
import { holderPrefix, type GroupPath } from './group.js';
import { membershipsSql, wasMembershipOf, keyMembershipSql, hasRank } from './membership-sql.js';
import type { Branch } from './rights.js';
import {
  groupIn,
  isOwnerTerm,
  withoutRedundant,
  type MemberTerm,
  type RuleScope,
  type Term,
} from './rule.js';

type PathTerm = Extract<Term, { kind: 'member' }>;

/** Holds for the records that any of the rules covers. */
export function rulesSql(rules: readonly RuleScope[], subject: SqlSubject): Condition {
  return or(...withoutRedundant(rules).map(({ terms }) => termsSql(terms, subject)));
}

/** One rule's records. Those of a group are looked up in each of the caller's groups in turn. */
export function branchSql({ terms }: RuleScope, subject: SqlSubject): Branch {
  const { row, uid } = subject;
  const termsExcept = (lead: Term): Condition =>
    and(...terms.map((term) => (term === lead ? TRUE : termSql(term, subject))));
  const owner = terms.find(isOwnerTerm);
  if (owner) return indexedBranch(row.owner, uid, termsExcept(owner));

  const member = terms.find((term) => term.kind === 'member');
  const field = member && groupField(member.path.via);
  if (!field || terms.some(({ kind }) => kind === 'caller')) {
    return { condition: termsSql(terms, subject), exact: terms.every(isPublic) };
  }
  const level = member.level === 'privacy' ? condition(`_group.rank >= ${privacyRank(member, row)}`) : TRUE;
  return {
    each: `(SELECT ${groupKey(field)} AS key, _m.rank ${ofCaller(member, uid)}) AS _group`,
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

/** Holds where the key by which a deleted row refers to its target has been given to a new record since. */
export function refersToNewer(reference: Reference, row: Row): Condition {
  const newer = Table.of(reference.target).as('_newer');
  return throughReference(reference, row, newer, condition(`${newer.created} > ${row.modified}`));
}

function termsSql(terms: readonly Term[], subject: SqlSubject): Condition {
  return and(...terms.map((term) => termSql(term, subject)));
}

function termSql(term: Term, { row, uid, mayBeTrashed }: SqlSubject): Condition {
  switch (term.kind) {
    case 'caller':
      return eq(row.column(term.column), uid);
    case 'value':
      return valueSql(row.column(term.column), term.values);
    case 'member':
      return mayBeTrashed && term.path.group.isOrganisation
        ? trashedMemberSql(term, row, uid)
        : memberSql(term, term.path.via, row, uid);
    case 'memberOfAny':
      return condition(`EXISTS (SELECT ${ofCaller(term, uid)})`);
    case 'outside':
      return isNull(containerKeySql({ resource: term.resource, row }, term.group.resource));
    case 'managed': {
      const { group } = term;
      const managed = ofCaller({ kind: 'memberOfAny', group, key: '*', level: group.levels.length }, uid);
      return eq(
        row.owner,
        `ANY (ARRAY(SELECT ${quoteText(holderPrefix(group))} || _m.group_row ${managed}))`,
      );
    }
    case 'ownMembership':
      return exists(
        membershipsSql(term.group),
        eq('_m.record_row', row.rowId),
        eq('_m.uid', uid),
        row.isLive,
      );
  }
}

function valueSql(column: string, values: readonly (string | null)[]): Condition {
  const texts = values.filter((value) => value !== null).map(quoteText);
  const listed =
    texts.length === 1 ? eq(column, texts.join()) : condition(`${column} IN (${texts.join(', ')})`);
  return or(texts.length > 0 ? listed : FALSE, values.includes(null) ? isNull(column) : FALSE);
}

/** `row` is as far as the path has been followed, and `via` is what remains of it. */
function memberSql(term: PathTerm, via: GroupPath['via'], row: Row, uid: string): Condition {
  const [step, ...rest] = via;
  const field = groupField(via);
  if (step && !field) {
    const next = Table.of(step.target).as(`_via${via.length}`);
    return throughReference(step, row, next, memberSql(term, rest, next, uid));
  }
  const own = row.column(field ?? 'rowId');
  const memberships = ofCaller(term, uid);
  // Unlike a subquery, an array is worked out once, and can drive an index scan from inside an OR.
  const inGroup = eq(own, `ANY (ARRAY(SELECT ${field ? groupKey(field) : '_m.group_row'} ${memberships}))`);
  if (term.level !== 'privacy') return inGroup;
  const sameGroup = field ? eq('_m.group_key::text', `${own}::text`) : eq('_m.group_row', own);
  const rank = `(SELECT max(_m.rank) ${memberships} AND ${sameGroup})`;
  return and(inGroup, condition(`${rank} >= ${privacyRank(term, row)}`));
}

/**
 * A deleted organisation has no owner to restore it, so it stays with those who were in it. What it left behind is
 * not for a later one that has the same key.
 */
function trashedMemberSql(term: PathTerm, row: Row, uid: string): Condition {
  const { path, level, asKey } = term;
  const [step] = path.via;
  const isMember = memberSql(term, path.via, row, uid);
  if (step) return and(isMember, or(row.isLive, not(refersToNewer(step, row))));
  if (asKey || level === 'privacy') return isMember;
  const wasMember = exists(membershipsSql(path.group), wasMembershipOf(path.group, row), isCaller(term, uid));
  return or(isMember, and(row.isTrashed, wasMember));
}

/** The field that holds the group's key, where the group is one step away and its key names it alone. */
function groupField(via: GroupPath['via']): Field | undefined {
  const [only] = via;
  return via.length === 1 && only?.fields.length === 1 ? only.fields[0] : undefined;
}

/** The FROM and WHERE of a query for the caller's memberships that count for the term. */
function ofCaller(term: MemberTerm, uid: string): string {
  const group = groupIn(term);
  const from = term.asKey ? keyMembershipSql(group, term.asKey, uid) : membershipsSql(group);
  return `FROM ${from} WHERE ${and(condition('_m.live'), isCaller(term, uid))}`;
}

function isCaller({ level, key = '*' }: MemberTerm, uid: string): Condition {
  const pattern = quoteText(key.replace(/[\\%_]/g, '\\$&').replaceAll('*', '%'));
  return and(
    eq('_m.uid', uid),
    hasRank(level === 'privacy' ? 1 : level),
    key === '*' ? TRUE : condition(`_m.group_key::text LIKE ${pattern}`),
  );
}

/** The rank that the row's privacy asks of a reader; NULL for `secret`. */
function privacyRank(term: MemberTerm, row: Row): string {
  const last = groupIn(term).levels.length;
  const cases = Object.entries({ public: 1, invitee: 1, member: Math.min(2, last), manager: last });
  return `CASE ${row.privacy} ${cases.map(([name, rank]) => `WHEN '${name}' THEN ${rank}`).join(' ')} END`;
}

function groupKey(field: Field): string {
  return `_m.group_key::${columnType(field)}`;
}
