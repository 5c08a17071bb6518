import { connect } from 'node:net';
import { userInfo } from 'node:os';
import pg from 'pg';
import { attempt } from '../support/attempt.js';
import type { Logger } from '../support/logger.js';
import { CircuitBreaker } from './circuit-breaker.js';
import { Connection, sessionSettings } from './connection.js';
import { tookTooLong } from './failures.js';
import { readLockTimeout } from './lock-waits.js';

export interface ConnectorOptions {
  url: string;
  prepare: boolean;
  /** Behind a pooler, session settings do not last and statements are not pipelined. */
  pooled: boolean;
  /** The statement timeout, in milliseconds. */
  timeout: number;
}

const connectTimeout = 3000;
const tickMs = 100;
/** How long past the statement timeout a server may stay silent before its connection is dropped. */
const graceTicks = 10;
/** The server ignores a cancel request that arrives before the statement has started, so it is repeated. */
const cancelAgainTicks = 10;
const retryDelayMs = 100;

/** Opens connections to a server. Its watchdog drops those on which the server has stopped responding. */
export class Connector {
  private readonly open = new Set<Connection>();
  private readonly watchdog = setInterval(() => this.watch(), tickMs).unref();
  private readonly breaker = new CircuitBreaker(retryDelayMs, (cause) =>
    this.log.error(`Cannot connect to the database: ${reasonOf(cause)}`),
  );

  constructor(
    private readonly options: ConnectorOptions,
    private readonly log: Logger,
  ) {}

  /** SQL that sets the timeouts, for the session or for one transaction. */
  timeoutSql(scope: 'SESSION' | 'LOCAL'): string {
    const { timeout } = this.options;
    // A process that hangs inside a transaction must not keep its locks for ever.
    const idle = Math.max(60_000, timeout);
    return `SET ${scope} statement_timeout = ${timeout}; SET ${scope} idle_in_transaction_session_timeout = ${idle}`;
  }

  /** Raises the statement timeout for the connection's transaction. `undefined` restores the default. */
  async setTimeout(connection: Connection, timeout: number | undefined): Promise<void> {
    connection.timeout = Math.max(timeout ?? 0, this.options.timeout);
    // Lock waits keep the default timeout.
    await connection.query(
      `SET LOCAL statement_timeout = ${connection.timeout}; SET LOCAL lock_timeout = ${this.options.timeout}`,
    );
  }

  /** A connection for `pipelined` reads uses generic plans and a very short lock timeout. */
  async connect({ noTimeout = false, pipelined = false } = {}): Promise<Connection> {
    this.breaker.assertCanTry();
    const { url, prepare, pooled } = this.options;
    const client = createClient(url, !pooled);
    const connection = new Connection(client, { prepare });
    this.open.add(connection);
    client.once('end', () => this.open.delete(connection));
    try {
      await client.connect();
      // JIT compilation takes far longer than running any of these statements.
      const planning = `SET jit = off${pipelined ? `; SET plan_cache_mode = force_generic_plan; SET lock_timeout = '${readLockTimeout}'` : ''}`;
      await connection.query(
        pooled ? sessionSettings : `${sessionSettings}; ${this.timeoutSql('SESSION')}; ${planning}`,
      );
    } catch (cause) {
      connection.destroy(cause as Error);
      throw this.breaker.recordFailure(cause);
    }
    if (this.breaker.recordSuccess()) this.log.info('The database is back');
    if (noTimeout) connection.timeout = Infinity;
    return connection;
  }

  async close(): Promise<void> {
    this.breaker.shutDown();
    clearInterval(this.watchdog);
    await Promise.all([...this.open].map((connection) => connection.close()));
  }

  /** Counting ticks needs no timer per statement, and does not mistake a blocked event loop for a dead server. */
  private watch(): void {
    for (const connection of this.open) {
      if (connection.pending === 0) continue;
      connection.silentTicks++;
      // A short read is left to finish, since cancelling it costs the connection.
      const isDue = connection.cancelled
        ? connection.silentTicks % cancelAgainTicks === 0
        : connection.silentTicks > 1;
      if (isDue && connection.isAbandoned?.()) {
        connection.cancelled = true;
        cancelStatement(connection.client);
      }
      const limit = Math.ceil((connection.timeout ?? this.options.timeout) / tickMs) + 1;
      if (connection.silentTicks === limit && this.options.pooled) cancelStatement(connection.client);
      if (connection.silentTicks > limit + graceTicks) connection.destroy(tookTooLong());
    }
  }
}

export function createClient(url: string, pipeline: boolean): pg.Client {
  // For a URL without a user, pg reads only `$USER`, which containers leave unset. psql asks the system.
  pg.defaults.user ||= attempt(() => userInfo().username);
  return new pg.Client({
    connectionString: url,
    pipeline,
    fallback_application_name: 'crudwright',
    connectionTimeoutMillis: connectTimeout,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  });
}

/** The key for cancel requests, as issued by the server or its pooler. */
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
