import type { Connection } from './connection.js';
import type { Transaction } from './driver.js';
import { caughtFailure } from './failures.js';
import { quoteText } from './sql.js';

/** The script that begins a transaction, with whom its writes are put down to. */
export function withActor(begin: string, actor: string | undefined): string {
  return actor ? `${begin}; SET LOCAL crudwright.uid = ${quoteText(actor)}` : begin;
}

/** Begins a transaction that owns the connection until it ends, and then calls `release`. */
export function beginTransaction(connection: Connection, begin: string, release: () => void): Transaction {
  const end = (): void => {
    connection.inTransaction = false;
    connection.timeout = undefined;
    release();
  };
  connection.inTransaction = true;
  // Not awaited, so that the first statement shares its round trip.
  connection.query(begin).catch((error: Error) => connection.destroy(error));
  return {
    run: (statement, values) => connection.run(statement, values),
    query: (text, values) => connection.query(text, values),
    async commit() {
      const { command } = await connection.query('COMMIT').finally(end);
      // PostgreSQL answers the COMMIT of a failed transaction with ROLLBACK, and no error.
      if (command !== 'COMMIT') throw caughtFailure();
    },
    rollback: () => connection.rollback().finally(end),
  };
}

/** Begins a nested transaction, whose failure leaves the outer one usable. */
export function beginSavepoint(connection: Connection, release: () => void): Transaction {
  // This fails if the outer transaction has failed, and then so does every statement.
  const created = connection.query('SAVEPOINT nested').catch(() => undefined);
  const rollback = async (): Promise<void> => {
    // If this fails the outer transaction has failed too, so nothing can be committed.
    if (await created) await connection.query('ROLLBACK TO nested; RELEASE nested').catch(() => undefined);
    release();
  };
  return {
    run: (statement, values) => connection.run(statement, values),
    query: (text, values) => connection.query(text, values),
    commit: () =>
      connection.query('RELEASE nested').then(release, async (error: unknown) => {
        await rollback();
        throw error;
      }),
    rollback,
  };
}
