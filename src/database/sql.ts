import type { EntityManager } from 'typeorm';

/** A row as PostgreSQL sends it: text in column order, with no parsing. */
export type RawRow = (string | null)[];

/** A compiled statement. One with a name is prepared once on each connection. */
export interface Statement {
  text: string;
  name?: string;
  /** It reads a bounded number of rows through an index, so it may share a connection with others. */
  quick?: boolean;
}

/** Says whether the client that a read is for has gone. */
export type IsAbandoned = () => boolean;

export interface Queryable {
  /** Runs SQL with `$1` placeholders and gives rows by column name. An `undefined` value is an exception. */
  query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Row[]>;
}

/**
 * The database work of one request. Its transaction begins with the first `query`, `write` or `manager`,
 * so a request that only reads, or that waits for a password hash first, holds no connection meanwhile.
 */
export interface UnitOfWork extends Queryable {
  /** Joins the transaction if it has begun. */
  read(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** For the only write of a request: commits by itself, unless the transaction has begun. */
  writeAlone(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** TypeORM, inside the transaction. */
  manager(): Promise<EntityManager>;
  /** Runs once the work is committed and its connection given back, before the reply is sent. */
  afterCommit(effect: () => unknown): void;
  /** Runs if the work fails, to undo what was done outside the database. */
  afterRollback(effect: () => unknown): void;
  /** @internal Makes the work fail with this error at its end, even if someone catches the error meanwhile. */
  abort(error: unknown): void;
  /** @internal Whether its transaction has begun. */
  readonly begun: boolean;
  /** @internal Runs `run` in the transaction, where each statement may take this many milliseconds meanwhile. */
  withTimeout<Result>(timeout: number, run: () => Promise<Result>): Promise<Result>;
}

/** The work's transaction if that has begun. Otherwise the database, so that no connection is held afterwards. */
export function joining(work: UnitOfWork | undefined, database: Queryable): Queryable {
  return work?.begun ? work : database;
}

export function quoteName(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

/** For text from a document or a policy that must stand in compiled SQL. A caller's text is always a parameter. */
export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}
