import type { EntityManager } from 'typeorm';
import type { Logger } from '../support/logger.js';
import { Problem } from '../support/problem.js';
import type { Driver, Session, Transaction } from './driver.js';
import type { IsAbandoned, RawRow, Statement, UnitOfWork } from './sql.js';

type Effect = () => unknown;

/** What all units of work of one database share. */
export interface WorkDeps {
  driver: Driver;
  log: Logger;
  managerOn: (session: Pick<Session, 'query'>) => Promise<EntityManager>;
}

export interface WorkOptions {
  /** Statements have no timeout. */
  noTimeout?: boolean;
  /** For a request that only reads: its reads are cancelled once this returns true. */
  isAbandoned?: IsAbandoned;
}

/** A unit of work. After its commit, as in `afterCommit` effects, further statements autocommit. */
export class Work implements UnitOfWork {
  readonly #deps: WorkDeps;
  readonly #options: WorkOptions;
  #state: 'running' | 'committed' | 'failed' = 'running';
  #transaction: Promise<Transaction> | undefined;
  #manager: Promise<EntityManager> | undefined;
  #aborted: { error: unknown } | undefined;
  #timeout: number | undefined;
  #afterCommit: Effect[] | undefined;
  #afterRollback: Effect[] | undefined;

  constructor(deps: WorkDeps, options: WorkOptions) {
    this.#deps = deps;
    this.#options = options;
  }

  get inTransaction(): boolean {
    return this.#transaction !== undefined;
  }

  async perform<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    let result: Result;
    try {
      result = await run(this);
      if (this.#aborted) throw this.#aborted.error;
      this.#state = 'committed';
      if (this.#transaction) await (await this.#takeTransaction())?.commit();
    } catch (error) {
      this.#state = 'failed';
      await this.#takeTransaction()?.then(
        (transaction) => transaction.rollback(),
        () => undefined,
      );
      await this.#runEffects(this.#afterRollback?.reverse() ?? []);
      throw error;
    }
    // A `Problem`, such as a store that is down, reaches the caller. Other errors are only logged.
    const problem = this.#afterCommit && (await this.#runEffects(this.#afterCommit));
    if (problem) throw problem;
    return result;
  }

  read(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    if (this.#transaction) return this.write(statement, values);
    // Reads after the commit must finish, even if the client has disconnected.
    const isAbandoned = this.#state === 'running' ? this.#options.isAbandoned : undefined;
    return this.#deps.driver.read(statement, values, isAbandoned);
  }

  async write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return (await this.#session()).run(statement, values);
  }

  writeAlone(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    if (this.#transaction || this.#state === 'failed') return this.write(statement, values);
    return this.#deps.driver.write(statement, values);
  }

  async query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    return (await (await this.#session()).query(text, values)).rows as Row[];
  }

  async manager(): Promise<EntityManager> {
    await this.#session();
    return (this.#manager ??= this.#deps.managerOn({
      query: async (text, values) => (await this.#session()).query(text, values),
    }));
  }

  async withTimeout<Result>(timeout: number, run: () => Promise<Result>): Promise<Result> {
    await this.#session();
    const transaction = await this.#transaction;
    const outer = this.#timeout;
    await transaction?.setTimeout?.((this.#timeout = timeout));
    try {
      return await run();
    } finally {
      // This fails only in a transaction that has failed already.
      await transaction?.setTimeout?.((this.#timeout = outer)).catch(() => undefined);
    }
  }

  abort(error: unknown): void {
    this.#aborted ??= { error };
  }

  afterCommit(effect: Effect): void {
    (this.#afterCommit ??= []).push(effect);
  }

  afterRollback(effect: Effect): void {
    (this.#afterRollback ??= []).push(effect);
  }

  #session(): Session | Promise<Session> {
    const { driver } = this.#deps;
    if (this.#state === 'failed') throw new Error('This unit of work has failed and was rolled back.');
    if (this.#state === 'committed') return driver;
    return (this.#transaction ??= driver.begin(this.#options));
  }

  #takeTransaction(): Promise<Transaction> | undefined {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    return transaction;
  }

  /** Runs every effect, even after a failure, and returns the first `Problem`. */
  async #runEffects(effects: readonly Effect[]): Promise<Problem | undefined> {
    let problem: Problem | undefined;
    for (const effect of effects) {
      try {
        await effect();
      } catch (err) {
        this.#deps.log.error({ err }, 'An effect failed after its transaction had ended');
        if (err instanceof Problem) problem ??= err;
      }
    }
    return problem;
  }
}
