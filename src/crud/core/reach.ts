import type { ActionLetter } from '../../access/action-letter.js';
import { trustedRights } from '../../access/rights.js';
import { throughReference } from '../../access/term-sql.js';
import type { Ancestor, Field, Operation, PathValue, Resource } from '../../document/model/model.js';
import { fieldsInPath, keyFieldOf } from '../../document/model/relations.js';
import { elementOf } from '../../document/model/schemas.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { and, FALSE, isNull, not, or, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import type { ReadContext } from './context.js';

/** A way in which the caller can read a resource: by one of its operations, or else by the policy alone. */
export interface Entrance {
  letter: ActionLetter;
  operation?: Operation;
  /** Set if the caller comes without the operation's path. The parents on it are unknown to them, less these. */
  knownParents?: readonly Resource[];
}

/** What some operation of the document would show the caller of a resource. */
export interface Reach extends ReadContext {
  /** Holds for those records. `parent` is the row of the record's only parent, if the statement has it at hand. */
  allows(subject: SqlSubject, parent?: SqlSubject): Condition;
  /** Whether those operations show the field. */
  shows(field: Field): boolean;
  /** An operation that the caller's access token would need, if its scopes allow none of them. */
  outOfScope?: Operation;
}

type AncestorTest = (resource: Resource, parent: SqlSubject) => Condition;

const shownFields = new PlanCache<ReadonlySet<Field>>();

/** What the resource's lists would show. */
export function listedIn(from: ReadContext): Reach {
  const entrances = entrancesTo(from, from.resource, { byKey: false, isDeclared: false });
  return reachOf(from, from.resource, withoutPaths(entrances), false);
}

/** The same entrances, for a caller who does not come by their operations' paths. */
export function withoutPaths(entrances: Entrance[], knownParents: readonly Resource[] = []): Entrance[] {
  return entrances.map((entrance) => ({ ...entrance, knownParents }));
}

/** Holds for the records that a nested list shows below parents which the caller can list. */
export function isUnderListedParents(from: ReadContext, subject: SqlSubject): Condition {
  const { exposure } = from.service;
  const isListed: AncestorTest = (resource, parent) => listedIn({ ...from, resource }).allows(parent);
  const lists = exposure.operationsOn(from.resource, 'list').filter((list) => exposure.spansParents(list));
  return or(
    ...lists.map((list) =>
      and(
        reachOf(from, from.resource, [entranceBy(list)], false).allows(subject),
        everyAncestor(list.ancestors, subject, isListed),
      ),
    ),
  );
}

/** Whoever holds a key needs `r`. To learn which records there are takes `l`. */
export function entrancesTo(
  from: ReadContext,
  target: Resource,
  { byKey, isDeclared }: { byKey: boolean; isDeclared: boolean },
): Entrance[] {
  const [gets, lists] = [entrancesBy(from, target, 'get'), entrancesBy(from, target, 'list')];
  const reads: Entrance[] = gets.length > 0 ? gets : [{ letter: 'r' }];
  if (!byKey) return lists.length > 0 ? lists : [{ letter: 'l' }, ...(isDeclared ? reads : [])];
  if (isDeclared) return [...reads, ...lists.filter(({ operation }) => operation?.open)];
  return gets.length === 0 && lists.length > 0 ? lists : reads;
}

function entrancesBy({ service }: ReadContext, target: Resource, action: 'get' | 'list'): Entrance[] {
  return service.exposure.operationsOn(target, action).map(entranceBy);
}

export function entranceBy(operation: Operation): Entrance {
  return { letter: operation.action === 'list' ? 'l' : 'r', operation };
}

/** `isDeclared`: the document shows the records in another, so the paths of their own operations do not count. */
export function reachOf(
  from: ReadContext,
  resource: Resource,
  entrances: Entrance[],
  isDeclared: boolean,
): Reach {
  const { service, rights: own } = from;
  const inScope = entrancesInScope(from, resource, entrances);
  // The operation that declares the records covers them with its own scopes.
  const usable = isDeclared ? entrances : inScope;
  const isOnPath = (entrance: Entrance, subject: SqlSubject): Condition =>
    entrance.operation && !isDeclared && own !== trustedRights
      ? and(
          entrance.operation.needsLogin ? not(isNull(subject.uid)) : TRUE,
          hasAncestors(from, entrance.operation, subject),
          hasFindablePath(from, entrance, subject),
        )
      : TRUE;
  const isAllowed = (
    { letter, operation }: Entrance,
    subject: SqlSubject,
    parent?: SqlSubject,
  ): Condition => {
    const rights = own.on(resource, operation);
    if (!parent || !operation || operation.open) return rights.condition(letter, subject);
    // The policy would look the parent up again for each child.
    return and(
      rights.belowParent.condition(letter, subject),
      own.on(from.resource, operation).condition('r', parent),
    );
  };
  return {
    service,
    resource,
    rights: own.on(resource, entrances.find(({ operation }) => operation?.open)?.operation),
    allows: (subject, parent) =>
      or(...usable.map((one) => and(isAllowed(one, subject, parent), isOnPath(one, subject)))),
    outOfScope: usable.length > 0 ? undefined : (entrances[0]?.operation ?? closedRead(from, resource)),
    shows(field) {
      const key = [resource.name, ...entrances.map(({ letter, operation }) => letter + operation?.path)].join(
        '\0',
      );
      return (
        own === trustedRights ||
        shownFields.get(own, key, () => fieldsShownBy(from, resource, inScope)).has(field)
      );
    },
  };
}

