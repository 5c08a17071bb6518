import type { QueryResult } from 'pg';
import type { IsAbandoned, RawRow, Statement } from './sql.js';

/** Something that runs SQL. */
export interface Session {
  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  /** Without values, the text may hold several statements, and the result is the last one's. */
  query(text: string, values?: readonly unknown[]): Promise<QueryResult>;
}

/** Either ending gives the connection back. */
export interface Transaction extends Session {
  commit(): Promise<void>;
  /** Never fails: a connection that cannot roll back is closed, which has the same effect. */
  rollback(): Promise<void>;
  /** Gives its statements this many milliseconds, or with `undefined` the usual time. Absent if there is no limit. */
  setTimeout?(timeout: number | undefined): Promise<void>;
}

/** A PostgreSQL server or the embedded database. What runs on the driver itself commits at once. */
export interface Driver extends Session {
  readonly embedded: boolean;
  /** As `run`, for a statement that changes nothing. It is dropped once it is abandoned. */
  read(statement: Statement, values: readonly unknown[], isAbandoned?: IsAbandoned): Promise<RawRow[]>;
  /** As `run`, for a brief write that may share its commit with others. */
  write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]>;
  begin(): Promise<Transaction>;
  /** A transaction with no time limit. */
  beginWithoutTimeout(): Promise<Transaction>;
  /** Surrounds code that may begin a transaction and then use the driver again. */
  flow<Result>(run: () => Promise<Result>): Promise<Result>;
  /** Keeps other processes out of the named lock while `run` runs. */
  withAdvisoryLock<Result>(name: string, run: () => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}
