import { overloaded } from './failures.js';

/** How many may wait, and the error for the next. */
interface QueueLimit {
  max: number;
  refusal: () => Error;
}

const databaseQueue = {
  max: 4096,
  refusal: () => overloaded('Too many calls are waiting for the database.'),
};

/** Hands out a number of permits, first come first served. With `timeoutMs`, no wait lasts longer. */
export class Semaphore {
  #free: number;

  /** In order of arrival, and so of deadline, which lets one timer serve them all. */
  readonly #waiters: { since: number; admit: () => void; refuse: (error: Error) => void }[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly size: number,
    private readonly timeoutMs?: number,
    private readonly queue: QueueLimit = databaseQueue,
  ) {
    this.#free = size;
  }

  get idle(): boolean {
    return this.#free === this.size;
  }

  /** Takes a turn if there is no need to wait for it. */
  tryAcquire(): boolean {
    if (this.#free === 0) return false;
    this.#free--;
    return true;
  }

  acquire(): Promise<void> {
    if (this.tryAcquire()) return Promise.resolve();
    if (this.#waiters.length >= this.queue.max) return Promise.reject(this.queue.refusal());
    return new Promise((admit, refuse) => {
      this.#waiters.push({ since: performance.now(), admit, refuse });
      if (!this.#timer) this.#refuseOverdue();
    });
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (!this.tryAcquire()) await this.acquire();
    try {
      return await task();
    } finally {
      this.release();
    }
  }

  release(): void {
    const next = this.#waiters.shift();
    if (next) next.admit();
    else this.#free++;
  }

  #refuseOverdue(): void {
    this.#timer = undefined;
    if (this.timeoutMs === undefined) return;
    for (let first = this.#waiters[0]; first; first = this.#waiters[0]) {
      const left = first.since + this.timeoutMs - performance.now();
      if (left > 0) {
        this.#timer = setTimeout(() => this.#refuseOverdue(), left).unref();
        return;
      }
      this.#waiters.shift();
      first.refuse(overloaded('No database connection became free within db_statement_timeout.'));
    }
  }
}
