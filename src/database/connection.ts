import pg from 'pg';
import type { Session } from './driver.js';
import { encodeValues } from './encode-values.js';
import { isOutage, isStalePlan, translateFailure } from './failures.js';
import { PreparedStatements, RawQuery, type Execution } from './raw-query.js';
import type { IsAbandoned, RawRow, Statement } from './sql.js';

/** Raw rows are read on these assumptions. PgBouncer carries all three from one transaction to the next. */
export const sessionSettings =
  "SET TimeZone = 'UTC'; SET DateStyle = 'ISO, MDY'; SET standard_conforming_strings = on";

/** For `runTogether`: limits how long the statements after it wait for a lock. */
export function lockTimeout(time: string): { statement: Statement; values: [] } {
  const text = `SELECT set_config('lock_timeout', '${time}', TRUE)`;
  return { statement: { name: text, text }, values: [] };
}

/** One connection to PostgreSQL. Statements run in the order in which they are given. */
export class Connection implements Session {
  /** Statements given and not yet answered. */
  pending = 0;
  /** How often a watchdog has looked since the last answer. */
  silentTicks = 0;
  /** Set by whoever begins a transaction on it. */
  inTransaction = false;
  /** In milliseconds, while its statements have more time than usual. */
  timeout: number | undefined;
  /** Set while it runs a read that the watchdog may cancel. */
  isAbandoned: IsAbandoned | undefined;
  cancelled = false;
  #failure: Error | undefined;
  readonly #client: pg.Client;
  readonly #prepared: PreparedStatements | undefined;
  /** Statements that wait for their turn on a client that does not pipeline. */
  readonly #backlog: (() => void)[] = [];

  constructor(client: pg.Client, { prepare }: { prepare: boolean }) {
    this.#client = client;
    this.#prepared = prepare ? new PreparedStatements() : undefined;
    // pg would make midnight in the local time zone of a date.
    client.setTypeParser(pg.types.builtins.DATE, (text) => text);
    client.on('error', (error) => this.destroy(error));
  }

  get broken(): boolean {
    return this.#failure !== undefined;
  }

  run(statement: Statement, values: readonly unknown[]): Promise<RawRow[]> {
    return new Promise((resolve, reject) => {
      this.#run([this.#execution(statement, values)], ([rows = []]) => resolve(rows), reject);
    });
  }

  /** Outside a transaction, the statements commit all or none. */
  runTogether(calls: readonly { statement: Statement; values: readonly unknown[] }[]): Promise<RawRow[][]> {
    return new Promise((resolve, reject) => {
      this.#run(
        calls.map(({ statement, values }) => this.#execution(statement, values)),
        resolve,
        reject,
      );
    });
  }

  query(text: string, values: readonly unknown[] = []): Promise<pg.QueryResult> {
    return new Promise((resolve, reject) => {
      const query = new pg.Query(text, encodeValues(values), (error, result: unknown) => {
        if (error) reject(this.#failed(error));
        else resolve((Array.isArray(result) ? result.at(-1) : result) as pg.QueryResult);
        this.#answered();
      });
      this.#send(query);
    });
  }

  /** As `query`, but a script with a `BEGIN` of its own cannot leave a transaction open behind it. */
  async queryAlone(text: string, values: readonly unknown[] = []): Promise<pg.QueryResult> {
    let open = values.length === 0;
    try {
      const result = await this.query(text, values);
      open = this.#client.getTransactionStatus() !== 'I';
      return result;
    } finally {
      if (open) await this.query('ROLLBACK').catch((error: Error) => this.destroy(error));
    }
  }

  /** Sends all that is given in this turn of the event loop in one write. */
  gather(onSent?: () => void): void {
    const { stream } = this.#client.connection;
    stream.cork();
    setImmediate(() => {
      stream.uncork();
      onSent?.();
    });
  }

  /** Fails all pending statements with `reason`. */
  destroy(reason: Error): void {
    this.#failure ??= reason;
    this.#client.connection.stream.destroy();
  }

  async close(): Promise<void> {
    // A frozen server would never answer the goodbye.
    const timeoutMs = setTimeout(() => this.destroy(new Error('The connection was closed.')), 1000);
    await this.#client.end();
    clearTimeout(timeoutMs);
  }

  #execution({ text, name }: Statement, values: readonly unknown[]): Execution {
    return { text, values: encodeValues(values), prepared: name === undefined ? undefined : this.#prepared };
  }

  #run(
    executions: readonly Execution[],
    resolve: (results: RawRow[][]) => void,
    reject: (error: Error) => void,
  ): void {
    const known = executions.every(({ text, prepared }) => prepared?.has(text));
    const query = new RawQuery(executions, (error, results) => {
      const stale = error !== undefined && isStalePlan(error);
      if (stale || (error && !known)) for (const { text, prepared } of executions) prepared?.distrust(text);
      if (!error) resolve(results);
      // A stale statement has had no effect, so it is safe to give again.
      else if (stale && known && !this.inTransaction) this.#run(executions, resolve, reject);
      else reject(this.#failed(error));
      this.#answered();
    });
    this.#send(query);
  }

  #send(query: pg.Query): void {
    if (this.pending++ === 0 || this.#client.pipeline) this.#client.query(query);
    else this.#backlog.push(() => this.#client.query(query));
  }

  #answered(): void {
    this.pending--;
    this.silentTicks = 0;
    this.#backlog.shift()?.();
  }

  #failed(error: Error): Error {
    if (isOutage(error)) this.destroy(error);
    return translateFailure(this.#failure ?? error);
  }
}
