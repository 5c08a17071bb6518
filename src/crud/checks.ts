import type { Rights, SqlSubject } from '../access/rights.js';
import { isUnset } from '../access/term-sql.js';
import type { RawRow } from '../database/sql.js';
import type { Reference, Resource } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import { pointsAt, tableOf } from './field-sql.js';
import { allOf } from './plan.js';
import { nameOf, notFound } from './view.js';

/**
 * A condition in a write's WHERE. When the write finds no row, its checks are selected one by one to
 * learn which refused, so a write that succeeds pays for no explanation.
 */
export interface Check {
  sql: string;
  refusal: () => Problem;
}

export function selectChecks(checks: readonly Check[]): string {
  return `SELECT ${['TRUE', ...checks.map(({ sql }) => `(${sql})`)].join(', ')}`;
}

export function firstRefusal(checks: readonly Check[], results: RawRow): Problem | undefined {
  return checks.find((_, index) => results[index + 1] !== 't')?.refusal();
}

/** Holds unless the subject refers to a record that is absent, or that the caller may not use. */
export function usableSql(reference: Reference, rights: Rights, subject: SqlSubject): string {
  return `${isUnset(reference, subject.row)} OR EXISTS (SELECT FROM ${tableOf(reference.target)} target WHERE target._live
    AND ${pointsAt(reference, subject.row, 'target')} AND (${rights.usable(reference, subject, 'target')}))`;
}

/**
 * Holds where the caller may reach a deleted record. What it refers to may have been deleted too, and its key taken
 * by a newer record, whose people must not inherit the leavings of the old one.
 */
export function inTrashcanSql(resource: Resource, rights: Rights, subject: SqlSubject): string {
  const deletable = rights.condition('d', { ...subject, mayBeTrashed: true });
  if (deletable === 'TRUE' || deletable === 'FALSE' || resource.references.length === 0) return deletable;
  const { row } = subject;
  const current = resource.references.map(
    (reference) => `NOT EXISTS (SELECT FROM ${tableOf(reference.target)} newer WHERE newer._live
      AND ${pointsAt(reference, row, 'newer')} AND newer._created > ${row}._modified)`,
  );
  return allOf([deletable, `${row}._uid = ${subject.uid()} OR ${allOf(current)}`]);
}

export function unusable({ fields, target }: Reference): Problem {
  const field = fields.at(-1);
  return field && !field.implicit
    ? Problem.field(field.name, `names no ${nameOf(target)} that you may use`)
    : notFound(target);
}
