import type { Problem } from '../support/problem.js';
import { unavailable } from './failures.js';

/** Remembers that connecting has failed, so that callers are refused at once and do not each wait for their own try. */
export class Outage {
  #last: { cause: unknown; at: number } | undefined;
  #closed = false;

  /** `pause` is how many milliseconds a failure stands for. */
  constructor(private readonly pause: number) {}

  /** Throws unless it is time for another try. */
  requireDue(): void {
    if (this.#closed) throw unavailable(new Error('The service has closed its database.'));
    if (this.#last && performance.now() - this.#last.at < this.pause) throw unavailable(this.#last.cause);
  }

  /** Gives the refusal to throw. `onStart` hears of the first failure in a row. */
  failed(cause: unknown, onStart: () => void): Problem {
    if (!this.#last && !this.#closed) onStart();
    this.#last = { cause, at: performance.now() };
    return unavailable(cause);
  }

  /** Says whether there was one. */
  end(): boolean {
    const wasOut = this.#last !== undefined;
    this.#last = undefined;
    return wasOut;
  }

  /** No try is due ever again. */
  close(): void {
    this.#closed = true;
  }
}
