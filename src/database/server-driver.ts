import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryResult } from 'pg';
import type { Logger } from '../support/logger.js';
import { advisoryKey } from './advisory-key.js';
import { ConnectionPool } from './connection-pool.js';
import { ConnectionTransaction } from './connection-transaction.js';
import { Connector, type ConnectorOptions } from './connector.js';
import type { Driver, Transaction } from './driver.js';
import { GroupCommit } from './group-commit.js';
import { PipelinedReads } from './pipelined-reads.js';
import { Semaphore } from './semaphore.js';
import type { IsAbandoned, RawRow, Statement } from './sql.js';
import { lockTimeout, type Connection } from './connection.js';
import { abandoned } from './failures.js';
import { readLockTimeout, LockWaits } from './lock-waits.js';

/** Whatever the server's default, one who waited for a lock must see the work of its last holder. */
const beginWithoutLimits =
  'BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0';
const lockPollInterval = 50;
const readLockLimit = lockTimeout(readLockTimeout);

/** A PostgreSQL server, reached directly or through a pooler in transaction mode. */
export class ServerDriver implements Driver {
  readonly embedded = false;
  readonly #connector: Connector;
  readonly #pool: ConnectionPool;
  readonly #transactions: Semaphore;
  readonly #reads: Semaphore;
  readonly #lockWaits: LockWaits;
  readonly #lanes: PipelinedReads | undefined;
  readonly #writes: GroupCommit;
  readonly #begin: string;

  constructor(options: ConnectorOptions & { poolSize: number }, log: Logger) {
    const { poolSize, timeout, pooled } = options;
    const connector = new Connector(options, log);
    this.#connector = connector;
    // Transactions leave one connection free, or all could wait for a statement that needs a second one.
    this.#pool = new ConnectionPool(() => connector.connect(), Math.max(2, poolSize), timeout);
    this.#transactions = new Semaphore(Math.max(1, poolSize - 1), timeout);
    // However many slow reads there are, logins and writes find a connection.
    this.#reads = new Semaphore(Math.max(1, poolSize - 2), timeout);
    this.#lockWaits = new LockWaits(timeout);
    this.#lanes = pooled ? undefined : new PipelinedReads(() => connector.connect({ lane: true }));
    this.#writes = new GroupCommit(this.#pool, (statement, values) => this.#writeAlone(statement, values));
    this.#begin = pooled ? `BEGIN; ${connector.limits('LOCAL')}` : 'BEGIN';
  }

  read(statement: Statement, values: readonly unknown[], isAbandoned?: IsAbandoned): Promise<RawRow[]> {
    const attempt = (): Promise<RawRow[]> => {
      const lane = statement.quick ? this.#lanes?.pick() : undefined;
      return lane ? lane.run(statement, values) : this.#readPooled(statement, values, isAbandoned);
    };
    return this.#lockWaits.read(statement.text, attempt, isAbandoned);
  }

  write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#writes.write(statement, values);
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#pool.use((connection) => connection.run(statement, values));
  }

  query(text: string, values?: readonly unknown[]): Promise<QueryResult> {
    return this.#pool.use((connection) => connection.queryAlone(text, values));
  }

  async begin(): Promise<Transaction> {
    if (!this.#transactions.tryAcquire()) await this.#transactions.acquire();
    try {
      const connection = await this.#pool.acquire();
      connection.gather();
      const transaction = new ConnectionTransaction(connection, this.#begin, () => {
        this.#pool.release(connection);
        this.#transactions.release();
      });
      return Object.assign(transaction, {
        setTimeout: (timeout: number | undefined) => this.#connector.setTimeout(connection, timeout),
      });
    } catch (error) {
      this.#transactions.release();
      throw error;
    }
  }

  async beginWithoutTimeout(): Promise<Transaction> {
    const connection = await this.#connector.connect({ noTimeout: true });
    return new ConnectionTransaction(connection, beginWithoutLimits, () => void connection.close());
  }

  flow<Result>(run: () => Promise<Result>): Promise<Result> {
    return run();
  }

  /**
   * The lock belongs to a transaction, since a pooler keeps no session. It is polled, so that those who wait
   * hold none of the pooler's connections, which the holder may need.
   */
  async withAdvisoryLock<Result>(name: string, run: () => Promise<Result>): Promise<Result> {
    const connection = await this.#connector.connect();
    const attempt = `${beginWithoutLimits}; SELECT 1 WHERE pg_try_advisory_xact_lock(${advisoryKey(name)})`;
    try {
      while ((await connection.query(attempt)).rowCount === 0) {
        await connection.query('ROLLBACK');
        await sleep(lockPollInterval);
      }
      return await run();
    } finally {
      await connection.query('ROLLBACK').catch((error: Error) => connection.destroy(error));
      await connection.close();
    }
  }

  close(): Promise<void> {
    return this.#connector.close();
  }

  /** It may wait for a lock, so it counts as a transaction, and leaves a connection for reads. */
  #writeAlone(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#transactions.run(() => this.run(statement, values));
  }

  async #readPooled(
    statement: Statement,
    values: readonly unknown[],
    isAbandoned?: IsAbandoned,
  ): Promise<RawRow[]> {
    // A quick read does not queue behind slow ones.
    const turns = statement.quick ? undefined : this.#reads;
    if (turns && !turns.tryAcquire()) await turns.acquire();
    let connection: Connection | undefined;
    try {
      if (isAbandoned?.()) throw abandoned();
      connection = await this.#pool.acquire();
      connection.isAbandoned = isAbandoned;
      return (await connection.runTogether([readLockLimit, { statement, values }]))[1] ?? [];
    } catch (error) {
      throw isAbandoned?.() ? abandoned() : error;
    } finally {
      // The request to cancel may still be on its way, and would hit the connection's next statement.
      if (connection?.cancelled) connection.destroy(abandoned());
      if (connection) {
        connection.isAbandoned = undefined;
        this.#pool.release(connection);
      }
      turns?.release();
    }
  }
}
