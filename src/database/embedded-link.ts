import pg from 'pg';
import type { Logger } from '../support/logger.js';
import { Connection, sessionSettings } from './connection.js';
import { cannotOpen, type EmbeddedEngine } from './embedded-engine.js';
import { EmbeddedSocket } from './embedded-socket.js';
import { Outage } from './outage.js';

const pauseAfterFailure = 1000;

/** The one connection to the embedded database. It takes over the engine, and closes it. */
export class EmbeddedLink {
  readonly #outage = new Outage(pauseAfterFailure);

  private constructor(
    private readonly engine: EmbeddedEngine,
    private readonly log: Logger,
    public connection: Connection,
  ) {}

  static async open(engine: EmbeddedEngine, dataDir: string, log: Logger): Promise<EmbeddedLink> {
    try {
      return new EmbeddedLink(engine, log, await connect(engine));
    } catch (cause) {
      await engine.close().catch(() => undefined);
      throw cannotOpen(dataDir, cause);
    }
  }

  /** After a failure such as a full disk, starts the engine anew. It recovers as it would from a killed process. */
  async reopen(): Promise<void> {
    this.#outage.requireDue();
    try {
      await this.engine.restart();
      this.connection = await connect(this.engine);
    } catch (cause) {
      throw this.#outage.failed(cause, () =>
        this.log.error(`Cannot reopen the embedded database: ${(cause as Error).message}`),
      );
    }
    this.#outage.end();
    this.log.info('The embedded database was reopened');
  }

  async close(): Promise<void> {
    this.#outage.close();
    await this.connection.close();
    await this.engine.close();
  }
}

async function connect(engine: EmbeddedEngine): Promise<Connection> {
  // Every setting is given, so that the PG* variables meant for a server have no say.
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
