import pg from 'pg';
import { quoteName, type Queryable } from '../database/sql.js';
import { quoteColumn } from '../sql/table.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';
import { fieldsOf } from './constraint-steps.js';
import type { TableShape } from './shape.js';
import { guardCode } from './step.js';

export interface Script {
  sql: string;
  /** Absent for changes that are applied in place. */
  file?: string;
  /** The tables that it should leave, by which a failed constraint is traced to its fields. */
  shapes: readonly TableShape[];
}

/** The tables' rows stand in the way of a change. The SQL itself is sound. */
export class RefusedByData extends SetupError {}

const directive = /^(-- crudwright: (?:en|de)crypt \[".*"\]) *$/m;
const batchSize = 500;

/** Runs a migration's SQL and its directives. Whatever the database refuses becomes a `SetupError`. */
export async function runScript(db: Queryable, script: Script, cipher: AESEncrypt): Promise<void> {
  refuseTransactionControl(script);
  let line = 1;
  for (const part of script.sql.split(directive)) {
    try {
      await (directive.test(part) ? recode(db, part, cipher) : db.query(part));
    } catch (error) {
      if (!(error instanceof pg.DatabaseError)) throw error;
      const at = error.position ? line + lineBreaks(part.slice(0, Number(error.position))) : undefined;
      throw explain(
        error,
        script.shapes,
        script.file === undefined ? undefined : { file: script.file, line: at },
      );
    }
    line += lineBreaks(part);
  }
}

/** A COMMIT would give up the lock, and leave half a migration behind if the rest failed. */
function refuseTransactionControl({ sql, file }: Script): void {
  const found = /^[ \t]*(BEGIN|START|COMMIT|ROLLBACK)( TRANSACTION| WORK)?[ \t]*;/im.exec(sql);
  if (!found || file === undefined) return;
  throw new SetupError('A migration cannot begin or end a transaction, since it runs inside one.', {
    place: { file, line: lineBreaks(sql.slice(0, found.index)) + 1 },
    fix: `remove "${found[0].trim()}"`,
  });
}

async function recode(db: Queryable, line: string, cipher: AESEncrypt): Promise<void> {
  const names = JSON.parse(line.slice(line.indexOf('['))) as [table: string, column: string];
  const [table, column] = names.map(quoteName);
  const row = quoteColumn('rowId');
  const encrypts = line.startsWith('-- crudwright: encrypt');
  const change = (value: string): string =>
    encrypts ? cipher.encrypt(value) : decrypt(cipher, value, names.join('.'));
  for (let after = '-1'; ;) {
    const rows = await db.query<{ id: string; value: string }>(
      `SELECT ${row} AS id, ${column} AS value FROM ${table} WHERE ${row} > $1 AND ${column} IS NOT NULL ORDER BY ${row} LIMIT ${batchSize}`,
      [after],
    );
    const last = rows.at(-1);
    if (!last) return;
    await db.query(
      `UPDATE ${table} SET ${column} = _value FROM unnest($1::bigint[], $2::text[]) AS _given (_key, _value) WHERE ${row} = _key`,
      [rows.map(({ id }) => id), rows.map(({ value }) => change(value))],
    );
    after = last.id;
  }
}

function decrypt(cipher: AESEncrypt, value: string, column: string): string {
  try {
    return cipher.decrypt(value);
  } catch (cause) {
    throw new SetupError(`A value of ${column} cannot be decrypted, so nothing was changed.`, {
      fix: 'add the secret that encrypted it to db_aes_secret',
      cause,
    });
  }
}

const violations: Record<string, string> = {
  23505: 'must now be unique, but some records have the same value',
  23503: 'is now a reference, but some records refer to nothing',
  23514: 'has a stored value that its enum does not list',
};

function explain(
  cause: pg.DatabaseError,
  shapes: readonly TableShape[],
  place: SourceLocation | undefined,
): SetupError {
  if (cause.code === guardCode) return new RefusedByData(cause.message, { place, fix: cause.hint, cause });
  const violation = violations[cause.code ?? ''];
  const table = shapes.find((shape) => shape.table === cause.table);
  const constraint = table?.constraints.find(({ name }) => name === cause.constraint);
  if (violation && table && constraint) {
    const example = constraint.kind === 'check' || !cause.detail ? '' : ` ${cause.detail}`;
    return new RefusedByData(`The field ${fieldsOf(table, constraint)} ${violation}.${example}`, {
      place,
      fix: 'undo the change, correct those records, and make it again; nothing was changed',
      cause,
    });
  }
  const fix = place ? 'correct the migration' : 'undo the last change to the document';
  return new SetupError(`The database refused a change to its tables: ${cause.message}.`, {
    place,
    fix: `${cause.code === '42501' ? 'give the user in db_url the right to create and alter tables' : fix}; nothing was changed`,
    cause,
  });
}

function lineBreaks(text: string): number {
  return text.split('\n').length - 1;
}
