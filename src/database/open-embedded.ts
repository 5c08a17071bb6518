import pg from 'pg';
import type { Logger } from '../support/logger.js';
import { Connection, sessionSettings } from './connection.js';
import type { Driver } from './driver.js';
import { EmbeddedDriver } from './embedded-driver.js';
import { cannotOpen, type EmbeddedEngine } from './embedded-engine.js';
import { EmbeddedSocket } from './embedded-socket.js';

/** The driver takes over the engine, and closes it. */
export async function openEmbedded(
  engine: EmbeddedEngine,
  { dataDir, patience, log }: { dataDir: string; patience: number; log: Logger },
): Promise<Driver> {
  // Every setting is given, so that the PG* variables meant for a server have no say.
  const client = new pg.Client({
    stream: () => new EmbeddedSocket(engine),
    user: 'postgres',
    database: 'postgres',
    ssl: false,
  });
  const connection = new Connection(client, { prepare: true });
  try {
    await client.connect();
    await connection.query(sessionSettings);
  } catch (cause) {
    await engine.close().catch(() => undefined);
    throw cannotOpen(dataDir, cause);
  }
  return new EmbeddedDriver(connection, patience, log, async () => {
    await connection.close();
    await engine.close();
  });
}
