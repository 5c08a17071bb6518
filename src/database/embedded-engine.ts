import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Logger } from '../support/logger.js';
import { SetupError } from '../support/setup-error.js';
import { embeddedFolder, hasVersionFile } from './embedded-folder.js';
import { lockFolder } from './lock-folder.js';

/**
 * PGlite on a locked data folder. It blocks while it works, so it has a thread of its own: the service answers
 * during a slow statement, and loads while the database opens.
 */
export class EmbeddedEngine {
  #thread: Worker;
  readonly #folder: string;
  readonly #unlock: () => void;
  readonly #waiting: { resolve: (reply: Uint8Array) => void; reject: (error: unknown) => void }[] = [];
  #failure: Error | undefined;
  #closed: Promise<void> | undefined;

  private constructor(folder: string, unlock: () => void) {
    this.#folder = folder;
    this.#unlock = unlock;
    this.#thread = this.#startThread();
  }

  #startThread(): Worker {
    // Flags of the process, such as a loader or --input-type, are not meant for this file.
    const options = { workerData: this.#folder, execArgv: [] };
    return new Worker(new URL('embedded-thread.js', import.meta.url), options)
      .on('message', (reply: Uint8Array) => {
        this.#waiting.shift()?.resolve(reply);
        // An idle database does not keep a program from ending.
        if (this.#waiting.length === 0) this.#thread.unref();
      })
      .on('error', (error: Error) => (this.#failure = error))
      .on('exit', () => {
        this.#failure ??= new Error('it has stopped');
        for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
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
        log?.info('Creating the embedded database, which takes a few seconds this once');
        if (!existsSync(folder)) writeFileSync(unfinished, '');
      }
      const engine = new EmbeddedEngine(folder, unlock);
      await engine.#nextReply();
      rmSync(unfinished, { force: true });
      return engine;
    } catch (cause) {
      unlock();
      throw cannotOpen(dataDir, cause);
    }
  }

  /** Takes and gives messages of PostgreSQL's wire protocol. */
  exchange(request: Uint8Array): Promise<Uint8Array> {
    // A copy, since a small Buffer would take its whole pool along.
    this.#thread.postMessage(new Uint8Array(request));
    return this.#nextReply();
  }

  /** Gives up the thread as it is, and opens the folder anew without letting go of its lock. */
  async restart(): Promise<void> {
    await this.#thread.terminate();
    this.#failure = undefined;
    this.#thread = this.#startThread();
    await this.#nextReply();
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#shutDown().finally(this.#unlock));
  }

  async #shutDown(): Promise<void> {
    this.#thread.postMessage(null);
    await this.#nextReply().finally(() => this.#thread.terminate());
  }

  #nextReply(): Promise<Uint8Array> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#thread.ref();
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }
}

export function cannotOpen(dataDir: string, cause: unknown): SetupError {
  return new SetupError(
    `The embedded database in ${dataDir} cannot be opened: ${(cause as Error).message}.`,
    {
      fix: 'restore the folder from a backup, or choose another with --data-dir',
      cause,
    },
  );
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
