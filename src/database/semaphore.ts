import { overloaded } from './failures.js';

/** The maximum number of waiters, and the error for any more. */
interface QueueLimit {
  max: number;
  refusal: () => Error;
}

const databaseQueue = {
  max: 4096,
  refusal: () => overloaded('Too many calls are waiting for the database.'),
};

/** A FIFO counting semaphore. With `timeoutMs`, a longer wait fails. */
export class Semaphore {
  private free: number;

  /** In order of arrival, and so of deadline, which lets one timer serve them all. */
  private readonly waiters: { since: number; resolve: () => void; reject: (error: Error) => void }[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly size: number,
    private readonly timeoutMs?: number,
    private readonly queue: QueueLimit = databaseQueue,
  ) {
    this.free = size;
  }

  get idle(): boolean {
    return this.free === this.size;
  }

  /** Takes a permit if one is free. */
  tryAcquire(): boolean {
    if (this.free === 0) return false;
    this.free--;
    return true;
  }

  acquire(): Promise<void> {
    if (this.tryAcquire()) return Promise.resolve();
    if (this.waiters.length >= this.queue.max) return Promise.reject(this.queue.refusal());
    return new Promise((resolve, reject) => {
      this.waiters.push({ since: performance.now(), resolve, reject });
      if (!this.timer) this.rejectExpired();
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
    const next = this.waiters.shift();
    if (next) next.resolve();
    else this.free++;
  }

  private rejectExpired(): void {
    this.timer = undefined;
    if (this.timeoutMs === undefined) return;
    for (let first = this.waiters[0]; first; first = this.waiters[0]) {
      const left = first.since + this.timeoutMs - performance.now();
      if (left > 0) {
        this.timer = setTimeout(() => this.rejectExpired(), left).unref();
        return;
      }
      this.waiters.shift();
      first.reject(overloaded('No database connection became free within db_statement_timeout.'));
    }
  }
}
