import { inspect } from 'node:util';
import type { Call } from '../../crud/core/call.js';
import { Semaphore } from '../../database/semaphore.js';
import type { FailedJob } from '../../jobs/job-store.js';
import { isBuiltinJob } from '../../jobs/queue-names.js';
import { attempt } from '../../support/attempt.js';
import { parseExactJson, stringifyJson } from '../../support/json.js';
import { nearest } from '../../support/nearest.js';
import { digestOf } from '../../support/secret-text.js';
import { SetupError } from '../../support/setup-error.js';
import { callerOf, checkDefinition, type Definition, type JobOptions } from './definition.js';
import type { Dispatcher } from './dispatcher.js';
import type { RunnerDeps } from './runner.js';

/** When an enqueued job runs, and whether it is needed at all. */
export interface EnqueueOptions {
  /** It runs no sooner than this many seconds from now. */
  delay?: number;
  /** While a job with this name and key waits for its first attempt, no second one is added. */
  key?: string | number;
}

/** What `define` gives: a way to enqueue the job that checks the type of its data. */
export interface Job<Data = void> {
  /** The name that it was defined with. */
  readonly name: string;
  /** As `jobs.enqueue`. */
  enqueue(call: Pick<Call, 'db'>, data: Data, options?: EnqueueOptions): Promise<boolean>;
}

/** A hundred years. */
const delayMax = 3_155_760_000;

/**
 * Work that runs after a request, or on a schedule.
 *
 * @example
 * ```ts
 * import { BasicCRUD, type Call } from 'crudwright';
 *
 * type Note = { id: number; archived?: boolean };
 *
 * export class NoteController extends BasicCRUD<Note, Note> {
 *   private readonly archive = this.service.jobs.define('archive', {}, (call, id: number) =>
 *     this.update(call, id, { archived: true }),
 *   );
 *
 *   override async create(call: Call, values: Note): Promise<Note> {
 *     const note = await super.create(call, values);
 *     await this.archive.enqueue(call, note.id, { delay: 86_400 });
 *     return note;
 *   }
 * }
 * ```
 */
export class Jobs {
  private readonly concurrency: number;
  private readonly slots: Semaphore;

  /** @internal */
  constructor(
    private readonly deps: RunnerDeps,
    /** @internal */
    readonly dispatcher: Dispatcher,
  ) {
    const { job_concurrency, db_pool_size } = deps.settings;
    // Each may hold a connection, and requests need some too.
    this.concurrency = Math.min(job_concurrency, Math.ceil(db_pool_size / 2));
    this.slots = new Semaphore(this.concurrency);
  }

  /** `run` gets a trusted call with no user, and a transaction that commits if it returns. A mistake is a `SetupError`. */
  define<Data = void>(
    name: string,
    options: JobOptions,
    run: (call: Call, data: Data) => unknown,
  ): Job<Data> {
    const place = callerOf(Jobs.prototype.define);
    const cron = checkDefinition(name, options, run, place);
    if (this.dispatcher.definitions.has(name))
      throw new SetupError(`The job '${name}' is defined twice.`, { place, fix: 'rename one of them' });
    const { job_retries, job_shutdown_timeout } = this.deps.settings;
    this.dispatcher.define({
      name,
      cron,
      retries: options.retries ?? job_retries,
      slots: this.slots,
      concurrency: this.concurrency,
      grace: job_shutdown_timeout,
      failure: 'Job not done',
      run: (call, text) => run(call, (text === '' ? undefined : parseExactJson(text)) as Data),
    });
    return { name, enqueue: (call, data, how) => this.enqueue(call, name, data, how) };
  }

  /** Adds a job, which exists only if the call commits. `data` is stored as encrypted JSON. False if its `key` is waiting. */
  async enqueue(
    call: Pick<Call, 'db'>,
    name: string,
    data?: unknown,
    { delay = 0, key }: EnqueueOptions = {},
  ): Promise<boolean> {
    const { retries } = this.definition(name);
    if (typeof delay !== 'number' || !(Math.abs(delay) <= delayMax))
      throw new RangeError(
        `The delay of a job is a number of seconds up to 100 years, not ${inspect(delay)}.`,
      );
    if (key !== undefined && !['string', 'number', 'bigint'].includes(typeof key))
      throw new TypeError(`The key of a job is text or a number, not ${inspect(key)}.`);
    return this.dispatcher.enqueue(call.db, {
      name,
      retries,
      text: textOf(data),
      delay: Math.max(0, delay),
      // A key may be personal, or too long for an index.
      key: key === undefined ? undefined : digestOf(String(key)),
    });
  }

  /** The jobs and messages that have used up their retries, newest first. */
  async failures({ limit = 100 }: { limit?: number } = {}): Promise<FailedJob[]> {
    const read = (error: string | null): string =>
      error === null
        ? 'The instance that ran it stopped, or an earlier release did not record the error.'
        : (attempt(() => this.deps.cipher.decrypt(error)) ?? 'The error needs another db_aes_secret.');
    return (await this.dispatcher.store.failures(limit)).map((job) => ({ ...job, error: read(job.error) }));
  }

  /** Gives one more attempt to the failed job with this id, or to all failed jobs with this name. Returns how many. */
  async retry(idOrName: string): Promise<number> {
    const count = await this.dispatcher.store.retry(idOrName);
    this.dispatcher.lookWithin(0);
    return count;
  }

  /** @internal Runs a job now, outside the queue and without retries. Throws what the job throws. */
  async run(name: string, data?: unknown): Promise<void> {
    await this.dispatcher.runner.runOnce(this.definition(name), textOf(data));
  }

  private definition(name: string): Definition {
    const { definitions } = this.dispatcher;
    const definition = isBuiltinJob(String(name)) ? undefined : definitions.get(name);
    if (definition) return definition;
    const own = [...definitions.keys()].filter((known) => !isBuiltinJob(known));
    const near = nearest(String(name), own);
    const hint = near ? `The nearest is '${near}'.` : 'The service defines none.';
    throw new RangeError(`No job ${inspect(name)} is defined. ${hint}`);
  }
}

function textOf(data: unknown): string {
  const text = data === undefined ? '' : (stringifyJson(data) as string | undefined);
  if (text === undefined) throw new TypeError(`The data of a job must be JSON, not ${inspect(data)}.`);
  return text;
}
