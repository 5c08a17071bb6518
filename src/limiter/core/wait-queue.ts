import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../../store/store.js';
import { QueueFullError, TimeoutError } from './errors.js';
import { isFirst, join, lease, leave } from './queue-scripts.js';

interface WaitLimits {
  timeout?: number;
  signal?: AbortSignal;
  /** What is waited for, as errors name it. */
  subject: string;
}

const pollIntervalMax = 25;
/** Node fires a timer at once if it is any longer. */
const timerMax = 2 ** 31 - 1;

/** Serves waiting calls first come, first served. In each process only the oldest call for a key polls the store. */
export class WaitQueue {
  private readonly origin = randomBytes(9).toString('base64url');
  private tickets = 0;
  /** By key: settles when all calls made so far in this process are done. */
  private readonly tails = new Map<string, Promise<unknown>>();

  constructor(
    private readonly store: Store,
    private readonly lengthMax: number,
  ) {}

  /** Once at the front, repeats `attempt` until it is allowed. */
  async wait<Outcome extends { allowed: boolean; retryAfter: number }>(
    key: string,
    attempt: () => Promise<Outcome>,
    limits: WaitLimits,
  ): Promise<Outcome> {
    limits.signal?.throwIfAborted();
    const keys = [`line:${key}`];
    const ticket: [string, string] = [`${this.origin}:${this.tickets++}`, this.origin];
    const { earlier, done } = this.queueLocally(key);
    const { signal, stop } = abortSignalFor(limits);
    try {
      const position = await this.store.run(join, keys, [...ticket, this.lengthMax]);
      if (position === 0) {
        throw new QueueFullError(`${this.lengthMax} calls are already waiting for ${limits.subject}.`);
      }
      if (earlier) {
        signal.throwIfAborted();
        await Promise.race([earlier, once(signal, 'abort')]);
        signal.throwIfAborted();
      }
      for (let round = 0; ; round++) {
        let pause = Math.min(2 ** round, pollIntervalMax);
        if ((position === 1 && round === 0) || (await this.store.run(isFirst, keys, ticket))) {
          const outcome = await attempt();
          if (outcome.allowed) return outcome;
          pause = Math.min(outcome.retryAfter, lease / 3);
        }
        await sleep(pause, undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    } finally {
      stop();
      // If this fails, the ticket goes when its lease ends or the next one from here asks.
      this.store.run(leave, keys, ticket).catch(() => undefined);
      done();
    }
  }

  private queueLocally(key: string): { earlier?: Promise<unknown>; done: () => void } {
    const earlier = this.tails.get(key);
    let done = (): void => undefined;
    const own = new Promise<void>((resolve) => (done = resolve));
    const tail = (earlier ? earlier.then(() => own) : own).then(() => {
      if (this.tails.get(key) === tail) this.tails.delete(key);
    });
    this.tails.set(key, tail);
    return { earlier, done };
  }
}

/** One signal for the timeout and the caller's own signal. */
function abortSignalFor({ timeout, signal, subject }: WaitLimits): { signal: AbortSignal; stop: () => void } {
  const end = new AbortController();
  const expire = (): void => end.abort(new TimeoutError(`Waited ${timeout} ms for ${subject}.`));
  const timer = timeout === undefined ? undefined : setTimeout(expire, Math.min(timeout, timerMax));
  return {
    signal: signal ? AbortSignal.any([signal, end.signal]) : end.signal,
    stop: () => clearTimeout(timer),
  };
}
