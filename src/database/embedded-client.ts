import pg from 'pg';
import type { Logger } from '../support/logger.js';
import { CircuitBreaker } from './circuit-breaker.js';
import { Connection, sessionSettings } from './connection.js';
import { cannotOpen, type EmbeddedEngine } from './embedded-engine.js';
import { EmbeddedSocket } from './embedded-socket.js';

const retryDelayMs = 1000;

/** The single connection to the embedded database. It closes the engine, unless that is borrowed. */
export class EmbeddedClient {
  private readonly breaker = new CircuitBreaker(retryDelayMs, (cause) =>
    this.log.error(`Cannot reopen the embedded database: ${(cause as Error).message}`),
  );

  private constructor(
    private readonly engine: EmbeddedEngine,
    private readonly log: Logger,
    private readonly borrowsEngine: boolean,
    public connection: Connection,
  ) {}

  static async open(
    engine: EmbeddedEngine,
    { dataDir, log, borrowsEngine = false }: { dataDir: string; log: Logger; borrowsEngine?: boolean },
  ): Promise<EmbeddedClient> {
    try {
      return new EmbeddedClient(engine, log, borrowsEngine, await connect(engine));
    } catch (cause) {
      await engine.close().catch(() => undefined);
      throw cannotOpen(dataDir, cause);
    }
  }

  get idleSince(): number {
    return (this.connection.client.connection.stream as EmbeddedSocket).idleSince;
  }

  /** Restarts the engine after a failure such as a full disk, which runs crash recovery. */
  async reopen(): Promise<void> {
    this.breaker.assertCanTry();
    try {
      await this.engine.restart();
      this.connection = await connect(this.engine);
    } catch (cause) {
      throw this.breaker.recordFailure(cause);
    }
    this.breaker.recordSuccess();
    this.log.info('The embedded database was reopened');
  }

  async close(): Promise<void> {
    this.breaker.shutDown();
    await this.connection.close();
    if (!this.borrowsEngine) await this.engine.close();
  }
}

async function connect(engine: EmbeddedEngine): Promise<Connection> {
  // Every option is explicit, so that PG* environment variables meant for a server are ignored.
  const client = new pg.Client({
    stream: () => new EmbeddedSocket(engine),
    user: 'postgres',
    database: 'postgres',
    ssl: false,
  });
  const connection = new Connection(client, { prepare: true });
  await client.connect();
  await connection.query(sessionSettings);
  return connection;
}
