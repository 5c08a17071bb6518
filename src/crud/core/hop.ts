import { quoteName } from '../../database/sql.js';
import type { Field, Relation, Resource } from '../../document/model/model.js';
import { isInverse, keyFieldsIn, membersShowing, nestedFields } from '../../document/model/relations.js';
import { and, condition, eq, FALSE, TRUE, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { pointsAt, Table } from '../../sql/table.js';
import type { ReadContext } from './context.js';
import { entrancesTo, reachOf, withoutPaths, type Reach } from './reach.js';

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

/** `isDeclared`: the document shows the relation as a member, so it needs no operation of the target. */
export function hopOf(source: ReadContext, relation: Relation, isDeclared: boolean): Hop {
  const entrances = entrancesTo(source, relation.target, { byKey: !isInverse(relation), isDeclared });
  // Whoever has a record knows the way to it.
  const parents = source.resource.references.filter(({ parent }) => parent).map(({ target }) => target);
  const usable = isInverse(relation) ? withoutPaths(entrances, [source.resource, ...parents]) : entrances;
  const reach = reachOf(source, relation.target, usable, isDeclared);
  // What is attached to a record is as readable as that.
  const isAttached = relation.target.traits?.attachable && !reach.outOfScope;
  return { ...reach, ...(isAttached && { allows: () => TRUE }), source, relation };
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
    source.rights.reaches(resource) ? hop.allows(target, isOnlyParent(hop) ? subject : undefined) : FALSE,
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

function isOnlyParent({ source, relation, resource }: Hop): boolean {
  if (relation.kind !== 'children' || resource === source.resource) return false;
  return resource.references.every((reference) => reference.parent === (reference === relation.reference));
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
