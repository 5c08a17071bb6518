import type { Field, Reference } from '../../document/model/model.js';
import { and, TRUE } from '../../sql/condition.js';
import { PlanBuilder, type Plan, type PlanInput } from '../../sql/plan.js';
import { quoteColumn, Table, unstoredRow, type Column } from '../../sql/table.js';
import { selectChecks, unusable, usableSql, type Check, type CheckedWrite } from '../core/checks.js';
import { notAllowed } from '../core/problems.js';
import type { View } from '../core/view.js';
import { nextNumberSql } from './keys.js';
import { boundType } from './preview.js';
import { notWritable } from './values.js';

export interface NewRow extends PlanInput {
  texts: Map<Field, string | null>;
  owner: string | null;
}

interface Fields {
  /** All that the statement sets. */
  stored: readonly Field[];
  /** Those that the caller needs the right to set. */
  chosen: readonly Field[];
}

/** Who gives the key: the client, the server, or the server after its first choice was taken. */
type KeyChoice = 'given' | 'made' | 'made again';

type Builder = Pick<PlanBuilder, 'uid' | 'subject'>;

/** The INSERT of one record, with the policy in its WHERE. */
export function compileInsert(
  view: View,
  { stored, chosen }: Fields,
  { choice, mayClash }: { choice: KeyChoice; mayClash: boolean },
): CheckedWrite<NewRow> {
  const { resource, row } = view;
  const builder = new PlanBuilder<NewRow>();
  const values = new Map<Column, string>([['owner', builder.bind('text', ({ owner }) => owner)]]);
  for (const field of stored)
    values.set(
      field,
      builder.bind(boundType(field), ({ texts }) => texts.get(field)),
    );
  // An explanation must not use up a number.
  const unnumbered = `FROM (SELECT ${unstoredRow(values)}) n`;
  if (choice !== 'given' && resource.keySource.kind === 'sequence')
    values.set(
      resource.key,
      `${nextNumberSql(resource, { skipTaken: choice === 'made again' })}::${boundType(resource.key)}`,
    );

  const checks = checksOf(view, builder, chosen);
  const selection = view.selection(builder);
  const identity = [...resource.identity, 'live' as const].map(quoteColumn).join(', ');
  const sql = `${insertSql(view, builder, [...values.keys()], unstoredRow(values), checks)}
    ${mayClash ? 'ON CONFLICT DO NOTHING' : choice === 'given' ? '' : `ON CONFLICT (${identity}) DO NOTHING`}
    RETURNING ${selection.sql}, ${row.column(resource.key)}::text`;
  const explanation = builder.build(`${selectChecks(checks)} ${unnumbered}`);
  return { plan: builder.build(sql), selection, checks, explanation };
}

/** The INSERT of a list of records, in their order. It leaves out those that the policy refuses, and counts the others. */
export function compileInsertAll(
  view: View,
  { stored, chosen }: Fields,
): Plan<PlanInput & { rows: NewRow[] }> {
  const { service, resource } = view;
  const builder = new PlanBuilder<PlanInput & { rows: NewRow[] }>();
  const lists = [
    builder.bind('text[]', ({ rows }) => rows.map(({ owner }) => owner)),
    ...stored.map((field) => builder.bind('text[]', ({ rows }) => rows.map(({ texts }) => texts.get(field)))),
  ];
  const values = new Map<Column, string>([['owner', 'given.c0']]);
  for (const [index, field] of stored.entries())
    values.set(field, `given.c${index + 1}::${boundType(field)}`);
  if (resource.keySource.kind === 'sequence') {
    const next = `${nextNumberSql(resource, { skipTaken: false })}::${boundType(resource.key)}`;
    values.set(resource.key, `coalesce(${values.get(resource.key)}, ${next})`);
  }
  const rows = `${unstoredRow(values)}, given._position FROM unnest(${lists.join(', ')})
    WITH ORDINALITY given (${lists.map((_, index) => `c${index}`).join(', ')}, _position)`;
  const insert = insertSql(view, builder, [...values.keys()], rows, checksOf(view, builder, chosen));
  return builder.build(
    `WITH _written AS (${insert} ORDER BY n._position RETURNING 1)
     SELECT ${service.release.fenced(resource, 'count(*)')} FROM _written`,
    { prepared: false },
  );
}

function insertSql(view: View, builder: Builder, columns: Column[], rows: string, checks: Check[]): string {
  return `INSERT INTO ${view.row.from} (${columns.map(quoteColumn).join(', ')})
    SELECT ${columns.map((column) => storedSql(view, builder, column)).join(', ')} FROM (SELECT ${rows}) n
    WHERE ${and(...checks.map(({ holds }) => holds))}`;
}

/** The checks take a new record to be its maker's. What is stored differs where the resource's traits say so. */
function storedSql({ resource }: View, { uid }: Builder, column: Column): string {
  const { key, fields, traits } = resource;
  if (column === 'owner' && traits?.holdsPeople) return quoteColumn(key);
  const isAddedBy = traits?.addedBy !== undefined && column === fields.get(traits.addedBy);
  return isAddedBy ? `coalesce(${quoteColumn(column)}, ${uid})` : quoteColumn(column);
}

function checksOf(view: View, builder: Builder, chosen: readonly Field[]): Check[] {
  const { resource, rights } = view;
  const subject = builder.subject(Table.of(resource).as('n'));
  const via = view.ancestors.at(-1)?.via;
  const isGiven = ({ fields, target }: Reference): boolean =>
    fields.some((field) => chosen.includes(field)) ||
    (!!target.traits?.attachable && view.scope.some(({ field }) => fields.includes(field)));
  const references = resource.references.filter((reference) => reference === via || isGiven(reference));
  return [
    ...references.map((reference) => ({
      holds: usableSql(view, reference, subject),
      refusal: () => (reference === via ? notAllowed(reference.target, 'add to') : unusable(reference)),
    })),
    { holds: rights.condition('c', subject), refusal: () => notAllowed(resource, 'create') },
    ...chosen.map((field) => ({
      holds: rights.writable(field, 'c', subject),
      refusal: () => notWritable(field),
    })),
  ].filter(({ holds }) => holds !== TRUE);
}
