import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import type { Call } from '../../crud/core/call.js';
import type { Semaphore } from '../../database/semaphore.js';
import { Cron, wallClockOf } from '../../jobs/cron.js';
import { attempt } from '../../support/attempt.js';
import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';

/** When a job runs by itself, and how often it is retried. */
export interface JobOptions {
  /** Such as `30 2 * * *`. A sixth field in front gives seconds. */
  cron?: string;
  /** The IANA time zone of `cron`, such as `Europe/Berlin`. UTC by default. */
  timezone?: string;
  /** How often a failed run is repeated before the job is kept as failed. By default `job_retries`. */
  retries?: number;
}

/** @internal */
export interface Definition {
  name: string;
  cron?: Cron;
  retries: number;
  /** Shared with the jobs that count against the same limit. */
  slots: Semaphore;
  concurrency: number;
  /** How long a shutdown waits for it, in seconds. */
  grace: number;
  /** How the log starts a line about a failed attempt. */
  failure: string;
  run(call: Call, text: string, id: string): unknown;
}

const optionNames = ['cron', 'timezone', 'retries'];
const retriesMax = 1000;

/** @internal Checks the arguments of `define`, which may come from JavaScript. */
export function checkDefinition(
  name: unknown,
  options: unknown,
  run: unknown,
  place: SourceLocation | undefined,
): Cron | undefined {
  const mistake = (problem: string, fix: string): SetupError =>
    new SetupError(`The job ${inspect(name)} ${problem}.`, { place, fix });
  if (typeof name !== 'string' || !/^[a-z][\w.-]{0,63}$/i.test(name))
    throw mistake(
      'has a bad name',
      'start with a letter, and use up to 64 letters, digits, "-", "_" and "."',
    );
  if (!isObject(options) || typeof run !== 'function')
    throw mistake('needs options and a function', `write define('${name}', {}, async (call, data) => { … })`);
  const unknown = Object.keys(options).find((option) => !optionNames.includes(option));
  if (unknown !== undefined)
    throw mistake(`has the unknown option "${unknown}"`, `did you mean "${nearest(unknown, optionNames)}"?`);

  const { cron, timezone = 'UTC', retries = 0 } = options;
  if (typeof retries !== 'number' || !Number.isInteger(retries) || retries < 0 || retries > retriesMax)
    throw mistake(`has ${inspect(retries)} retries`, `give a whole number from 0 to ${retriesMax}`);
  if (typeof timezone !== 'string' || !attempt(() => wallClockOf(timezone))) {
    const likely = nearest(String(timezone), Intl.supportedValuesOf('timeZone'));
    throw mistake(`has the unknown time zone ${inspect(timezone)}`, `give an IANA name, such as "${likely}"`);
  }
  if (cron === undefined) {
    if (options.timezone === undefined) return undefined;
    throw mistake('has a time zone but no schedule', 'add "cron", or remove "timezone"');
  }
  try {
    return new Cron(typeof cron === 'string' ? cron : '', timezone);
  } catch (error) {
    throw mistake(
      `has the wrong cron expression ${inspect(cron)}. ${(error as Error).message}`,
      'write minute, hour, day of month, month and day of week, such as "30 2 * * *"',
    );
  }
}

/** @internal Where the running function `callee` was called. The text of a stack has source maps applied. */
export function callerOf(callee: (...args: never[]) => unknown): SourceLocation | undefined {
  const trace: { stack?: unknown } = {};
  Error.captureStackTrace(trace, callee);
  const [, file, line] = /^ +at (?:async )?(?:.*? \()?(.+):(\d+):\d+\)?$/m.exec(String(trace.stack)) ?? [];
  if (!file) return undefined;
  return { file: file.startsWith('file:') ? fileURLToPath(file) : file, line: Number(line) };
}
