import { setTimeout as sleep } from 'node:timers/promises';
import { abandoned, isLockTimeout, tookTooLong } from './failures.js';
import { Semaphore } from './semaphore.js';
import type { IsAbandoned, RawRow } from './sql.js';

/** How long a read may occupy a connection while it waits for a table lock. */
export const readLockTimeout = '10ms';

const maxBackoffMs = 100;

type Attempt = () => Promise<RawRow[]>;

/**
 * Retries reads of a locked table with backoff, holding no connection meanwhile. Reads of the same statement queue up,
 * and only the first polls the server.
 */
export class LockWaits {
  private readonly queues = new Map<string, Semaphore>();

  constructor(private readonly timeoutMs: number) {}

  async read(text: string, attempt: Attempt, isAbandoned?: IsAbandoned, since?: number): Promise<RawRow[]> {
    if (this.queues.size === 0 || !this.queues.has(text)) {
      const rows = await attempt().catch(ignoreLockTimeout);
      if (rows) return rows;
    }
    since ??= performance.now();
    const queue = this.queues.get(text) ?? new Semaphore(1, this.timeoutMs);
    const isBlocked = (): boolean => this.queues.get(text) === queue;
    this.queues.set(text, queue);
    await queue.acquire();
    try {
      for (let backoff = 10; isBlocked(); backoff = Math.min(2 * backoff, maxBackoffMs)) {
        if (isAbandoned?.()) throw abandoned();
        if (performance.now() - since > this.timeoutMs) throw tookTooLong();
        await sleep(backoff);
        const rows = await attempt().catch(ignoreLockTimeout);
        if (!rows) continue;
        this.queues.delete(text);
        return rows;
      }
    } finally {
      queue.release();
      if (queue.idle && isBlocked()) this.queues.delete(text);
    }
    return this.read(text, attempt, isAbandoned, since);
  }
}

function ignoreLockTimeout(error: unknown): undefined {
  if (!isLockTimeout(error)) throw error;
}
