import { setTimeout as sleep } from 'node:timers/promises';
import { abandoned, isLockTimeout, tookTooLong } from './failures.js';
import { Semaphore } from './semaphore.js';
import type { IsAbandoned, RawRow } from './sql.js';

/** How long a read waits for a table on its connection, which others need. */
export const readLockTimeout = '10ms';

const pauseMax = 100;

type Attempt = () => Promise<RawRow[]>;

/**
 * Where reads wait for a locked table, holding no connection. Those of one statement form a line, of which only the
 * first asks the server again.
 */
export class LockWaits {
  readonly #timeoutMs: number;
  readonly #lines = new Map<string, Semaphore>();

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  read(text: string, attempt: Attempt, isAbandoned?: IsAbandoned, since?: number): Promise<RawRow[]> {
    if (this.#lines.size > 0 && this.#lines.has(text)) return this.#wait(text, attempt, isAbandoned, since);
    return attempt().catch((error: unknown) => {
      if (isLockTimeout(error)) return this.#wait(text, attempt, isAbandoned, since);
      throw error;
    });
  }

  async #wait(
    text: string,
    attempt: Attempt,
    isAbandoned?: IsAbandoned,
    since = performance.now(),
  ): Promise<RawRow[]> {
    const line = this.#lines.get(text) ?? new Semaphore(1, this.#timeoutMs);
    const isBlocked = (): boolean => this.#lines.get(text) === line;
    this.#lines.set(text, line);
    await line.acquire();
    try {
      for (let pause = 10; isBlocked(); pause = Math.min(2 * pause, pauseMax)) {
        if (isAbandoned?.()) throw abandoned();
        if (performance.now() - since > this.#timeoutMs) throw tookTooLong();
        await sleep(pause);
        const rows = await attempt().catch((error: unknown) => {
          if (!isLockTimeout(error)) throw error;
        });
        if (!rows) continue;
        this.#lines.delete(text);
        return rows;
      }
    } finally {
      line.release();
      if (line.idle && isBlocked()) this.#lines.delete(text);
    }
    return this.read(text, attempt, isAbandoned, since);
  }
}
