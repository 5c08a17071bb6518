import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import pg from 'pg';
import type { Logger } from '../support/logger.js';
import { SetupError } from '../support/setup-error.js';
import { Connection, sessionSettings } from './connection.js';
import type { Driver } from './driver.js';
import { EmbeddedDriver } from './embedded-driver.js';
import { embeddedFolder } from './embedded-folder.js';
import { EmbeddedSocket } from './embedded-socket.js';
import { lockFolder } from './lock-folder.js';

export async function openEmbedded(dataDir: string, patience: number, log: Logger): Promise<Driver> {
  const unlock = await lock(resolve(dataDir));
  try {
    const engine = await start(embeddedFolder(dataDir), log);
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
    return new EmbeddedDriver(connection, patience, log, async () => {
      await connection.close();
      await engine.close().finally(unlock);
    });
  } catch (cause) {
    unlock();
    const reason = cause instanceof Error ? cause.message : 'its files are damaged';
    throw new SetupError(`The embedded database in ${dataDir} cannot be opened: ${reason}.`, {
      fix: 'restore the folder from a backup, or choose another with --data-dir',
      cause,
    });
  }
}

async function lock(dataDir: string): Promise<() => void> {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    return await lockFolder(dataDir);
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    const { code } = cause as NodeJS.ErrnoException;
    throw new SetupError(`The data folder ${dataDir} cannot be written to (${code}).`, {
      fix: 'check its permissions, or choose another with --data-dir',
      cause,
    });
  }
}

async function start(folder: string, log: Logger): Promise<PGlite> {
  // A first start that was killed leaves half a database, which holds no data and would never open.
  const unfinished = `${folder}.unfinished`;
  if (existsSync(unfinished)) rmSync(folder, { recursive: true, force: true });
  if (!existsSync(join(folder, 'PG_VERSION'))) {
    log.info('Creating the embedded database, which takes a few seconds this once');
    if (!existsSync(folder)) writeFileSync(unfinished, '');
  }
  // The default of 128 MB takes a quarter of a second to clear, and the system caches the files anyway.
  const startParams = [...PGlite.defaultStartParams, '-c', 'shared_buffers=16MB'];
  const engine = await PGlite.create({ dataDir: folder, startParams });
  rmSync(unfinished, { force: true });
  return engine;
}
