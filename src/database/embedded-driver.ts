import { AsyncLocalStorage } from 'node:async_hooks';
import type { QueryResult } from 'pg';
import type { Logger } from '../support/logger.js';
import { ConnectionTransaction } from './connection-transaction.js';
import type { Connection } from './connection.js';
import type { Driver, Session, Transaction } from './driver.js';
import { Savepoint } from './savepoint.js';
import { Semaphore } from './semaphore.js';
import type { IsAbandoned, RawRow, Statement } from './sql.js';
import type { EmbeddedLink } from './embedded-link.js';
import { abandoned } from './failures.js';

/** One unit of work, with all that it calls. */
interface Flow {
  outer: Flow | undefined;
  /** While it has a transaction, or waits for one: the turns to use the connection inside that. */
  inside?: Semaphore | undefined;
}

const upkeepInterval = 60_000;
const tablesToVacuum = `SELECT relid::regclass::text AS name FROM pg_stat_user_tables
  WHERE greatest(n_dead_tup, n_mod_since_analyze) > 500 + n_live_tup / 5`;

/**
 * The embedded database, which has one connection. Callers take turns, and a transaction is one turn.
 * Code that a transaction itself calls cannot wait for its end, so it runs inside it, under a savepoint.
 */
export class EmbeddedDriver implements Driver {
  readonly embedded = true;
  readonly #link: EmbeddedLink;
  readonly #timeoutMs: number;
  readonly #turns: Semaphore;
  readonly #flows = new AsyncLocalStorage<Flow>();
  readonly #upkeep: NodeJS.Timeout;

  constructor(link: EmbeddedLink, timeoutMs: number, log: Logger) {
    this.#link = link;
    this.#timeoutMs = timeoutMs;
    this.#turns = new Semaphore(1, timeoutMs);
    this.#upkeep = setInterval(() => {
      this.#tidy().catch((err: unknown) => log.warn({ err }, 'The embedded database was not tidied'));
    }, upkeepInterval).unref();
  }

  /** A statement that has begun cannot be stopped. */
  read(statement: Statement, values: readonly unknown[], isAbandoned?: IsAbandoned): Promise<RawRow[]> {
    const run = (session: Session): Promise<RawRow[]> =>
      isAbandoned?.() ? Promise.reject(abandoned()) : session.run(statement, values);
    return this.#alone(run, run);
  }

  write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.run(statement, values);
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    const run = (session: Session): Promise<RawRow[]> => session.run(statement, values);
    return this.#alone(run, run);
  }

  query(text: string, values?: readonly unknown[]): Promise<QueryResult> {
    return this.#alone(
      (connection) => connection.queryAlone(text, values),
      (savepoint) => savepoint.query(text, values),
    );
  }

  async begin(): Promise<Transaction> {
    const flow = this.#flows.getStore() ?? { outer: undefined };
    const turns = this.#turnsOf(flow);
    const inside = new Semaphore(1, this.#timeoutMs);
    // Claimed before the wait, or a call made meanwhile would queue behind a transaction that awaits it.
    const owner: Flow = flow.inside ? { outer: flow } : flow;
    owner.inside = inside;
    inside.tryAcquire();
    let transaction: Transaction;
    try {
      await this.#takeTurn(turns);
      transaction = this.#open(turns);
    } catch (error) {
      // Those who queued inside are refused in their turn, when their timeoutMs ends.
      owner.inside = undefined;
      throw error;
    }
    inside.release();

    const inTurn = <Result>(use: () => Promise<Result>): Promise<Result> => {
      // Work nested in this transaction has the turn already, and may use this transaction too.
      return this.#isNestedIn(owner) ? use() : inside.run(use);
    };
    const end = async (ending: () => Promise<void>): Promise<void> => {
      owner.inside = undefined;
      // Nested work that nobody awaited ends first, however long it takes.
      while (!(await getsTurn(inside))) continue;
      await ending();
    };
    return {
      run: (statement, values) => inTurn(() => transaction.run(statement, values)),
      query: (text, values) => inTurn(() => transaction.query(text, values)),
      commit: () => end(() => transaction.commit()),
      rollback: () => end(() => transaction.rollback()),
    };
  }

  beginWithoutTimeout(): Promise<Transaction> {
    return this.begin();
  }

  flow<Result>(run: () => Promise<Result>): Promise<Result> {
    // Only flows with a transaction are linked, so that work which schedules more work builds no chain.
    let outer = this.#flows.getStore();
    while (outer && !outer.inside) outer = outer.outer;
    return this.#flows.run({ outer }, run);
  }

  /** No other process can have the database open. */
  withAdvisoryLock<Result>(_name: string, run: () => Promise<Result>): Promise<Result> {
    return run();
  }

  async close(): Promise<void> {
    clearInterval(this.#upkeep);
    // A transaction that outlasts this wait is rolled back by the shutdown.
    const hasTurn = await getsTurn(this.#turns);
    await this.#link.close();
    if (hasTurn) this.#turns.release();
    this.#flows.disable();
  }

  async #alone<Result>(
    direct: (connection: Connection) => Promise<Result>,
    nested: (savepoint: Session) => Promise<Result>,
  ): Promise<Result> {
    const turns = this.#turnsOf(this.#flows.getStore());
    await this.#takeTurn(turns);
    if (turns === this.#turns) return direct(this.#link.connection).finally(() => turns.release());
    const savepoint = this.#open(turns);
    let result: Result;
    try {
      result = await nested(savepoint);
    } catch (error) {
      await savepoint.rollback();
      throw error;
    }
    await savepoint.commit();
    return result;
  }

  async #takeTurn(turns: Semaphore): Promise<void> {
    await turns.acquire();
    if (turns !== this.#turns || !this.#link.connection.broken) return;
    await this.#link.reopen().catch((error: unknown) => {
      turns.release();
      throw error;
    });
  }

  #turnsOf(flow: Flow | undefined): Semaphore {
    return flow ? (flow.inside ?? this.#turnsOf(flow.outer)) : this.#turns;
  }

  #isNestedIn(owner: Flow): boolean {
    let holdsTurn = false;
    for (let flow = this.#flows.getStore(); flow; flow = flow.outer) {
      if (flow === owner) return holdsTurn;
      holdsTurn ||= flow.inside !== undefined;
    }
    return false;
  }

  #open(turns: Semaphore): Transaction {
    const release = (): void => turns.release();
    return turns === this.#turns
      ? new ConnectionTransaction(this.#link.connection, 'BEGIN', release)
      : new Savepoint(this.#link.connection, release);
  }

  /** The engine has no background workers, so dead rows and the write-ahead log would only grow. */
  async #tidy(): Promise<void> {
    for (const { name } of (await this.query(tablesToVacuum)).rows as { name: string }[]) {
      await this.query(`VACUUM ANALYZE ${name}`);
    }
    await this.query('CHECKPOINT');
  }
}

function getsTurn(turns: Semaphore): Promise<boolean> {
  return turns.acquire().then(
    () => true,
    () => false,
  );
}
