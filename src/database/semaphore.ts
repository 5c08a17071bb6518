import { overloaded } from './failures.js';

const waitersMax = 4096;

/** Hands out a number of turns in order. With a `patience` in milliseconds, no wait lasts longer. */
export class Semaphore {
  #free: number;
  readonly #size: number;
  readonly #patience: number | undefined;
  /** In order of arrival, and so of deadline, which lets one timer serve them all. */
  readonly #waiters: { since: number; admit: () => void; refuse: (error: Error) => void }[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(size: number, patience?: number) {
    this.#free = size;
    this.#size = size;
    this.#patience = patience;
  }

  get idle(): boolean {
    return this.#free === this.#size;
  }

  /** Takes a turn if there is no need to wait for it. */
  tryAcquire(): boolean {
    if (this.#free === 0) return false;
    this.#free--;
    return true;
  }

  acquire(): Promise<void> {
    if (this.tryAcquire()) return Promise.resolve();
    if (this.#waiters.length >= waitersMax) {
      return Promise.reject(overloaded('Too many calls are waiting for the database.'));
    }
    return new Promise((admit, refuse) => {
      this.#waiters.push({ since: performance.now(), admit, refuse });
      if (!this.#timer) this.#refuseOverdue();
    });
  }

  release(): void {
    const next = this.#waiters.shift();
    if (next) next.admit();
    else this.#free++;
  }

  #refuseOverdue(): void {
    this.#timer = undefined;
    if (this.#patience === undefined) return;
    for (let first = this.#waiters[0]; first; first = this.#waiters[0]) {
      const left = first.since + this.#patience - performance.now();
      if (left > 0) {
        this.#timer = setTimeout(() => this.#refuseOverdue(), left).unref();
        return;
      }
      this.#waiters.shift();
      first.refuse(overloaded('No database connection became free within db_statement_timeout.'));
    }
  }
}