/** An expansion has the schema of the first entrance, so another stands in for that only with the same schema. */
function entrancesInScope(from: ReadContext, resource: Resource, entrances: Entrance[]): Entrance[] {
  const admitted = entrances.filter(({ operation }) =>
    operation ? from.rights.admits(operation) : !closedRead(from, resource),
  );
  const [first] = entrances;
  if (admitted[0] === first) return admitted;
  return admitted.filter(({ operation }) => operation?.reply.record === first?.operation?.reply.record);
}

/** A read of the resource that the caller's access token does not allow. */
function closedRead({ service, rights }: ReadContext, resource: Resource): Operation | undefined {
  const reads = (['get', 'list'] as const).flatMap((action) =>
    service.exposure.operationsOn(resource, action),
  );
  return reads.find((operation) => !rights.admits(operation));
}

/** Holds where each of these records above `child` passes. Without `mustExist`, those that cannot fail are not looked up. */
function everyAncestor(
  ancestors: readonly Ancestor[],
  child: SqlSubject,
  passes: AncestorTest,
  { mustExist = true } = {},
): Condition {
  const nearest = ancestors.at(-1);
  if (!nearest) return TRUE;
  const { resource, via } = nearest;
  const parent = { uid: child.uid, row: Table.of(resource).as(`${child.row.alias}_a`) };
  const holds = and(
    passes(resource, parent),
    everyAncestor(ancestors.slice(0, -1), parent, passes, { mustExist }),
  );
  return holds === TRUE && !mustExist ? TRUE : throughReference(via, child.row, parent.row, holds);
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
  const isReadable: AncestorTest = (above, parent) => from.rights.on(above, operation).condition('r', parent);
  return isImplied ? TRUE : everyAncestor(ancestors, subject, isReadable);
}

/**
 * A public operation shows a record only to those who have its path, which may be a secret link. This holds where the
 * caller could find that path out, or could read the record even if the operation were not public.
 */
function hasFindablePath(
  from: ReadContext,
  { letter, operation, knownParents }: Entrance,
  subject: SqlSubject,
  trail: readonly Operation[] = [],
): Condition {
  const resource = operation?.resource;
  if (!knownParents || !resource || !operation.open || resource.exposed) return TRUE;
  if (trail.includes(operation)) return FALSE;
  const { ancestors } = operation;
  const unknown = ancestors.slice(ancestors.findLastIndex((one) => knownParents.includes(one.resource)) + 1);
  const isCode = ({ field }: PathValue): boolean => field.type !== 'boolean' && !elementOf(field.schema).enum;
  const hasCode = [...unknown, operation].some(({ scope }) => scope.some(isCode));

  const isFindable: AncestorTest = (above, parent) =>
    or(
      from.rights.on(above).condition('r', parent),
      ...entrancesBy(from, above, 'list').map((list) =>
        and(
          reachOf(from, above, [list], false).allows(parent),
          hasFindablePath(from, { ...list, knownParents }, parent, [...trail, operation]),
        ),
      ),
    );
  return and(
    hasCode ? from.rights.on(resource).condition(letter, subject) : TRUE,
    everyAncestor(unknown, subject, isFindable, { mustExist: false }),
  );
}

/** A list may have a summary where a get has more. That counts only if the get would show the caller the same records. */
function fieldsShownBy(from: ReadContext, resource: Resource, entrances: readonly Entrance[]): Set<Field> {
  const all = [...resource.fields.values()];
  const subject = new PlanBuilder().subject(Table.of(resource).as('r'));
  const conditionOf = ({ letter, operation }: Entrance): Condition =>
    from.rights.on(resource, operation).condition(letter, subject);
  const covering = [TRUE, ...entrances.map(conditionOf)];
  const others = [...entrancesBy(from, resource, 'get'), ...entrancesBy(from, resource, 'list')];

  const shown = new Set([...resource.identity]);
  for (const { operation } of [
    ...entrances,
    ...others.filter(
      (one) => one.operation && from.rights.admits(one.operation) && covering.includes(conditionOf(one)),
    ),
  ]) {
    const schemas = operation?.reply.record && withVariants(operation.reply.record);
    if (!schemas || isOpen(schemas)) return new Set(all);
    const members = propertiesOf(schemas);
    for (const field of all.filter(({ name, embeddedIn }) => members.has(embeddedIn?.field.name ?? name)))
      shown.add(field).add(keyFieldOf(field));
    for (const field of fieldsInPath(operation)) shown.add(field);
  }
  return shown;
}
