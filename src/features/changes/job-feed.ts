import type { Resource } from '../../document/model/model.js';
import { BackgroundLoop } from '../../support/background-loop.js';
import type { Needs } from '../feature.js';
import type { Jobs } from '../jobs/jobs.js';
import type { ChangeLog, Stretch } from './change-log.js';

export type FeedDeps = Needs<'name' | 'database' | 'log'> & { jobs: Jobs };

/** Says which jobs the entries need. */
export interface Subscription {
  /** The name of those jobs. */
  job: string;
  /** The resources that anyone is interested in now. */
  resources(): Promise<readonly Resource[]>;
  /** The data of each job, as JSON. */
  jobsFor(entries: Stretch['entries']): Promise<string[]>;
}

/** Taking a job gets slower with the length of its queue, so the rest waits in the log. */
const backlogMax = 2000;
const [backlogPauseMs, idleMs] = [500, 10_000];

/** Turns entries into jobs. Its place in the log moves on in the transaction that adds them, so each is added once. */
export class JobFeed {
  readonly loop: BackgroundLoop;
  private readonly name: string;
  private readonly start: number;
  private isRegistered = false;

  constructor(
    private readonly deps: FeedDeps,
    private readonly log: ChangeLog,
    private readonly subscription: Subscription,
  ) {
    this.name = `${deps.name} ${subscription.job}`;
    this.start = log.head;
    const pauses = { moved: 0, held: backlogPauseMs, done: idleMs };
    this.loop = new BackgroundLoop(
      async () => pauses[await this.step()],
      deps.log,
      `Changes cannot be queued for ${subscription.job}`,
    );
    log.followers.add(this.loop);
  }

  /** A new feed starts at the end of the log. */
  async register(): Promise<void> {
    const sql = 'INSERT INTO crudwright_change_cursor VALUES ($1, $2) ON CONFLICT DO NOTHING';
    if (!this.isRegistered) await this.deps.database.query(sql, [this.name, this.start]);
    this.isRegistered = true;
  }

  async step(): Promise<'moved' | 'held' | 'done'> {
    const { log, name, subscription } = this;
    const { database, jobs } = this.deps;
    await this.register();
    const select = 'SELECT position::float8 FROM crudwright_change_cursor WHERE name = $1';
    const [{ position }] = (await database.query(select, [name])) as [{ position: number }];
    // Read before the subscribers, so that whoever subscribed before one of these entries is among them.
    const { head } = log;
    if (position >= head) return 'done';
    const resources = await subscription.resources();
    const { entries, end } =
      resources.length > 0 ? await log.stretchAfter(position, resources, head) : { entries: [], end: head };
    if (entries.length > 0 && (await jobs.dispatcher.store.hasBacklog(subscription.job, backlogMax)))
      return 'held';
    const texts = entries.length > 0 ? await subscription.jobsFor(entries) : [];
    await database.work(async (db) => {
      const move =
        'UPDATE crudwright_change_cursor SET position = $3 WHERE name = $1 AND position = $2 RETURNING 1';
      const isFirst = (await db.query(move, [name, position, end])).length > 0;
      if (isFirst && texts.length > 0) await jobs.dispatcher.enqueueAll(db, subscription.job, texts);
    });
    return 'moved';
  }
}
