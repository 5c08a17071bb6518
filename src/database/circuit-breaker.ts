import type { Problem } from '../support/problem.js';
import { unavailable } from './failures.js';

/** Fails fast for a while after a failed connection attempt, so that callers do not each wait for their own. */
export class CircuitBreaker {
  private lastFailure: { cause: unknown; at: number } | undefined;
  private isShutDown = false;

  constructor(
    private readonly retryDelayMs: number,
    /** Called for the first failure of an outage. */
    private readonly onOutage: (cause: unknown) => void,
  ) {}

  assertCanTry(): void {
    if (this.isShutDown) throw unavailable(new Error('The service has closed its database.'));
    const last = this.lastFailure;
    if (last && performance.now() - last.at < this.retryDelayMs) throw unavailable(last.cause);
  }

  /** Returns the error to throw. */
  recordFailure(cause: unknown): Problem {
    if (!this.lastFailure && !this.isShutDown) this.onOutage(cause);
    this.lastFailure = { cause, at: performance.now() };
    return unavailable(cause);
  }

  /** Returns whether this ends an outage. */
  recordSuccess(): boolean {
    const wasDown = this.lastFailure !== undefined;
    this.lastFailure = undefined;
    return wasDown;
  }

  shutDown(): void {
    this.isShutDown = true;
  }
}
