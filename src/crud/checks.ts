import type { Rights, SqlSubject } from '../access/rights.js';
import type { RawRow } from '../database/sql.js';
import type { Reference } from '../document/model.js';
import { Problem } from '../support/problem.js';
import { columnOf, pointsAt, tableOf } from './field-sql.js';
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
  const unset = reference.fields.map((field) => `${columnOf(field, subject.row)} IS NULL`).join(' OR ');
  return `${unset} OR EXISTS (SELECT FROM ${tableOf(reference.target)} target WHERE target._live
    AND ${pointsAt(reference, subject.row, 'target')} AND (${rights.usable(reference, subject, 'target')}))`;
}

export function unusable({ fields, target }: Reference): Problem {
  const field = fields.at(-1);
  return field && !field.implicit
    ? Problem.field(field.name, `names no ${nameOf(target)} that you may use`)
    : notFound(target);
}
