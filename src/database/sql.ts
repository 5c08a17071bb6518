import type { EntityManager } from 'typeorm';

/** A row as PostgreSQL sends it: text in column order, with no parsing. */
export type RawRow = (string | null)[];

/** A compiled SQL statement. */
export interface Statement {
  /** SQL with `$1` placeholders. */
  text: string;
  /** If set, the statement is prepared once on each connection. */
  name?: string;
  /** It reads a bounded number of rows through an index, so it may be pipelined on a shared connection. */
  quick?: boolean;
}

/** Returns whether the client has disconnected. */
export type IsAbandoned = () => boolean;

/** Something that runs SQL: a unit of work, or the database itself. */
export interface Queryable {
  /** Runs SQL with `$1` placeholders, and returns the rows as objects. An `undefined` value throws. */
  query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Row[]>;
}

/**
 * The database work of one request. Its transaction begins with the first `query`, `write` or `manager`, so a request
 * that only reads, or that waits for a password hash first, holds no connection meanwhile.
 *
 * @example
 * ```ts
 * import type { Call } from 'crudwright';
 *
 * export async function archiveNote({ db, log }: Call, id: number): Promise<void> {
 *   await db.query('UPDATE note SET archived = TRUE WHERE id = $1', [id]);
 *   db.afterCommit(() => log.info({ id }, 'archived'));
 * }
 * ```
 */
export interface UnitOfWork extends Queryable {
  /** Runs a read-only statement, in the transaction if that has begun. */
  read(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** Runs a statement in the transaction, beginning that if necessary. */
  write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** Runs the only write of a request. It autocommits, unless the transaction has begun. */
  writeAlone(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** TypeORM's `EntityManager`, bound to the transaction. */
  manager(): Promise<EntityManager>;
  /**
   * Runs `run` under a savepoint. If it throws, only what it did is undone, so you can catch the error and go on.
   *
   * @example
   * await call.db.attempt(() => tags.create(call, { name })).catch(() => call.log.info('It exists already'));
   */
  attempt<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result>;
  /** Runs `effect` after the commit, once the connection is released and before the reply is sent. */
  afterCommit(effect: () => unknown): void;
  /** Runs `effect` if the work fails, to undo what was done outside the database. */
  afterRollback(effect: () => unknown): void;
  /** @internal Makes the work fail with this error at its end, even if someone catches the error meanwhile. */
  abort(error: unknown): void;
  /** @internal Begins its transaction, so that several writes that follow do not each autocommit. */
  begin(): Promise<void>;
  /** @internal Whether its transaction has begun. */
  readonly inTransaction: boolean;
  /** @internal Runs `run` in the transaction, with a statement timeout of this many milliseconds. */
  withTimeout<Result>(timeout: number, run: () => Promise<Result>): Promise<Result>;
}

/** The work's transaction if that has begun. Otherwise the database, so that no connection is held afterwards. */
export function transactionOr(work: UnitOfWork | undefined, database: Queryable): Queryable {
  return work?.inTransaction ? work : database;
}

/** SQL for a timestamp as ISO text. Its width is fixed, so such texts sort as their times do. */
export function isoTextSql(timestamp: string): string {
  return `to_char(${timestamp}, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`;
}

export function quoteName(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

/** Quotes a literal from the document or policy. Text from a caller is always a parameter instead. */
export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}
