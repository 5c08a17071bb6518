import type { Connection } from './connection.js';
import { Semaphore } from './semaphore.js';

/** Lends out at most `size` connections, opened on demand. Unlike `pg.Pool`, it sets no timer for a loan. */
export class ConnectionPool {
  readonly #connect: () => Promise<Connection>;
  readonly #turns: Semaphore;
  readonly #idle: Connection[] = [];

  constructor(connect: () => Promise<Connection>, size: number, timeoutMs: number) {
    this.#connect = connect;
    this.#turns = new Semaphore(size, timeoutMs);
  }

  async acquire(): Promise<Connection> {
    if (!this.#turns.tryAcquire()) await this.#turns.acquire();
    // The one used last comes first, since it is the likeliest to have the statement prepared.
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (!connection.broken) return connection;
    }
    try {
      return await this.#connect();
    } catch (error) {
      this.#turns.release();
      throw error;
    }
  }

  async use<Result>(run: (connection: Connection) => Promise<Result>): Promise<Result> {
    const connection = await this.acquire();
    return run(connection).finally(() => this.release(connection));
  }

  release(connection: Connection): void {
    this.#idle.push(connection);
    this.#turns.release();
  }
}
