import { createRequire } from 'node:module';
import type * as CronParser from 'cron-parser';

const hour = 3_600_000;
const day = 24 * hour;

/**
 * A cron expression in a time zone. cron-parser sees only wall-clock times, written as if in UTC. Given the zone, it
 * skips some days on which clocks go forward, and repeats times when they go back.
 */
export class Cron {
  private readonly wallClock: Intl.DateTimeFormat;
  /** Such a schedule keeps its pace through an hour that the clocks repeat. */
  private readonly runsEveryHour: boolean;

  /** Throws if either is wrong. */
  constructor(
    readonly expression: string,
    readonly timezone: string,
  ) {
    // cron-parser would take missing fields for "*".
    if (!/^(@\w+|\S+(\s+\S+){4,5})$/.test(expression.trim()))
      throw new Error('It needs five fields, or six with seconds first');
    this.wallClock = wallClockOf(timezone);
    const times = this.wallTimesAfter(Date.now());
    this.runsEveryHour = times.fields.hour.length === 24;
    times.next();
  }

  /** The first time that it is due after `time`, both in milliseconds. */
  next(time: number): number {
    const offsets = new Set([this.offsetAt(time - 3 * hour), this.offsetAt(time + 3 * hour)]);
    const candidates = [...offsets].flatMap((offset) => {
      const times = this.wallTimesAfter(time + offset);
      for (;;) {
        const later = this.instantsOf(times.next().getTime()).filter((instant) => instant > time);
        // The other offset finds the next time of an hourly schedule, which spares up to 3600 steps.
        if (later.length > 0 || (this.runsEveryHour && offsets.size > 1)) return later;
      }
    });
    return Math.min(...candidates);
  }

  /** A time that the clocks skip is read as if they had not changed yet. One that they repeat counts the first time. */
  private instantsOf(wallTime: number): number[] {
    const readings = [wallTime - this.offsetAt(wallTime - day), wallTime - this.offsetAt(wallTime + day)];
    const real = readings.filter((instant) => instant + this.offsetAt(instant) === wallTime);
    if (real.length === 0) return readings.slice(0, 1);
    return this.runsEveryHour ? real : real.slice(0, 1);
  }

  private offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(this.wallClock.format(time)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * hour + Number(minutes) * 60_000);
  }

  private wallTimesAfter(wallTime: number): CronParser.CronExpression {
    // Loaded on demand, so that a service without schedules starts no slower.
    const parser = createRequire(import.meta.url)('cron-parser') as typeof CronParser;
    return parser.parseExpression(this.expression.trim(), { tz: 'UTC', currentDate: wallTime });
  }
}

/** Throws a `RangeError` for an unknown zone. */
export function wallClockOf(timeZone: string): Intl.DateTimeFormat {
  return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
}
