import type { QueryResult } from 'pg';
import type { Connection } from './connection.js';
import type { Transaction } from './driver.js';
import type { RawRow, Statement } from './sql.js';

/** A transaction inside another, whose failure leaves the outer one usable. */
export class Savepoint implements Transaction {
  readonly #connection: Connection;
  readonly #release: () => void;
  readonly #begun: Promise<boolean>;

  constructor(connection: Connection, release: () => void) {
    this.#connection = connection;
    this.#release = release;
    // This fails if the outer transaction has failed, and then so does every statement.
    this.#begun = connection.query('SAVEPOINT nested').then(
      () => true,
      () => false,
    );
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#connection.run(statement, values);
  }

  query(text: string, values?: readonly unknown[]): Promise<QueryResult> {
    return this.#connection.query(text, values);
  }

  async commit(): Promise<void> {
    try {
      await this.#connection.query('RELEASE nested');
    } catch (error) {
      await this.rollback();
      throw error;
    }
    this.#release();
  }

  async rollback(): Promise<void> {
    // If this fails the outer transaction has failed too, and cannot commit what was to be undone.
    if (await this.#begun)
      await this.#connection.query('ROLLBACK TO nested; RELEASE nested').catch(() => undefined);
    this.#release();
  }
}
