import type { QueryResult } from 'pg';
import type { IsAbandoned, RawRow, Statement } from './sql.js';

/** Something that runs SQL. */
export interface Session {
  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** Without values, the text may hold several statements, and the result is the last one's. */
  query(text: string, values?: readonly unknown[]): Promise<QueryResult>;
}

/** Both `commit` and `rollback` release the connection. */
export interface Transaction extends Session {
  commit(): Promise<void>;
  /** Never fails: a connection that cannot roll back is closed, which has the same effect. */
  rollback(): Promise<void>;
  /** Sets the statement timeout in milliseconds, or restores the default. Absent if there is no timeout. */
  setTimeout?(timeout: number | undefined): Promise<void>;
}

export interface BeginOptions {
  /** Statements have no timeout. */
  noTimeout?: boolean;
  /** Whom the change log names for its writes. Triggers read it from the setting `crudwright.uid`. */
  actor?: string;
  /** Called while the transaction holds the only connection there is, and has long left it idle. */
  onStall?: () => void;
}

/** A PostgreSQL server or the embedded database. Statements run on the driver itself autocommit. */
export interface Driver extends Session {
  /** As `run`, for a read-only statement. It is cancelled once `isAbandoned` returns true. */
  read(statement: Statement, values: readonly unknown[], isAbandoned?: IsAbandoned): Promise<RawRow[]>;
  /** As `run`, for a short write that may be part of a group commit. */
  write(statement: Statement, values: readonly unknown[], actor?: string): Promise<RawRow[]>;
  begin(options: BeginOptions): Promise<Transaction>;
  /** As `query`, with no timeout and on a connection of its own. Absent if `query` is that already. */
  maintain?(text: string): Promise<unknown>;
  /** Wraps a unit of work, for a driver that must recognise calls nested in a transaction. */
  inScope?<Result>(run: () => Promise<Result>): Promise<Result>;
  /** Holds a cross-process lock while `run` runs. Absent if no other process can open the database. */
  withAdvisoryLock?<Result>(name: string, run: () => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}
