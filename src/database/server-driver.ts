import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryResult } from 'pg';
import type { Logger } from '../support/logger.js';
import { advisoryKey } from './advisory-key.js';
import { ConnectionPool } from './connection-pool.js';
import { lockTimeout, type BoundStatement, type Connection } from './connection.js';
import { Connector, type ConnectorOptions } from './connector.js';
import type { BeginOptions, Driver, Transaction } from './driver.js';
import { abandoned } from './failures.js';
import { GroupCommit } from './group-commit.js';
import { LockWaits, readLockTimeout } from './lock-waits.js';
import { PipelinedReads } from './pipelined-reads.js';
import { Semaphore } from './semaphore.js';
import type { IsAbandoned, RawRow, Statement } from './sql.js';
import { beginTransaction, withActor } from './transactions.js';

/** READ COMMITTED whatever the server's default: after waiting for a lock, its last holder's work must be visible. */
const beginWithoutTimeout =
  'BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0';
const lockPollInterval = 50;
const readLockLimit = lockTimeout(readLockTimeout);

/** A PostgreSQL server, reached directly or through a pooler in transaction mode. */
export class ServerDriver implements Driver {
  readonly #connector: Connector;
  readonly #pool: ConnectionPool;
  readonly #transactions: Semaphore;
  readonly #reads: Semaphore;
  readonly #lockWaits: LockWaits;
  readonly #pipeline: PipelinedReads | undefined;
  readonly #writes: GroupCommit;
  readonly #begin: string;
  readonly #pooled: boolean;

  constructor(options: ConnectorOptions & { poolSize: number }, log: Logger) {
    const { poolSize, timeout, pooled } = options;
    const connector = new Connector(options, log);
    this.#connector = connector;
    this.#pooled = pooled;
    // Transactions leave one connection free, or all could wait for a statement that needs a second one.
    this.#pool = new ConnectionPool(() => connector.connect(), Math.max(2, poolSize), timeout);
    this.#transactions = new Semaphore(Math.max(1, poolSize - 1), timeout);
    // However many slow reads there are, logins and writes find a connection.
    this.#reads = new Semaphore(Math.max(1, poolSize - 2), timeout);
    this.#lockWaits = new LockWaits(timeout);
    this.#pipeline = pooled ? undefined : new PipelinedReads(() => connector.connect({ pipelined: true }));
    // A single write may wait for a lock, so it counts as a transaction and leaves a connection for reads.
    this.#writes = new GroupCommit(this.#pool, ({ statement, values, actor }) =>
      this.#transactions.run(() => this.#pool.use((connection) => connection.run(statement, values, actor))),
    );
    this.#begin = pooled ? `BEGIN; ${connector.timeoutSql('LOCAL')}` : 'BEGIN';
  }

  read(statement: Statement, values: readonly unknown[], isAbandoned?: IsAbandoned): Promise<RawRow[]> {
    const attempt = (): Promise<RawRow[]> => {
      const shared = statement.quick ? this.#pipeline?.pick() : undefined;
      if (shared) return shared.run(statement, values);
      const read = (): Promise<RawRow[]> => this.#readPooled({ statement, values }, isAbandoned);
      // A quick read does not queue behind slow ones.
      return statement.quick ? read() : this.#reads.run(read);
    };
    return this.#lockWaits.read(statement.text, attempt, isAbandoned);
  }

  write(statement: Statement, values: readonly unknown[], actor?: string): Promise<RawRow[]> {
    return this.#writes.write(statement, values, actor);
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#pool.use((connection) => connection.run(statement, values));
  }

  query(text: string, values?: readonly unknown[]): Promise<QueryResult> {
    return this.#pool.use((connection) => connection.queryAutocommit(text, values));
  }

  async maintain(text: string): Promise<unknown> {
    const connection = await this.#connector.connect({ noTimeout: true });
    try {
      // Behind a pooler no timeout is set, and a setting would pass to another client.
      if (!this.#pooled) await connection.query('SET statement_timeout = 0');
      return await connection.query(text);
    } finally {
      await connection.close();
    }
  }

  async begin({ noTimeout, actor }: BeginOptions): Promise<Transaction> {
    if (noTimeout) {
      const dedicated = await this.#connector.connect({ noTimeout });
      return beginTransaction(dedicated, beginWithoutTimeout, () => void dedicated.close());
    }
    if (!this.#transactions.tryAcquire()) await this.#transactions.acquire();
    const connection = await this.#pool.acquire().catch((error: unknown) => {
      this.#transactions.release();
      throw error;
    });
    connection.batchWrites();
    const transaction = beginTransaction(connection, withActor(this.#begin, actor), () => {
      this.#pool.release(connection);
      this.#transactions.release();
    });
    return { ...transaction, setTimeout: (timeout) => this.#connector.setTimeout(connection, timeout) };
  }

  /**
   * A transaction-level lock, since a pooler keeps no session. It is polled, so that waiters hold none of the pooler's
   * connections, which the lock's holder may need.
   */
  async withAdvisoryLock<Result>(name: string, run: () => Promise<Result>): Promise<Result> {
    const connection = await this.#connector.connect();
    const attempt = `${beginWithoutTimeout}; SELECT 1 WHERE pg_try_advisory_xact_lock(${advisoryKey(name)})`;
    try {
      while ((await connection.query(attempt)).rowCount === 0) {
        await connection.query('ROLLBACK');
        await sleep(lockPollInterval);
      }
      return await run();
    } finally {
      await connection.rollback();
      await connection.close();
    }
  }

  close(): Promise<void> {
    return this.#connector.close();
  }

  async #readPooled(read: BoundStatement, isAbandoned?: IsAbandoned): Promise<RawRow[]> {
    let connection: Connection | undefined;
    try {
      if (isAbandoned?.()) throw abandoned();
      connection = await this.#pool.acquire();
      // The client may have left while a new connection was opening.
      if (isAbandoned?.()) throw abandoned();
      connection.isAbandoned = isAbandoned;
      return (await connection.runBatch([readLockLimit, read]))[1] ?? [];
    } catch (error) {
      throw isAbandoned?.() ? abandoned() : error;
    } finally {
      // The request to cancel may still be on its way, and would hit the connection's next statement.
      if (connection?.cancelled) connection.destroy(abandoned());
      if (connection) {
        connection.isAbandoned = undefined;
        this.#pool.release(connection);
      }
    }
  }
}
