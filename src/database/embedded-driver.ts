import { AsyncLocalStorage } from 'node:async_hooks';
import type { QueryResult } from 'pg';
import type { Logger } from '../support/logger.js';
import type { Connection } from './connection.js';
import type { BeginOptions, Driver, Transaction } from './driver.js';
import type { EmbeddedClient } from './embedded-client.js';
import { abandoned } from './failures.js';
import { Semaphore } from './semaphore.js';
import type { IsAbandoned, RawRow, Statement } from './sql.js';
import { beginSavepoint, beginTransaction, withActor } from './transactions.js';

/** One unit of work, and everything that it calls. */
interface Scope {
  outer: Scope | undefined;
  /** Guards the connection within its transaction. Set while it has one, or waits for one. */
  innerLock?: Semaphore | undefined;
}

const vacuumInterval = 60_000;
const tablesToVacuum = `SELECT relid::regclass::text AS name FROM pg_stat_user_tables
  WHERE greatest(n_dead_tup, n_mod_since_analyze) > 500 + n_live_tup / 5`;

/**
 * The embedded database has one connection, guarded by a lock that a transaction holds until it ends. A call made from
 * within a transaction would deadlock on that lock, so it runs in the transaction, under a savepoint.
 */
export class EmbeddedDriver implements Driver {
  private readonly lock: Semaphore;
  private readonly scopes = new AsyncLocalStorage<Scope>();
  private readonly vacuumTimer: NodeJS.Timeout;

  constructor(
    private readonly client: EmbeddedClient,
    private readonly timeoutMs: number,
    log: Logger,
  ) {
    this.lock = new Semaphore(1, timeoutMs);
    this.vacuumTimer = setInterval(() => {
      this.vacuum().catch((err: unknown) => log.warn({ err }, 'The embedded database could not be vacuumed'));
    }, vacuumInterval).unref();
  }

  /** A running statement cannot be cancelled, so an abandoned read is dropped only before it starts. */
  read(statement: Statement, values: readonly unknown[], isAbandoned?: IsAbandoned): Promise<RawRow[]> {
    return this.autocommit((connection) =>
      isAbandoned?.() ? Promise.reject(abandoned()) : connection.run(statement, values),
    );
  }

  write(statement: Statement, values: readonly unknown[], actor?: string): Promise<RawRow[]> {
    return this.autocommit((connection) => connection.run(statement, values, actor));
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.autocommit((connection) => connection.run(statement, values));
  }

  query(text: string, values?: readonly unknown[]): Promise<QueryResult> {
    return this.autocommit((connection, isNested) =>
      isNested ? connection.query(text, values) : connection.queryAutocommit(text, values),
    );
  }

  async begin({ onStall, actor }: BeginOptions = {}): Promise<Transaction> {
    const scope = this.scopes.getStore() ?? { outer: undefined };
    const lock = this.lockOf(scope);
    const innerLock = new Semaphore(1, this.timeoutMs);
    // Set before waiting, or a call made meanwhile would queue behind a transaction that awaits it.
    const owner: Scope = scope.innerLock ? { outer: scope } : scope;
    owner.innerLock = innerLock;
    innerLock.tryAcquire();
    await this.acquire(lock).catch((error: unknown) => {
      // Calls that queued on the inner lock fail when their own timeout expires.
      owner.innerLock = undefined;
      throw error;
    });
    const transaction = this.open(lock, actor);
    innerLock.release();
    const watchdog = onStall && this.watchForStall(onStall);

    // Work nested in this transaction holds the lock already, and may use this transaction too.
    const locked = <Result>(use: () => Promise<Result>): Promise<Result> =>
      this.isNestedIn(owner) ? use() : innerLock.run(use);
    const end = async (commitOrRollback: () => Promise<void>): Promise<void> => {
      clearInterval(watchdog);
      owner.innerLock = undefined;
      // Nested work that nobody awaited ends first, however long it takes.
      while (!(await acquireInTime(innerLock))) continue;
      await commitOrRollback();
    };
    return {
      run: (statement, values) => locked(() => transaction.run(statement, values)),
      query: (text, values) => locked(() => transaction.query(text, values)),
      commit: () => end(() => transaction.commit()),
      rollback: () => end(() => transaction.rollback()),
    };
  }

  inScope<Result>(run: () => Promise<Result>): Promise<Result> {
    // Only scopes with a transaction are linked, so that work which schedules more work builds no chain.
    let outer = this.scopes.getStore();
    while (outer && !outer.innerLock) outer = outer.outer;
    return this.scopes.run({ outer }, run);
  }

  async close(): Promise<void> {
    clearInterval(this.vacuumTimer);
    // A transaction that outlasts this wait is rolled back by the shutdown.
    const hasLock = await acquireInTime(this.lock);
    await this.client.close();
    if (hasLock) this.lock.release();
    this.scopes.disable();
  }

  /** Runs one statement by itself, or under a savepoint if the caller is inside a transaction. */
  private async autocommit<Result>(
    run: (connection: Connection, isNested: boolean) => Promise<Result>,
  ): Promise<Result> {
    const lock = this.lockOf(this.scopes.getStore());
    await this.acquire(lock);
    const { connection } = this.client;
    if (lock === this.lock) return run(connection, false).finally(() => lock.release());
    const savepoint = this.open(lock);
    const result = await run(connection, true).catch(async (error: unknown) => {
      await savepoint.rollback();
      throw error;
    });
    await savepoint.commit();
    return result;
  }

  private async acquire(lock: Semaphore): Promise<void> {
    await lock.acquire();
    if (lock !== this.lock || !this.client.connection.broken) return;
    await this.client.reopen().catch((error: unknown) => {
      lock.release();
      throw error;
    });
  }

  /** Half the timeout, so that the calls which wait for the connection still get it. */
  private watchForStall(onStall: () => void): NodeJS.Timeout {
    const check = (): void => {
      if (performance.now() - this.client.idleSince > this.timeoutMs / 2) onStall();
    };
    return setInterval(check, this.timeoutMs / 20).unref();
  }

  private lockOf(scope: Scope | undefined): Semaphore {
    return scope ? (scope.innerLock ?? this.lockOf(scope.outer)) : this.lock;
  }

  private isNestedIn(owner: Scope): boolean {
    let holdsLock = false;
    for (let scope = this.scopes.getStore(); scope; scope = scope.outer) {
      if (scope === owner) return holdsLock;
      holdsLock ||= scope.innerLock !== undefined;
    }
    return false;
  }

  private open(lock: Semaphore, actor?: string): Transaction {
    const release = (): void => lock.release();
    return lock === this.lock
      ? beginTransaction(this.client.connection, withActor('BEGIN', actor), release)
      : beginSavepoint(this.client.connection, release);
  }

  /** The engine has no autovacuum or checkpointer, so dead rows and the write-ahead log would only grow. */
  private async vacuum(): Promise<void> {
    for (const { name } of (await this.query(tablesToVacuum)).rows as { name: string }[]) {
      await this.query(`VACUUM ANALYZE ${name}`);
    }
    await this.query('CHECKPOINT');
  }
}

function acquireInTime(lock: Semaphore): Promise<boolean> {
  return lock.acquire().then(
    () => true,
    () => false,
  );
}
