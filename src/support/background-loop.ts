import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from './logger.js';

const retryMs = 1000;

/** Repeats a step, which says how many milliseconds to wait before the next. It outlasts failures, and logs the first of a run. */
export class BackgroundLoop {
  private running?: Promise<void>;
  private isClosed = false;
  private isWoken = false;
  private endPause?: () => void;

  constructor(
    private readonly step: () => Promise<number>,
    private readonly log: Logger,
    private readonly failure: string,
  ) {}

  /** Steps run in the async context of this call, and never in that of whoever wakes the loop. */
  start(): void {
    this.running ??= this.run();
  }

  /** Cuts short the current pause, or the next. */
  readonly wake = (): void => {
    this.isWoken = true;
    this.endPause?.();
  };

  /** A step that is stuck on a store is not waited for. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.wake();
    await Promise.race([this.running, sleep(retryMs, undefined, { ref: false })]);
  }

  private async run(): Promise<void> {
    for (let isFailing = false; !this.isClosed;) {
      this.isWoken = false;
      let pause = retryMs;
      try {
        pause = await this.step();
        isFailing = false;
      } catch (err) {
        if (!isFailing && !this.isClosed) this.log.warn({ err }, this.failure);
        isFailing = true;
      }
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, this.isWoken && !isFailing ? 0 : pause).unref();
        this.endPause = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }
}
