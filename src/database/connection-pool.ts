import type { Connection } from './connection.js';
import { Semaphore } from './semaphore.js';

/** A pool of at most `size` connections, opened on demand. Unlike `pg.Pool`, it sets no timer per checkout. */
export class ConnectionPool {
  private readonly permits: Semaphore;
  private readonly idle: Connection[] = [];

  constructor(
    private readonly connect: () => Promise<Connection>,
    size: number,
    timeoutMs: number,
  ) {
    this.permits = new Semaphore(size, timeoutMs);
  }

  async acquire(): Promise<Connection> {
    if (!this.permits.tryAcquire()) await this.permits.acquire();
    // LIFO: the most recently used connection is the likeliest to have the statement prepared.
    for (let connection = this.idle.pop(); connection; connection = this.idle.pop()) {
      if (!connection.broken) return connection;
    }
    try {
      return await this.connect();
    } catch (error) {
      this.permits.release();
      throw error;
    }
  }

  async use<Result>(run: (connection: Connection) => Promise<Result>): Promise<Result> {
    const connection = await this.acquire();
    return run(connection).finally(() => this.release(connection));
  }

  release(connection: Connection): void {
    this.idle.push(connection);
    this.permits.release();
  }
}
