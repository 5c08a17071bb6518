import { leadsToContainer } from '../../document/model/containers.js';
import type { Field } from '../../document/model/model.js';
import { and, condition, exists, or, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { columnList, quoteColumn, Table, type Row } from '../../sql/table.js';
import type { Problem } from '../../support/problem.js';
import { selectChecks, unusable, usableSql, type Check, type CheckedWrite } from '../core/checks.js';
import { notAllowed } from '../core/problems.js';
import type { KeyedInput, View } from '../core/view.js';
import { boundType, changedRow } from './preview.js';
import { grownTooLarge, mergedBytesMax, type Values } from './values.js';

export interface UpdateInput extends KeyedInput {
  texts: Map<Field, string | null>;
  extras?: string;
}

type BindInput = (type: string, read: (input: UpdateInput) => unknown) => string;

/** The SQL of the new value of each field that an update sets. */
export function assignedBy({ resource, row }: View, values: Values, bind: BindInput): Map<Field, string> {
  const assigned = new Map<Field, string>();
  for (const field of values.columns.keys())
    assigned.set(
      field,
      bind(boundType(field), ({ texts }) => texts.get(field)),
    );
  if (values.extras && resource.extras) {
    const kept = assigned.get(resource.extras) ?? row.column(resource.extras);
    const added = bind('jsonb', ({ extras }) => extras);
    assigned.set(resource.extras, `coalesce(${kept}, '{}') || ${added}`);
  }
  return assigned;
}

/** The UPDATE of one record, with the policy in its WHERE. */
export function compileUpdate(view: View, values: Values): CheckedWrite<UpdateInput> {
  const { resource, rights, row } = view;
  const builder = new PlanBuilder<UpdateInput>();
  const assigned = assignedBy(view, values, (type, read) => builder.bind(type, read));
  const checks = checksOf(view, builder, assigned);
  const selection = view.selection(builder);
  const located = view.locate(builder);
  const assignments = [...assigned].map(([field, value]) => `${quoteColumn(field)} = ${value}, `).join('');
  const sql = `UPDATE ${row.from} SET ${assignments}${Table.of(resource).touch(row)}
      WHERE ${and(located, ...checks.map(({ holds }) => holds))} RETURNING ${selection.sql}`;

  const subject = builder.subject(row);
  const isKnown = or(rights.condition('r', subject), rights.condition('u', subject));
  const explanation = `${selectChecks(checks)} FROM ${row.from} WHERE ${and(located, isKnown)}`;
  return { plan: builder.build(sql), selection, checks, explanation: builder.build(explanation) };
}

function checksOf(
  view: View,
  builder: PlanBuilder<UpdateInput>,
  assigned: ReadonlyMap<Field, string>,
): Check[] {
  const { resource, rights, row, service } = view;
  const newRow = changedRow(resource, row, [...assigned]);
  const changed = builder.subject(Table.of(resource).as('n'));
  const checks: Check[] = [
    { holds: rights.condition('u', builder.subject(row)), refusal: () => notAllowed(resource, 'change') },
  ];
  const afterwards = (holds: Condition, refusal: () => Problem): number =>
    checks.push({ holds: exists(`(SELECT ${newRow}) n`, holds), refusal });

  for (const reference of resource.references) {
    const { fields, target } = reference;
    if (!fields.some((field) => assigned.has(field))) continue;
    // A reference that someone else set may stay as it is.
    const [now, before] = [changed.row, row].map((one) => columnList(one, fields));
    const isKept = condition(`(${now}) IS NOT DISTINCT FROM (${before})`);
    afterwards(or(isKept, usableSql(view, reference, changed)), () => unusable(reference));
    if (!service.access.groupOf(target) && !leadsToContainer(resource, reference)) continue;
    const mayWriteThere = or(rights.condition('c', changed), rights.condition('u', changed));
    afterwards(or(isKept, mayWriteThere), () => notAllowed(resource, 'move'));
  }
  const { extras } = resource;
  if (extras && assigned.has(extras)) {
    const sizeIn = (one: Row): string => `coalesce(octet_length(${one.column(extras)}::text), 0)`;
    const fits = `${sizeIn(changed.row)} <= greatest(${mergedBytesMax(service.settings)}, ${sizeIn(row)})`;
    afterwards(condition(fits), () => grownTooLarge(service.settings));
  }
  if ([...assigned.keys()].some(({ role }) => role === 'owner'))
    afterwards(rights.condition('c', changed), () => notAllowed(resource, 'hand over'));
  return checks;
}
