import type { ActionLetter } from '../../access/action-letter.js';
import { trustedRights } from '../../access/rights.js';
import { throughReference } from '../../access/term-sql.js';
import { quoteName } from '../../database/sql.js';
import type { Field, Operation, Relation, Resource } from '../../document/model/model.js';
import { isInverse, keyFieldsIn, membersShowing, nestedFields } from '../../document/model/relations.js';
import { and, condition, eq, FALSE, or, TRUE, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { pointsAt, Table } from '../../sql/table.js';
import type { ReadContext } from './context.js';

/** A way in which the caller can read a resource: by one of its operations, or else by the policy alone. */
interface Entrance {
  letter: ActionLetter;
  operation?: Operation;
}

/** The records of a resource that some operation of the document would show the caller. */
export interface Reach extends ReadContext {
  allows(subject: SqlSubject): Condition;
}

/** One step along a relation. As a context, it is about the target. */
export interface Hop extends Reach {
  source: ReadContext;
  relation: Relation;
}

/** The SQL that finds the related records of one row. */
export interface Join {
  target: SqlSubject;
  from: string;
  /** Holds for the related records that the caller may read. */
  where: Condition;
  order: string;
}

/** The records that the resource's lists would show. */
export function listedIn(from: ReadContext, target: Resource): Reach {
  return reachOf(from, target, entrancesTo(from, target, { byKey: false, isDeclared: false }), false);
}

/** `isDeclared`: the document shows the relation as a member, so it needs no operation of the target. */
export function hopOf(source: ReadContext, relation: Relation, isDeclared: boolean): Hop {
  const entrances = entrancesTo(source, relation.target, { byKey: !isInverse(relation), isDeclared });
  return { ...reachOf(source, relation.target, entrances, isDeclared), source, relation };
}

/** Whoever holds a key needs `r`. To learn which records there are takes `l`. */
function entrancesTo(
  { service: { exposure } }: ReadContext,
  target: Resource,
  { byKey, isDeclared }: { byKey: boolean; isDeclared: boolean },
): Entrance[] {
  const by = (action: 'get' | 'list', letter: ActionLetter): Entrance[] =>
    exposure.operationsOn(target, action).map((operation) => ({ letter, operation }));
  const [gets, lists] = [by('get', 'r'), by('list', 'l')];
  const reads: Entrance[] = gets.length > 0 ? gets : [{ letter: 'r' }];
  if (!byKey) return lists.length > 0 ? lists : [{ letter: 'l' }, ...(isDeclared ? reads : [])];
  if (isDeclared) return [...reads, ...lists.filter(({ operation }) => operation?.open)];
  return gets.length === 0 && lists.length > 0 ? lists : reads;
}

function reachOf(from: ReadContext, resource: Resource, entrances: Entrance[], isDeclared: boolean): Reach {
  const { service, rights: own } = from;
  const isOnPath = ({ operation }: Entrance, subject: SqlSubject): Condition =>
    operation && !isDeclared && own !== trustedRights ? hasAncestors(from, operation, subject) : TRUE;
  return {
    service,
    resource,
    rights: own.on(resource, entrances.find(({ operation }) => operation?.open)?.operation),
    allows: (subject) =>
      or(
        ...entrances.map((entrance) =>
          and(
            own.on(resource, entrance.operation).condition(entrance.letter, subject),
            isOnPath(entrance, subject),
          ),
        ),
      ),
  };
}

/** Holds where the caller can read each record on the operation's path. The policy itself sees to a sole parent. */
function hasAncestors(from: ReadContext, operation: Operation, subject: SqlSubject): Condition {
  const { ancestors, resource } = operation;
  const isImplied = ancestors.every(({ via }, at) => {
    const { references = [] } = ancestors[at + 1]?.resource ?? resource ?? {};
    return (
      via.fields.every(({ required }) => required) && references.every((one) => one.parent === (one === via))
    );
  });
  const above = (depth: number, child: SqlSubject): Condition => {
    const ancestor = ancestors[depth];
    if (!ancestor) return TRUE;
    const parent = { uid: child.uid, row: Table.of(ancestor.resource).as(`${child.row.alias}_a`) };
    const isReadable = from.rights.on(ancestor.resource, operation).condition('r', parent);
    return throughReference(ancestor.via, child.row, parent.row, and(isReadable, above(depth - 1, parent)));
  };
  return isImplied ? TRUE : above(ancestors.length - 1, subject);
}

/** The fields of the source that give the relation away. If the policy hides one, it hides the relation. */
export function revealingFields(source: Resource, relation: Relation): Field[] {
  return [...(isInverse(relation) ? [] : keyFieldsIn(relation)), ...membersShowing(source, relation)];
}

/**
 * `forEachRow` says that the statement looks the records up row by row. The policy is then kept from choosing the
 * index, since that of the owner would be read whole for each row.
 */
export function joinOf(hop: Hop, subject: SqlSubject, { forEachRow = true } = {}): Join {
  const { source, relation, resource } = hop;
  const { row, uid } = subject;
  const there = Table.of(resource).as(`${row.alias}_t`);
  const target = { row: there, uid };
  const allowed = and(
    source.rights.reaches(resource) ? hop.allows(target) : FALSE,
    areVisible(source, revealingFields(source.resource, relation), subject),
    areVisible(hop, isInverse(relation) ? keyFieldsIn(relation) : [], target),
  );
  const isOpaque = forEachRow && allowed !== TRUE && allowed !== FALSE;
  const readable = and(there.isLive, isOpaque ? condition(`(${allowed}) IS TRUE`) : allowed);
  const join = { target, from: there.from, order: there.rowId };

  if (relation.kind === 'reference')
    return { ...join, where: and(pointsAt(relation.reference, row, there), readable) };
  // The key of a deleted record may be another's by now, and so may its children.
  if (relation.kind === 'children')
    return { ...join, where: and(row.isLive, pointsAt(relation.reference, there, row), readable) };
  const link = `${row.alias}_l`;
  const [near, far] = relation.kind === 'links' ? ['source_row', 'target_row'] : ['target_row', 'source_row'];
  return {
    target,
    from: `${quoteName(relation.field.links?.table ?? '')} AS ${link}, ${there.from}`,
    where: and(eq(`${link}.${near}`, row.rowId), eq(there.rowId, `${link}.${far}`), readable),
    order: relation.kind === 'links' ? `${link}.position, ${there.rowId}` : there.rowId,
  };
}

export function areVisible(
  { rights }: ReadContext,
  fields: readonly Field[],
  subject: SqlSubject,
): Condition {
  return and(
    ...fields.map((field) => (rights.hiddenFields.has(field) ? rights.visible(field, subject) : TRUE)),
  );
}

/**
 * SQL for a digest of the children that a request for the record can write, if it has any such list. With `lock`,
 * they cannot change until the transaction ends.
 */
export function childrenDigestSql(
  context: ReadContext,
  subject: SqlSubject,
  lock: boolean,
  depth = 1,
): string {
  const { children_max: childrenMax, relation_depth_max: depthMax } = context.service.settings;
  const digests = nestedFields(context.resource).flatMap(({ shows }) => {
    if (!shows || depth > depthMax) return [];
    const hop = hopOf(context, shows.relation, true);
    const { target, from, where, order } = joinOf(hop, subject);
    const { rowId, version, alias } = target.row;
    const isOwned = shows.relation.kind === 'children';
    const state = isOwned ? [rowId, version, childrenDigestSql(hop, target, lock, depth + 1)] : [rowId];
    return `(SELECT sum(hashtext(state)) FROM (SELECT concat_ws('-', ${state.filter(Boolean).join(', ')}) AS state
      FROM ${from} WHERE ${where} ORDER BY ${order} LIMIT ${childrenMax + 1}
      ${lock && isOwned ? `FOR NO KEY UPDATE OF ${alias}` : ''}) _children)`;
  });
  return digests.length > 0 ? `concat_ws('-', ${digests.join(', ')})` : '';
}
