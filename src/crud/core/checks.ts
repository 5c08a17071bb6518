import type { Rights } from '../../access/rights.js';
import { refersToNewer, throughReference } from '../../access/term-sql.js';
import type { RawRow } from '../../database/sql.js';
import type { Reference, Resource } from '../../document/model/model.js';
import { and, eq, not, or, TRUE, type Condition } from '../../sql/condition.js';
import { sharesGroups } from '../../sql/containers.js';
import type { Plan, SqlSubject } from '../../sql/plan.js';
import { isUnset, Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { ReadContext } from './context.js';
import { nameOf, notFound } from './problems.js';
import type { RecordQuery } from './selection.js';
import type { View } from './view.js';

/**
 * A condition in a write's WHERE. The checks are selected separately only if the write matches no row, to learn
 * which one failed, so a successful write costs no extra query.
 */
export interface Check {
  holds: Condition;
  refusal: () => Problem;
}

/** An INSERT or UPDATE with checks in its WHERE. */
export interface CheckedWrite<Input> extends RecordQuery<Input> {
  checks: Check[];
  /** Selects the result of each check. */
  explanation: Plan<Input>;
}

export function selectChecks(checks: readonly Check[]): string {
  return `SELECT ${['TRUE', ...checks.map(({ holds }) => holds)].join(', ')}`;
}

export function firstRefusal(checks: readonly Check[], results: RawRow): Problem | undefined {
  return checks.find((_, index) => results[index + 1] !== 't')?.refusal();
}

/** Throws the refusal of the first check that fails. The explanation gives no row for a record that is unknown to the caller. */
export async function requireChecks<Input>(
  view: View,
  { explanation, checks }: CheckedWrite<Input>,
  input: Input,
): Promise<void> {
  const [results] = await view.read(explanation, input);
  const refusal = results ? firstRefusal(checks, results) : notFound(view.resource);
  if (refusal) throw refusal;
}

/** Holds unless the subject refers to a record that is absent, in another group, or not the caller's to use. */
export function usableSql(
  { resource, rights }: ReadContext,
  reference: Reference,
  subject: SqlSubject,
): Condition {
  const target = Table.of(reference.target).as('target');
  const usable = and(
    rights.usable(reference, subject, target),
    sharesGroups(
      { resource, row: subject.row },
      { resource: reference.target, row: target },
      reference.confinedTo,
    ),
  );
  return or(isUnset(reference, subject.row), throughReference(reference, subject.row, target, usable));
}

/**
 * Holds where the caller may access a deleted record. A record that it refers to may have been deleted too and its
 * key reused, and those with access to the new one must not inherit the old one's children.
 */
export function inTrashcanSql(resource: Resource, rights: Rights, subject: SqlSubject): Condition {
  const deletable = rights.condition('d', { ...subject, mayBeTrashed: true });
  if (deletable === TRUE) return deletable;
  const { row, uid } = subject;
  const current = resource.references.map((reference) => not(refersToNewer(reference, row)));
  return and(deletable, or(eq(row.owner, uid), and(...current)));
}

export function unusable({ fields, member, target }: Reference): Problem {
  const field = [fields.at(-1), member].find((one) => one && !one.implicit);
  return field ? Problem.field(field.name, `names no ${nameOf(target)} that you may use`) : notFound(target);
}
