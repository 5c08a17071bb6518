import type { EntityManager } from 'typeorm';
import type { Settings } from '../config/settings.js';
import type { Logger } from '../support/logger.js';
import type { Driver, Session } from './driver.js';
import { EmbeddedClient } from './embedded-client.js';
import { EmbeddedDriver } from './embedded-driver.js';
import { EmbeddedEngine } from './embedded-engine.js';
import { probeServer } from './probe-server.js';
import { Semaphore } from './semaphore.js';
import { ServerDriver } from './server-driver.js';
import type { Queryable, RawRow, Statement, UnitOfWork } from './sql.js';
import { Work, type WorkDeps, type WorkOptions } from './work.js';

export interface DatabaseOptions {
  settings: Pick<
    Settings,
    'data_dir' | 'db_url' | 'db_pool_size' | 'db_prepared_statements' | 'db_statement_timeout'
  >;
  log: Logger;
  /** Called when a controller first asks for TypeORM. */
  openOrm?: () => Promise<{ managerOn(session: Pick<Session, 'query'>): EntityManager }>;
  /** @internal The embedded database, if it is being opened already. */
  engine?: Promise<EmbeddedEngine>;
  /** @internal `engine` stays open when the database is closed. */
  borrowsEngine?: boolean;
}

const ping: Statement = { text: 'SELECT 1', quick: true };

/** The service's PostgreSQL database: a server if `db_url` is set, else the embedded one in `data_dir`. */
export class Database implements Queryable {
  /** Whether the database lives in `data_dir`, inside this process. */
  readonly embedded: boolean;
  readonly #deps: WorkDeps;
  readonly #locks = new Map<string, Semaphore>();
  #closed: Promise<void> | undefined;

  private constructor(driver: Driver, { log, openOrm }: DatabaseOptions) {
    let orm: ReturnType<NonNullable<typeof openOrm>> | undefined;
    this.embedded = driver instanceof EmbeddedDriver;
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

  /**
   * Runs `run` as one unit of work: committed if it returns, rolled back if it throws, never retried.
   *
   * @example
   * ```ts
   * import type { Service } from 'crudwright';
   *
   * export function archiveNotes({ database }: Service): Promise<unknown> {
   *   return database.work((db) => db.query('UPDATE note SET archived = $1', [true]));
   * }
   * ```
   */
  work<Result>(run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    return this.workWith({}, run);
  }

  /** @internal As `work`, with options. */
  workWith<Result>(options: WorkOptions, run: (db: UnitOfWork) => Promise<Result>): Promise<Result> {
    const perform = (): Promise<Result> => new Work(this.#deps, options).perform(run);
    return this.#deps.driver.inScope?.(perform) ?? perform();
  }

  /** Runs SQL in autocommit mode. In a request, use `call.db` to share the request's transaction. */
  async query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    return (await this.#deps.driver.query(text, values)).rows as Row[];
  }

  /** @internal Runs a statement that may take long, and that no transaction can hold. */
  async maintain(text: string): Promise<void> {
    const { driver } = this.#deps;
    await (driver.maintain?.(text) ?? driver.query(text));
  }

  /** @internal Runs a read-only statement. */
  read(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return this.#deps.driver.read(statement, values);
  }

  /** Throws unless the database responds. */
  async ping(): Promise<void> {
    await this.#deps.driver.read(ping, []);
  }

  /**
   * Runs `run` under a named lock that all instances on this database share. The lock is not reentrant.
   *
   * @example
   * ```ts
   * import type { Service } from 'crudwright';
   *
   * export function refreshReport({ database }: Service): Promise<unknown> {
   *   return database.withLock('report', () => database.query('REFRESH MATERIALIZED VIEW report'));
   * }
   * ```
   */
  async withLock<Result>(name: string, run: () => Promise<Result>): Promise<Result> {
    const mutex = this.#locks.get(name) ?? new Semaphore(1);
    this.#locks.set(name, mutex);
    try {
      return await mutex.run(() => this.#deps.driver.withAdvisoryLock?.(name, run) ?? run());
    } finally {
      if (mutex.idle) this.#locks.delete(name);
    }
  }

  /** @internal */
  close(): Promise<void> {
    return (this.#closed ??= this.#deps.driver.close());
  }
}

async function openDriver({ settings, log, engine, borrowsEngine }: DatabaseOptions): Promise<Driver> {
  const timeout = Math.ceil(settings.db_statement_timeout * 1000);
  const { db_url: url, data_dir: dataDir } = settings;
  if (!url) {
    const opened = await (engine ?? EmbeddedEngine.open(dataDir, log));
    return new EmbeddedDriver(
      await EmbeddedClient.open(opened, { dataDir, log, borrowsEngine }),
      timeout,
      log,
    );
  }
  const { pooled } = await probeServer(url);
  const prepare = settings.db_prepared_statements ?? !pooled;
  return new ServerDriver({ url, pooled, prepare, timeout, poolSize: settings.db_pool_size }, log);
}
