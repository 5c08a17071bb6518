import type { EntityManager } from 'typeorm';
import type { Logger } from '../support/logger.js';
import type { Driver, Session } from './driver.js';
import { EmbeddedDriver } from './embedded-driver.js';
import { EmbeddedEngine } from './embedded-engine.js';
import { EmbeddedLink } from './embedded-link.js';
import { probeServer } from './probe-server.js';
import { Semaphore } from './semaphore.js';
import { ServerDriver } from './server-driver.js';
import type { IsAbandoned, Queryable, RawRow, Statement, UnitOfWork } from './sql.js';
import { Work, type WorkDeps } from './work.js';

export interface DatabaseSettings {
  readonly data_dir: string;
  readonly db_url?: string | null;
  readonly db_pool_size: number;
  /** Unset: on, unless a pooler is in between. */
  readonly db_prepared_statements: boolean | null;
  /** In seconds. */
  readonly db_statement_timeout: number;
}

export interface DatabaseOptions {
  settings: DatabaseSettings;
  log: Logger;
  /** Called when a controller first asks for TypeORM. */
  openOrm?: () => Promise<{ managerOn(session: Pick<Session, 'query'>): EntityManager }>;
  /** @internal The embedded database, if it is being opened already. */
  engine?: Promise<EmbeddedEngine>;
}

const ping: Statement = { text: 'SELECT 1', quick: true };

/** The service's PostgreSQL database: a server if `db_url` is set, else the embedded one in `data_dir`. */
export class Database implements Queryable {
  /** Whether the database lives in `data_dir`, inside this process. */
  readonly embedded: boolean;
  readonly #driver: Driver;
  readonly #deps: WorkDeps;
  readonly #locks = new Map<string, Semaphore>();
  #closed: Promise<void> | undefined;

  private constructor(driver: Driver, { log, openOrm }: DatabaseOptions) {
    let orm: ReturnType<NonNullable<typeof openOrm>> | undefined;
    this.embedded = driver.embedded;
    this.#driver = driver;
    this.#deps = {
      driver,
      log,
      managerOn: async (session) => {
        if (!openOrm) throw new TypeError('This database was opened without TypeORM.');
        return (await (orm ??= openOrm())).managerOn(session);
      },
    };
  }

  /** @internal */
  static async open(options: DatabaseOptions): Promise<Database> {
    return new Database(await openDriver(options), options);
  }

  /** Runs `run` as one unit of work: committed if it returns, rolled back if it throws, never retried. */
  work<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    return this.#driver.flow(() => new Work(this.#deps).perform(run));
  }

  /** @internal As `work`, for a request that only reads. Its reads are dropped once its client has gone. */
  workUntil<Result>(isAbandoned: IsAbandoned, run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    return this.#driver.flow(() => new Work(this.#deps, { isAbandoned }).perform(run));
  }

  /** @internal As `work`, with no time limit on a statement. */
  maintain<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    return this.#driver.flow(() => new Work(this.#deps, { noTimeout: true }).perform(run));
  }

  /** Runs SQL that commits by itself. In a request, use `call.db` to share its transaction. */
  async query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    return (await this.#driver.query(text, values)).rows as Row[];
  }

  /** @internal Runs a statement that changes nothing. */
  read(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#driver.read(statement, values);
  }

  /** Throws unless the database answers. */
  async ping(): Promise<void> {
    await this.#driver.read(ping, []);
  }

  /** Runs `run` while nobody else on this database holds the lock of that name. It is not reentrant. */
  async withLock<Result>(name: string, run: () => Promise<Result>): Promise<Result> {
    const turns = this.#locks.get(name) ?? new Semaphore(1);
    this.#locks.set(name, turns);
    try {
      return await turns.run(() => this.#driver.withAdvisoryLock(name, run));
    } finally {
      if (turns.idle) this.#locks.delete(name);
    }
  }

  /** @internal */
  close(): Promise<void> {
    return (this.#closed ??= this.#driver.close());
  }
}

async function openDriver({ settings, log, engine }: DatabaseOptions): Promise<Driver> {
  const timeout = Math.ceil(settings.db_statement_timeout * 1000);
  const { db_url: url, data_dir: dataDir } = settings;
  if (!url) {
    const opened = await (engine ?? EmbeddedEngine.open(dataDir, log));
    return new EmbeddedDriver(await EmbeddedLink.open(opened, dataDir, log), timeout, log);
  }
  const { pooled } = await probeServer(url);
  const prepare = settings.db_prepared_statements ?? !pooled;
  return new ServerDriver({ url, pooled, prepare, timeout, poolSize: settings.db_pool_size }, log);
}
