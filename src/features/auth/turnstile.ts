import { Problem } from '../../support/problem.js';

const waitingMax = 200;

/** Lets a few tasks run at a time, in order, and refuses a task once too many wait. */
export class Turnstile {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly atOnce: number) {}

  get idle(): boolean {
    return this.running === 0;
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.running < this.atOnce) this.running++;
    else await this.turn();
    try {
      return await task();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }

  private turn(): Promise<void> {
    if (this.waiting.length >= waitingMax) {
      throw new Problem('overloaded', 'Too many logins are waiting.', { headers: { 'retry-after': '5' } });
    }
    return new Promise((resolve) => this.waiting.push(resolve));
  }
}
