import { inspect } from 'node:util';
import type { Dispatcher } from '../features/jobs/dispatcher.js';

/** Moves what `Date` says in this process. Time keeps running from there, and `close` brings back the real one. */
export interface TestClock {
  /** Goes to a time, such as `2030-01-31T09:00:00Z`. */
  set(time: Date | string | number): Promise<void>;
  /** Goes forward by the sum of these. A day is 24 hours. */
  advance(by: { days?: number; hours?: number; minutes?: number; seconds?: number }): Promise<void>;
}

const unitMs: Record<string, number> = { days: 86_400_000, hours: 3_600_000, minutes: 60_000, seconds: 1000 };

/** @internal */
export class Clock implements TestClock {
  /** Only one at a time, since there is one `Date`. */
  private static moved?: Clock;
  private offset = 0;
  private realDate?: DateConstructor;

  constructor(private readonly dispatcher: Dispatcher) {}

  get isMoved(): boolean {
    return Clock.moved === this;
  }

  async set(time: Date | string | number): Promise<void> {
    const target = new Date(time).getTime();
    if (Number.isNaN(target)) throw new RangeError(`The clock cannot be set to ${inspect(time)}.`);
    await this.move(() => target - Date.now());
  }

  async advance(by: Parameters<TestClock['advance']>[0]): Promise<void> {
    const parts = Object.entries(by ?? {}).map(([unit, count = 0]) => count * (unitMs[unit] ?? NaN));
    if (parts.length === 0 || !parts.every((part) => Number.isFinite(part) && part >= 0))
      throw new RangeError(`The clock advances by an amount such as { days: 31 }, not by ${inspect(by)}.`);
    await this.move(() => Math.round(parts.reduce((sum, part) => sum + part)));
  }

  restore(): void {
    if (!this.isMoved || !this.realDate) return;
    globalThis.Date = this.realDate;
    Clock.moved = undefined;
  }

  private move(distance: () => number): Promise<void> {
    return this.dispatcher.moveClock(() => {
      if (!this.isMoved) this.replaceDate();
      const milliseconds = distance();
      this.offset += milliseconds;
      return milliseconds;
    });
  }

  private replaceDate(): void {
    if (Clock.moved) throw new Error('Another test service has moved the clock. Close that one first.');
    Clock.moved = this;
    const RealDate = (this.realDate = Date);
    const now = (): number => RealDate.now() + this.offset;
    globalThis.Date = new Proxy(RealDate, {
      apply: () => new RealDate(now()).toString(),
      construct: (_, args, subclass) =>
        Reflect.construct(RealDate, args.length > 0 ? args : [now()], subclass) as Date,
      get: (_, name) => (name === 'now' ? now : (Reflect.get(RealDate, name) as unknown)),
    });
  }
}
