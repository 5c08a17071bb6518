import { Problem } from '../support/problem.js';
import type { ConnectionPool } from './connection-pool.js';
import { lockTimeout } from './connection.js';
import { isOutage } from './failures.js';
import type { RawRow, Statement } from './sql.js';

interface Write {
  statement: Statement;
  values: readonly unknown[];
  resolve: (rows: RawRow[] | Promise<RawRow[]>) => void;
  reject: (error: unknown) => void;
}

/** Larger groups would leave the server idle while this process answers them. */
const groupMax = 16;

/** A write that has to wait for a row must not make the rest of its group wait, or deadlock with another group. */
const briefLockTimeout = lockTimeout('20ms');

/**
 * Commits the lone writes of one turn of the event loop together, so that they share a round trip and a flush of the
 * server's log. None is acknowledged before that commit. If one fails, all are rolled back and run again one by one.
 */
export class GroupCommit {
  readonly #pool: ConnectionPool;
  readonly #runAlone: (statement: Statement, values: readonly unknown[]) => Promise<RawRow[]>;
  #waiting: Write[] = [];

  constructor(
    pool: ConnectionPool,
    runAlone: (statement: Statement, values: readonly unknown[]) => Promise<RawRow[]>,
  ) {
    this.#pool = pool;
    this.#runAlone = runAlone;
  }

  write(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ statement, values, resolve, reject }) === 1) setImmediate(() => this.#flush());
    });
  }

  #flush(): void {
    while (this.#waiting.length > 0) {
      const group = this.#waiting.splice(0, groupMax);
      if (group.length === 1) this.#separately(group);
      else this.#together(group).catch((error: unknown) => this.#failed(group, error));
    }
  }

  async #together(group: readonly Write[]): Promise<void> {
    const [, ...results] = await this.#pool.use((connection) =>
      connection.runTogether([briefLockTimeout, ...group]),
    );
    group.forEach(({ resolve }, index) => resolve(results[index] ?? []));
  }

  /** After a lost connection nobody knows whether the group was committed, so it must not run again. */
  #failed(group: readonly Write[], error: unknown): void {
    if (error instanceof Problem && isOutage(error.cause)) for (const { reject } of group) reject(error);
    else this.#separately(group);
  }

  #separately(group: readonly Write[]): void {
    for (const { statement, values, resolve } of group) resolve(this.#runAlone(statement, values));
  }
}
