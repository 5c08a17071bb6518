import { constraintKinds } from '../document/model/constraint-error.js';
import type { Field, Resource } from '../document/model/model.js';
import { Problem } from '../support/problem.js';

/** What pg, PGlite and TypeORM all pass on from PostgreSQL. */
export interface SqlError extends Error {
  code: string;
  severity: string;
  table?: string;
  column?: string;
  constraint?: string;
  detail?: string;
  routine?: string;
  where?: string;
}

/** Failures of the system, a failed transaction that is worth another try, and crudwright's own codes. */
const failureCodes = /^(08|40|5[3-8]|XX|CW)/;

/** Whether a `RAISE` in one of the service's own triggers or functions has refused the request. */
export function isRaised({ routine, code }: SqlError): boolean {
  return routine === 'exec_stmt_raise' && !failureCodes.test(code);
}

/** The problem that `x-crud-constraints` has for the error. `resources` are searched in order. */
export function declaredProblem(error: SqlError, resources: readonly Resource[]): Problem | undefined {
  const { code, constraint = '' } = error;
  if (!code.startsWith('23') && !isRaised(error)) return undefined;
  const [declared] = resources.flatMap(({ constraintErrors }) => constraintErrors?.get(constraint) ?? []);
  if (!declared) return undefined;
  const { field, message, status = ['23503', '23505', '23P01'].includes(code) ? 409 : 400 } = declared;
  const kind = constraintKinds[status];
  return field === undefined ? new Problem(kind, message) : Problem.field(field, message, kind);
}

/** The fields that PostgreSQL's error points to, for a constraint that the model does not know. */
export function fieldsBehind(error: SqlError, { fields, table }: Resource): Field[] {
  const { code, constraint, detail = '' } = error;
  const isKeyed = (code === '23505' || code === '23P01') && !isRaised(error);
  // In `Key (lower(email), _live)=(…)`, only the part before the values is read.
  const key = (isKeyed && /\((.*?)\)=\(/s.exec(detail)?.[1]) || '';
  const words = key.matchAll(/'[^']*'|::\w+|\w+\(|"((?:[^"]|"")+)"|(\w+)/g);
  const columns = [...words].map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare);
  // PostgreSQL names a CHECK on one column after that, unless it was given a name.
  const isChecked = (name: string): boolean => constraint?.replace(/\d+$/, '') === `${table}_${name}_check`;
  return [...fields.values()].filter(
    ({ column: name }) => name !== undefined && (columns.includes(name) || isChecked(name)),
  );
}

/** For the log, where a reply says only that something is refused: the constraint or the function, and no value. */
export function ruleBehind({ cause }: Problem): string | undefined {
  if (!(cause instanceof Error && 'severity' in cause)) return undefined;
  const error = cause as SqlError;
  return error.constraint ?? (isRaised(error) ? error.where?.split('\n')[0] : undefined);
}
