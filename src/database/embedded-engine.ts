import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Logger } from '../support/logger.js';
import { SetupError } from '../support/setup-error.js';
import { embeddedFolder, hasVersionFile } from './embedded-folder.js';
import { lockFolder } from './lock-folder.js';

/**
 * PGlite on a locked data folder. It is synchronous, so it runs in a worker thread: the service stays responsive during
 * a slow statement, and loads while the database opens.
 */
export class EmbeddedEngine {
  private thread: Worker;
  private readonly waiting: { resolve: (reply: Uint8Array) => void; reject: (error: unknown) => void }[] = [];
  private failure: Error | undefined;
  private closed: Promise<void> | undefined;

  private constructor(
    private readonly folder: string,
    private readonly unlock: () => void,
  ) {
    this.thread = this.startThread();
  }

  private startThread(): Worker {
    // Flags of the process, such as a loader or --input-type, are not meant for this file.
    const options = { workerData: this.folder, execArgv: [] };
    return new Worker(new URL('embedded-thread.js', import.meta.url), options)
      .on('message', (reply: Uint8Array) => {
        this.waiting.shift()?.resolve(reply);
        // An idle database must not keep the process alive.
        if (this.waiting.length === 0) this.thread.unref();
      })
      .on('error', (error: Error) => (this.failure = error))
      .on('exit', () => {
        this.failure ??= new Error('it has stopped');
        for (const { reject } of this.waiting.splice(0)) reject(this.failure);
      });
  }

  /** Creates the database if there is none. */
  static async open(dataDir: string, log?: Logger): Promise<EmbeddedEngine> {
    const unlock = await lock(resolve(dataDir));
    try {
      const folder = embeddedFolder(dataDir);
      // A first start that was killed leaves half a database, which holds no data and would never open.
      const unfinished = `${folder}.unfinished`;
      if (existsSync(unfinished)) rmSync(folder, { recursive: true, force: true });
      if (!hasVersionFile(dataDir)) {
        if (existsSync(join(folder, 'base'))) throw new Error('it has tables, but no file PG_VERSION');
        log?.info('Creating the embedded database, which takes a few seconds the first time');
        if (!existsSync(folder)) writeFileSync(unfinished, '');
      }
      const engine = new EmbeddedEngine(folder, unlock);
      await engine.nextReply();
      rmSync(unfinished, { force: true });
      return engine;
    } catch (cause) {
      unlock();
      throw cannotOpen(dataDir, cause);
    }
  }

  /** Sends messages of PostgreSQL's wire protocol, and returns the reply. */
  exchange(request: Uint8Array): Promise<Uint8Array> {
    // Copied, since posting a small Buffer would clone its whole pool.
    this.thread.postMessage(new Uint8Array(request));
    return this.nextReply();
  }

  /** Kills the thread and starts a new one, keeping the folder locked. */
  async restart(): Promise<void> {
    await this.thread.terminate();
    this.failure = undefined;
    this.thread = this.startThread();
    await this.nextReply();
  }

  close(): Promise<void> {
    return (this.closed ??= this.shutDown().finally(this.unlock));
  }

  private async shutDown(): Promise<void> {
    this.thread.postMessage(null);
    await this.nextReply().finally(() => this.thread.terminate());
  }

  private nextReply(): Promise<Uint8Array> {
    if (this.failure) return Promise.reject(this.failure);
    this.thread.ref();
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }
}

export function cannotOpen(dataDir: string, cause: unknown): SetupError {
  const fix = 'restore the folder from a backup, or choose another with --data-dir';
  const problem = `The embedded database in ${dataDir} cannot be opened: ${(cause as Error).message}.`;
  return new SetupError(problem, { fix, cause });
}

async function lock(dataDir: string): Promise<() => void> {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    return await lockFolder(dataDir);
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    const { code } = cause as NodeJS.ErrnoException;
    const fix = 'check its permissions, or choose another with --data-dir';
    throw new SetupError(`The data folder ${dataDir} cannot be written to (${code}).`, { fix, cause });
  }
}
