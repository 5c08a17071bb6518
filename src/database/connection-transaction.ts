import type { QueryResult } from 'pg';
import type { Connection } from './connection.js';
import type { Transaction } from './driver.js';
import type { RawRow, Statement } from './sql.js';

/** A transaction that has a connection to itself until it ends. */
export class ConnectionTransaction implements Transaction {
  readonly #connection: Connection;
  readonly #release: () => void;

  /** Does not wait for the answer to `begin`, so that the first statement can travel with it. */
  constructor(connection: Connection, begin: string, release: () => void) {
    this.#connection = connection;
    this.#release = release;
    connection.inTransaction = true;
    connection.query(begin).catch((error: Error) => connection.destroy(error));
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#connection.run(statement, values);
  }

  query(text: string, values?: readonly unknown[]): Promise<QueryResult> {
    return this.#connection.query(text, values);
  }

  async commit(): Promise<void> {
    try {
      // PostgreSQL answers the COMMIT of a failed transaction with ROLLBACK, and no error.
      const { command } = await this.#connection.query('COMMIT');
      if (command !== 'COMMIT') {
        throw new Error('Nothing was committed: a statement failed, and its error was caught and dropped.');
      }
    } finally {
      this.#end();
    }
  }

  async rollback(): Promise<void> {
    await this.#connection.query('ROLLBACK').catch((error: Error) => this.#connection.destroy(error));
    this.#end();
  }

  #end(): void {
    this.#connection.inTransaction = false;
    this.#connection.timeout = undefined;
    this.#release();
  }
}
