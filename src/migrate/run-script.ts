import pg from 'pg';
import type { Queryable } from '../database/sql.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';
import { fieldsOf } from './constraint-steps.js';
import { DataConflictError } from './data-conflicts.js';
import { directiveLine, runDirective } from './directives.js';
import type { TableShape } from './shape.js';
import { guardCode } from './step.js';

export interface Script {
  sql: string;
  /** Absent for changes that are applied without a migration file. */
  file?: string;
  /** The resulting tables, used to trace a violated constraint to its fields. */
  shapes: readonly TableShape[];
}

/** Runs a migration's SQL and its directives. Whatever the database refuses becomes a `SetupError`. */
export async function runScript(db: Queryable, script: Script, cipher: AESEncrypt): Promise<void> {
  assertNoTransactionControl(script);
  let line = 1;
  for (const part of script.sql.split(directiveLine)) {
    try {
      await (directiveLine.test(part) ? runDirective(db, part, cipher) : db.query(part));
    } catch (error) {
      if (error instanceof DataConflictError && script.file !== undefined)
        throw new DataConflictError(error.parts.problem, {
          ...error.parts,
          place: { file: script.file, line },
        });
      if (!(error instanceof pg.DatabaseError)) throw error;
      const at = error.position ? line + lineBreaks(part.slice(0, Number(error.position))) : undefined;
      const place = script.file === undefined ? undefined : { file: script.file, line: at };
      throw toSetupError(error, script.shapes, place);
    }
    line += lineBreaks(part);
  }
}

/** A COMMIT would release the lock, and leave half a migration applied if the rest failed. */
function assertNoTransactionControl({ sql, file }: Script): void {
  const found = /^[ \t]*(BEGIN|START|COMMIT|ROLLBACK)( TRANSACTION| WORK)?[ \t]*;/im.exec(sql);
  if (!found || file === undefined) return;
  throw new SetupError('A migration cannot begin or end a transaction, since it runs inside one.', {
    place: { file, line: lineBreaks(sql.slice(0, found.index)) + 1 },
    fix: `remove "${found[0].trim()}"`,
  });
}

const violations: Record<string, string> = {
  23505: 'must now be unique, but some records have the same value',
  23503: 'is now a reference, but some records refer to nothing',
  23514: 'has a stored value that its enum does not list',
  54000: 'has a stored value that is too long to be unique or indexed',
};

function toSetupError(
  cause: pg.DatabaseError,
  shapes: readonly TableShape[],
  place?: SourceLocation,
): SetupError {
  if (cause.code === guardCode)
    return new DataConflictError(cause.message, { place, fix: cause.hint, cause });
  const violation = violations[cause.code ?? ''];
  const table = shapes.find((shape) => shape.table === cause.table);
  const constraint = table?.constraints.find(({ name }) => name === cause.constraint);
  if (violation && table && constraint) {
    const example =
      constraint.kind === 'check' || cause.code === '54000' || !cause.detail ? '' : ` ${cause.detail}`;
    const crosses = constraint.kind === 'reference' && constraint.within;
    const problem = crosses
      ? `The reference ${fieldsOf(table, constraint)} leads to another ${crosses} in some records.${example}`
      : `The field ${fieldsOf(table, constraint)} ${violation}.${example}`;
    const way = crosses
      ? 'give the field "x-crud-within: false", or correct those records'
      : 'undo the change, correct those records, and make it again';
    const renaming =
      constraint.kind === 'check'
        ? '; or, if a value was renamed, add "x-crud-renamed-values: { old: new }"'
        : '';
    const fix = `${way}${renaming}; nothing was changed`;
    return new DataConflictError(problem, { place, fix, cause });
  }
  let fix = place ? 'correct the migration' : 'undo the last change to the document';
  if (cause.code === '42501') fix = 'give the user in db_url the right to create and alter tables';
  const problem = `The database refused a change to its tables: ${cause.message}.`;
  return new SetupError(problem, { place, fix: `${fix}; nothing was changed`, cause });
}

function lineBreaks(text: string): number {
  return text.split('\n').length - 1;
}
