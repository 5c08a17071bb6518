import { isDeepStrictEqual } from 'node:util';
import type { Field, Resource } from '../../document/model/model.js';
import { and, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { Table, type Bind } from '../../sql/table.js';
import { isObject, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';
import { confinedCall } from '../core/confined-call.js';
import { storedText, type Key } from '../core/field-codec.js';
import type { View } from '../core/view.js';
import { Criteria } from '../read/criteria.js';
import { assignmentsOf } from './preview.js';
import type { Clauses } from './record-writer.js';
import { allOrNone, partitionValues } from './values.js';
import type { WriteDeps } from './write-deps.js';

interface BulkUpdate {
  filter: Readonly<Members>;
  changes: object;
  /** The fields that the caller may not write on every record. */
  restricted: ReadonlySet<Field>;
  updateOne: (call: Call, key: Key) => Promise<unknown>;
}

/** Changes all the records that match and that the caller may list and update, or none. Gives their number. */
export async function updateWhere(view: View, deps: WriteDeps, update: BulkUpdate): Promise<number> {
  const { resource, rights, row, call, service } = view;
  requireDefined(update.filter);
  requireTests(update.filter);
  requireKnownValues(resource, update.filter);
  const criteria = new Criteria(view, { filters: [update.filter] });
  const matches = (bind: Bind): Condition => {
    const builder = view.valuesFor(bind);
    const subject = builder.subject(row);
    const filtered = criteria.sql(subject, (type, index) => bind(type, criteria.values[index]));
    return and(
      row.isLive,
      view.within(builder),
      filtered,
      rights.condition('l', subject),
      rights.condition('u', subject),
    );
  };

  const { columns, relations, children, extras } = partitionValues(resource, update.changes);
  const table = Table.of(resource);
  const isOneStatement =
    !deps.controllerOf(resource).$overrides('update') &&
    !deps.writer.hasChecks(table) &&
    relations.size + children.size === 0 &&
    !extras &&
    [...columns.keys()].every((field) => isPlain(view, field) && !update.restricted.has(field));
  if (isOneStatement) {
    const texts = new Map(
      [...columns].map(([field, value]) => [field, storedText(field, value, service.cipher)]),
    );
    const clauses: Clauses = (_, bind) => ({ set: assignmentsOf(texts, bind), where: matches(bind) });
    const { rows } = await deps.writer.update(call, table, clauses, { indirect: false });
    return rows ? rows.split(',').length : 0;
  }

  const builder = new PlanBuilder();
  const selection = view.selection(builder, { only: new Set(resource.identity), revision: false });
  const sql = `SELECT ${selection.sql} FROM ${row.from} WHERE ${matches(builder.value)} ORDER BY ${row.rowId} FOR NO KEY UPDATE OF r`;
  const found = await view.write(builder.build(sql, { prepared: false }), view);
  // A key that is unique only within its parent does not name a record by itself.
  const ofParent =
    view.ancestors.length > 0 ? [] : resource.identity.filter((field) => field !== resource.key);
  if (ofParent.some((field) => columns.has(field)))
    throw new TypeError(`updateWhere cannot move a ${resource.name}.`);
  await allOrNone(view, async () => {
    for (const item of found.map((one) => selection.decode(one))) {
      const parent = new Map(ofParent.map((field) => [field, item[field.name]]));
      const own = parent.size > 0 ? confinedCall(service, call, resource, parent) : call;
      await update.updateOne(own, item[resource.key.name] as Key);
    }
  });
  return found.length;
}

/** Whether a write of the field is the same for every record, and has no rule but the policy's. */
function isPlain({ resource, caller, scope }: View, field: Field): boolean {
  const { role, secretsIn, encrypted, generated, transitions } = field;
  const isInAddress = resource.identity.includes(field) || scope.some((one) => one.field === field);
  if (isInAddress || resource.references.some(({ fields }) => fields.includes(field))) return false;
  return !role && !secretsIn && !encrypted && !generated && (!transitions || caller.trusted === true);
}

/** A condition that is left out by mistake would widen the update. */
function requireDefined(filter: unknown): void {
  if (filter === undefined) throw new TypeError('The filter of updateWhere holds undefined.');
  if (Array.isArray(filter) || isObject(filter)) Object.values(filter).forEach(requireDefined);
}

function requireTests(filter: unknown): void {
  for (const [name, test] of Object.entries(isObject(filter) ? filter : {})) {
    const parts: unknown[] = name.startsWith('$') ? [test].flat() : [test];
    if (parts.some((part) => isDeepStrictEqual(part, {})))
      throw new TypeError(`The filter of updateWhere has no condition on ${name}.`);
    if (name.startsWith('$')) parts.forEach(requireTests);
  }
}

/** A job with a misspelt state would change nothing, day after day. */
function requireKnownValues({ fields }: Resource, filter: Readonly<Members>): void {
  for (const [name, test] of Object.entries(filter)) {
    const allowed = fields.get(name)?.schema.enum?.map(String);
    const isUnknown = (value: unknown): boolean =>
      typeof value === 'string' && !/[*%]/.test(value) && !allowed?.includes(value);
    if (allowed && [test].flat().some(isUnknown))
      throw Problem.field(`filter.${name}`, `must be one of ${allowed.join(', ')}`);
  }
}
