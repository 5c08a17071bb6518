import { AsyncLocalStorage } from 'node:async_hooks';
import type { EntityManager } from 'typeorm';
import type { Logger } from '../support/logger.js';
import { Problem } from '../support/problem.js';
import type { BeginOptions, Driver, Session, Transaction } from './driver.js';
import { explainCaughtFailure } from './failures.js';
import type { IsAbandoned, RawRow, Statement, UnitOfWork } from './sql.js';
import { WorkLevel, type Effect } from './work-level.js';

/** What all units of work of one database share. */
export interface WorkDeps {
  driver: Driver;
  log: Logger;
  managerOn: (session: Pick<Session, 'query'>) => Promise<EntityManager>;
}

export interface WorkOptions extends BeginOptions {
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
  #timeout: number | undefined;
  readonly #root = new WorkLevel();
  /** Only while an attempt is open, since on Node 20 it slows every promise of the process. */
  #levels: AsyncLocalStorage<WorkLevel> | undefined;

  constructor(deps: WorkDeps, options: WorkOptions) {
    this.#deps = deps;
    this.#options = options;
  }

  get inTransaction(): boolean {
    return this.#transaction !== undefined;
  }

  async perform<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    const root = this.#root;
    let result: Result;
    try {
      result = await run(this);
      while (root.attempt) await root.attempt;
      if (root.aborted) throw root.aborted.error;
      this.#state = 'committed';
      if (this.#transaction) await (await this.#takeTransaction())?.commit();
    } catch (error) {
      this.#state = 'failed';
      await this.#takeTransaction()?.then(
        (transaction) => transaction.rollback(),
        () => undefined,
      );
      await this.#runEffects(root.afterRollback?.reverse() ?? []);
      throw explainCaughtFailure(error);
    }
    // A `Problem`, such as a store that is down, reaches the caller. Other errors are only logged.
    const problem = root.afterCommit && (await this.#runEffects(root.afterCommit));
    if (problem) throw problem;
    return result;
  }

  async begin(): Promise<void> {
    await this.#session();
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
    return this.#deps.driver.write(statement, values, this.#options.actor);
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

  async attempt<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    if (this.#state === 'committed') return run(this);
    while (this.#level.attempt) await this.#level.attempt;
    const outer = this.#level;
    const levels = (this.#levels ??= new AsyncLocalStorage());
    try {
      return await outer.nest((inner) => levels.run(inner, () => this.#underSavepoint(inner, run)));
    } finally {
      // The next attempt in line may have begun already.
      if (!this.#root.attempt) levels.disable();
    }
  }

  abort(error: unknown): void {
    this.#level.aborted ??= { error };
  }

  afterCommit(effect: Effect): void {
    (this.#level.afterCommit ??= []).push(effect);
  }

  afterRollback(effect: Effect): void {
    (this.#level.afterRollback ??= []).push(effect);
  }

  get #level(): WorkLevel {
    return this.#levels?.getStore()?.current ?? this.#root;
  }

  async #underSavepoint<Result>(level: WorkLevel, run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    await this.query('SAVEPOINT attempt');
    try {
      const result = await run(this);
      while (level.attempt) await level.attempt;
      if (level.aborted) throw level.aborted.error;
      await this.query('RELEASE attempt');
      return result;
    } catch (error) {
      // If this fails, so has the whole transaction, and the next statement says so.
      await this.query('ROLLBACK TO attempt; RELEASE attempt').catch(() => undefined);
      await this.#runEffects(level.afterRollback?.reverse() ?? []);
      throw explainCaughtFailure(error);
    }
  }

  #session(): Session | Promise<Session> {
    const { driver } = this.#deps;
    const { attempt } = this.#level;
    if (attempt) return attempt.then(() => this.#session());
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
