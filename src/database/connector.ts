import { connect } from 'node:net';
import { userInfo } from 'node:os';
import pg from 'pg';
import type { Logger } from '../support/logger.js';
import { Connection, sessionSettings } from './connection.js';
import { tookTooLong } from './failures.js';
import { readLockTimeout } from './lock-waits.js';
import { Outage } from './outage.js';

export interface ConnectorOptions {
  url: string;
  prepare: boolean;
  /** Behind a pooler, a session's settings do not last and statements are not sent ahead. */
  pooled: boolean;
  /** For a statement, in milliseconds. */
  timeout: number;
}

const connectTimeout = 3000;
const tick = 100;
/** How long after its own timeout a server may stay silent before it counts as gone. */
const graceTicks = 10;
const pauseAfterFailure = 100;

/** Opens the connections to a server, and ends those on which it has stopped answering. */
export class Connector {
  readonly #options: ConnectorOptions;
  readonly #log: Logger;
  readonly #open = new Set<Connection>();
  readonly #watched = new Map<Connection, pg.Client>();
  readonly #watchdog = setInterval(() => this.#watch(), tick).unref();
  readonly #outage = new Outage(pauseAfterFailure);

  constructor(options: ConnectorOptions, log: Logger) {
    this.#options = options;
    this.#log = log;
  }

  /** SQL that sets the time limits, for the session or for one transaction. */
  limits(scope: 'SESSION' | 'LOCAL'): string {
    const { timeout } = this.#options;
    // A process that hangs inside a transaction must not keep its locks for ever.
    const idle = Math.max(60_000, timeout);
    return `SET ${scope} statement_timeout = ${timeout}; SET ${scope} idle_in_transaction_session_timeout = ${idle}`;
  }

  /** Gives the statements of the connection's transaction another time limit, or with `undefined` the usual one. */
  async setTimeout(connection: Connection, timeout: number | undefined): Promise<void> {
    connection.timeout = Math.max(timeout ?? 0, this.#options.timeout);
    // The extra time is for work, and not for waiting.
    await connection.query(
      `SET LOCAL statement_timeout = ${connection.timeout}; SET LOCAL lock_timeout = ${this.#options.timeout}`,
    );
  }

  /** On a `lane`, a prepared statement is never planned again for its values, and hardly waits for a lock. */
  async connect({ noTimeout = false, lane = false } = {}): Promise<Connection> {
    this.#outage.requireDue();
    const { url, prepare, pooled } = this.#options;
    const client = createClient(url, !pooled);
    const connection = new Connection(client, { prepare });
    this.#open.add(connection);
    this.#watched.set(connection, client);
    client.once('end', () => {
      this.#open.delete(connection);
      this.#watched.delete(connection);
    });
    try {
      await client.connect();
      // To compile a statement takes the server far longer than to run any of these.
      const planning = `SET jit = off${lane ? `; SET plan_cache_mode = force_generic_plan; SET lock_timeout = '${readLockTimeout}'` : ''}`;
      await connection.query(
        pooled ? sessionSettings : `${sessionSettings}; ${this.limits('SESSION')}; ${planning}`,
      );
    } catch (cause) {
      connection.destroy(cause as Error);
      throw this.#outage.failed(cause, () =>
        this.#log.error(`Cannot connect to the database: ${reasonOf(cause)}`),
      );
    }
    if (this.#outage.end()) this.#log.info('The database is back');
    if (noTimeout) this.#watched.delete(connection);
    return connection;
  }

  async close(): Promise<void> {
    this.#outage.close();
    clearInterval(this.#watchdog);
    await Promise.all([...this.#open].map((connection) => connection.close()));
  }

  /** Counting ticks costs a statement nothing, and a blocked event loop does not pass for a silent server. */
  #watch(): void {
    for (const [connection, client] of this.#watched) {
      if (connection.pending === 0) continue;
      connection.silentTicks++;
      // A brief read is left to end, since cancelling costs its connection.
      if (connection.silentTicks > 1 && !connection.cancelled && connection.isAbandoned?.()) {
        connection.cancelled = true;
        cancelStatement(client);
      }
      const limit = Math.ceil((connection.timeout ?? this.#options.timeout) / tick) + 1;
      if (connection.silentTicks === limit && this.#options.pooled) cancelStatement(client);
      if (connection.silentTicks > limit + graceTicks) connection.destroy(tookTooLong());
    }
  }
}

export function createClient(url: string, pipeline: boolean): pg.Client {
  pg.defaults.user ||= systemUser();
  return new pg.Client({
    connectionString: url,
    pipeline,
    fallback_application_name: 'crudwright',
    connectionTimeoutMillis: connectTimeout,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  });
}

/** What the server, or the pooler before it, gave the client to cancel statements with. */
export function backendKeyOf(client: pg.Client): { processID: number; secretKey: number } {
  return client as unknown as { processID: number; secretKey: number };
}

/** A host with several addresses fails with an error that has a code and no message. */
export function reasonOf(error: unknown): string {
  const { message, code } = error as NodeJS.ErrnoException;
  return message || (code ?? 'unknown cause');
}

/** Sends the protocol's CancelRequest, for which pg has no public call. */
function cancelStatement(client: pg.Client): void {
  const { processID, secretKey } = backendKeyOf(client);
  const request = Buffer.alloc(16);
  [request.length, 80877102, processID, secretKey].forEach((word, at) => request.writeInt32BE(word, at * 4));
  const { host, port } = client;
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  // If this fails, the watchdog ends the connection a moment later.
  socket.on('error', () => socket.destroy());
  socket.setTimeout(connectTimeout, () => socket.destroy()).write(request);
}

/** For a URL without a user, pg looks only at `$USER`, which containers leave unset. psql asks the system. */
function systemUser(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined;
  }
}
