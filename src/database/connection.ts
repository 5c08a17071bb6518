import pg from 'pg';
import type { Session } from './driver.js';
import { encodeValues } from './encode-values.js';
import { isOutage, isStalePlan, translateFailure } from './failures.js';
import { PreparedStatements, RawQuery } from './raw-query.js';
import type { IsAbandoned, RawRow, Statement } from './sql.js';

/** Raw rows are parsed on these assumptions. PgBouncer keeps all three between transactions. */
export const sessionSettings =
  "SET TimeZone = 'UTC'; SET DateStyle = 'ISO, MDY'; SET standard_conforming_strings = on";

/** A statement and its parameters. */
export interface BoundStatement {
  statement: Statement;
  values: readonly unknown[];
}

/** For `runBatch`: limits how long the statements after it wait for a lock. */
export function lockTimeout(time: string): BoundStatement {
  const text = `SELECT set_config('lock_timeout', '${time}', TRUE)`;
  return { statement: { name: text, text }, values: [] };
}

const setActor: Statement = { name: 'actor', text: "SELECT set_config('crudwright.uid', $1, TRUE)" };

/** For `runBatch`: says who makes the writes after it. */
export function actingAs(actor = ''): BoundStatement {
  return { statement: setActor, values: [actor] };
}

/** One connection to PostgreSQL. Statements run in the order in which they are submitted. */
export class Connection implements Session {
  /** The number of statements in flight or queued. */
  pending = 0;
  /** Watchdog ticks since the last reply. */
  silentTicks = 0;
  /** Set by whoever begins a transaction on it. */
  inTransaction = false;
  /** Overrides the statement timeout that the watchdog enforces, in milliseconds. */
  timeout: number | undefined;
  /** Set while it runs a read that the watchdog may cancel. */
  isAbandoned: IsAbandoned | undefined;
  cancelled = false;
  #failure: Error | undefined;
  readonly #prepared: PreparedStatements | undefined;
  /** Queued statements, for a client that does not pipeline. */
  readonly #backlog: (() => void)[] = [];

  constructor(
    readonly client: pg.Client,
    { prepare }: { prepare: boolean },
  ) {
    this.#prepared = prepare ? new PreparedStatements() : undefined;
    // pg would parse a date as midnight in the local time zone.
    client.setTypeParser(pg.types.builtins.DATE, (text) => text);
    client.on('error', (error) => this.destroy(error));
  }

  get broken(): boolean {
    return this.#failure !== undefined;
  }

  async run(statement: Statement, values: readonly unknown[], actor?: string): Promise<RawRow[]> {
    const own = { statement, values };
    return (await this.runBatch(actor ? [actingAs(actor), own] : [own])).at(-1) ?? [];
  }

  /** Runs the statements in one round trip. Outside a transaction, they commit atomically. */
  runBatch(batch: readonly BoundStatement[]): Promise<RawRow[][]> {
    return new Promise((resolve, reject) => {
      const executions = batch.map(({ statement: { text, name }, values }) => ({
        text,
        values: encodeValues(values),
        prepared: name === undefined ? undefined : this.#prepared,
      }));
      const cached = executions.every(({ text, prepared }) => prepared?.has(text));
      const query = new RawQuery(executions, (error, results) => {
        const stale = isStalePlan(error);
        if (stale || (error && !cached))
          for (const { text, prepared } of executions) prepared?.invalidate(text);
        if (!error) resolve(results);
        // A stale statement has had no effect, so it is safe to retry.
        else if (stale && cached && !this.inTransaction) resolve(this.runBatch(batch));
        else reject(this.#onError(error));
        this.#onReply();
      });
      this.#send(query);
    });
  }

  query(text: string, values: readonly unknown[] = []): Promise<pg.QueryResult> {
    return new Promise((resolve, reject) => {
      const query = new pg.Query(text, encodeValues(values), (error, result: unknown) => {
        if (error) reject(this.#onError(error));
        else resolve((Array.isArray(result) ? result.at(-1) : result) as pg.QueryResult);
        this.#onReply();
      });
      this.#send(query);
    });
  }

  /** As `query`, but a script with a `BEGIN` of its own cannot leave a transaction open behind it. */
  async queryAutocommit(text: string, values: readonly unknown[] = []): Promise<pg.QueryResult> {
    let open = values.length === 0;
    try {
      const result = await this.query(text, values);
      open = this.client.getTransactionStatus() !== 'I';
      return result;
    } finally {
      if (open) await this.rollback();
    }
  }

  /** Never fails: a connection that cannot roll back is destroyed, which has the same effect. */
  async rollback(): Promise<void> {
    await this.query('ROLLBACK').catch((error: Error) => this.destroy(error));
  }

  /** Buffers the statements of this event-loop iteration, and sends them in one socket write. */
  batchWrites(onSent?: () => void): void {
    const { stream } = this.client.connection;
    stream.cork();
    setImmediate(() => {
      stream.uncork();
      onSent?.();
    });
  }

  /** Fails all pending statements with `reason`. */
  destroy(reason: Error): void {
    this.#failure ??= reason;
    this.client.connection.stream.destroy();
  }

  async close(): Promise<void> {
    // A frozen server would never acknowledge the close.
    const timer = setTimeout(() => this.destroy(new Error('The connection was closed.')), 1000);
    await this.client.end();
    clearTimeout(timer);
  }

  #send(query: pg.Query): void {
    if (this.pending++ === 0 || this.client.pipeline) this.client.query(query);
    else this.#backlog.push(() => this.client.query(query));
  }

  #onReply(): void {
    this.pending--;
    this.silentTicks = 0;
    this.#backlog.shift()?.();
  }

  #onError(error: Error): Error {
    if (isOutage(error)) this.destroy(error);
    return translateFailure(this.#failure ?? error);
  }
}
