import { AsyncResource } from 'node:async_hooks';
import { inspect } from 'node:util';
import type { Call } from '../../crud/core/call.js';
import { SetupError } from '../../support/setup-error.js';
import { callerOf } from '../jobs/definition.js';
import type { ChangeLog } from './change-log.js';
import type { ChangeReader } from './change-reader.js';
import { changeActions, type Change } from './change.js';
import { JobFeed, type FeedDeps, type Subscription } from './job-feed.js';

/** Which changes a listener gets. */
export interface ListenOptions {
  /** One that `track_changes` covers. */
  resource: string;
  /** All by default. */
  actions?: readonly Change['action'][];
  /** How often a failed run is repeated. By default `job_retries`. */
  retries?: number;
}

/**
 * Runs code after writes have committed, whichever instance or statement made them.
 *
 * @example
 * ```ts
 * import { BasicCRUD } from 'crudwright';
 *
 * type Pet = { id: number; status?: string };
 *
 * export class PetController extends BasicCRUD<Pet> {
 *   readonly sales = this.service.changes.listen<Pet>('log-sales', { resource: 'pet' }, (call, { key, changes }) => {
 *     if (changes.status?.to === 'sold') call.log.info({ key }, 'sold');
 *   });
 * }
 * ```
 */
export class Changes {
  private readonly feeds: JobFeed[] = [];
  private startFeed?: (feed: JobFeed) => void;
  private flushed = 0;

  /** @internal */
  constructor(
    private readonly deps: FeedDeps,
    /** @internal */
    readonly log: ChangeLog,
    /** @internal */
    readonly reader: ChangeReader,
  ) {}

  /** Each change becomes a job of this `name`, with a trusted call. Jobs run side by side, so not always in order. */
  listen<Item = Record<string, unknown>>(
    name: string,
    options: ListenOptions,
    run: (call: Call, change: Change<Item>) => unknown,
  ): void {
    const { resource: resourceName, actions = changeActions, ...jobOptions } = options;
    const place = callerOf(Changes.prototype.listen);
    const mistake = (problem: string, fix: string): SetupError =>
      new SetupError(`The listener ${inspect(name)} ${problem}.`, { place, fix });
    const resource = this.reader.tracked.get(resourceName);
    if (!resource)
      throw mistake(
        `is for ${inspect(resourceName)}, whose changes are not recorded`,
        'name a resource of the document, and turn on track_changes for it',
      );
    if (![actions].flat().every((action) => changeActions.includes(action)))
      throw mistake(`has the actions ${inspect(actions)}`, `list some of ${changeActions.join(', ')}`);

    this.deps.jobs.define(name, jobOptions, async (call, id: number) => {
      const [change] = await this.reader.readAs(call.caller, [{ id, resource }]);
      if (change) await run(call, change as Change<Item>);
    });
    this.subscribe({
      job: name,
      resources: () => Promise.resolve([resource]),
      jobsFor: (entries) =>
        Promise.resolve(entries.flatMap(({ id, action }) => (actions.includes(action) ? String(id) : []))),
    });
  }

  /** @internal */
  subscribe(subscription: Subscription): void {
    const feed = new JobFeed(this.deps, this.log, subscription);
    this.feeds.push(feed);
    this.startFeed?.(feed);
  }

  /** @internal */
  async prepare(): Promise<void> {
    for (const feed of this.feeds) await feed.register();
  }

  /** @internal */
  start(): void {
    // A later listener may be added in a request, whose transaction its feed must not join.
    this.startFeed = AsyncResource.bind(({ loop }: JobFeed) => loop.start());
    this.feeds.forEach(this.startFeed);
  }

  /** @internal Queues the jobs for all that has been committed. Returns whether the log has grown since the last call. */
  async flush(): Promise<boolean> {
    if (this.feeds.length === 0) return false;
    await this.log.catchUp();
    const { head } = this.log;
    let isHeld = false;
    for (const feed of this.feeds) {
      let outcome = await feed.step();
      while (outcome === 'moved') outcome = await feed.step();
      isHeld ||= outcome === 'held';
    }
    const hasGrown = head > this.flushed;
    this.flushed = head;
    return hasGrown || isHeld;
  }

  /** @internal */
  async close(): Promise<void> {
    await Promise.all(this.feeds.map(({ loop }) => loop.close()));
  }
}
