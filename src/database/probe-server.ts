import type pg from 'pg';
import { SetupError } from '../support/setup-error.js';
import { backendKeyOf, createClient, reasonOf } from './connector.js';

const oldestVersion = 13;

/** Connects once at start-up, to tell an operator what is wrong and to see whether a pooler is in between. */
export async function probeServer(url: string): Promise<{ pooled: boolean }> {
  const client = clientFor(url);
  // The same error reaches the call that is waiting.
  client.on('error', () => undefined);
  const timer = setTimeout(() => client.connection.stream.destroy(new Error('no answer')), 10_000);
  let server: { pid: number; version: number } | undefined;
  try {
    await client.connect();
    const sql =
      "SELECT pg_backend_pid() AS pid, current_setting('server_version_num')::integer / 10000 AS version";
    [server] = (await client.query<NonNullable<typeof server>>(sql)).rows;
  } catch (cause) {
    const address = `${client.host}:${client.port}/${client.database ?? ''}`;
    const problem = `Cannot connect to the PostgreSQL database at ${address}: ${reasonOf(cause)}.`;
    throw new SetupError(problem, { fix: fixFor((cause as pg.DatabaseError).code, client), cause });
  } finally {
    await client.end();
    clearTimeout(timer);
  }
  if (!server || server.version < oldestVersion) {
    const fix = `point db_url (DB_URL) at PostgreSQL ${oldestVersion} or later`;
    throw new SetupError(`The database runs PostgreSQL ${server?.version}, which is too old.`, { fix });
  }
  // A pooler sends its clients a made-up process id.
  return { pooled: server.pid !== backendKeyOf(client).processID };
}

function clientFor(url: string): pg.Client {
  try {
    return createClient(url, false);
  } catch (error) {
    // The error is not kept as the cause, since it may hold the URL with its password.
    throw new SetupError(`The setting db_url (DB_URL) cannot be used: ${reasonOf(error)}.`, {
      fix: 'write it as postgres://user:password@host:5432/database, with special characters percent-encoded',
    });
  }
}

function fixFor(code: string | undefined, client: pg.Client): string {
  if (code === '3D000') return `create it (createdb ${client.database}), or correct db_url (DB_URL)`;
  if (code?.startsWith('28')) return 'correct the user and password in db_url (DB_URL)';
  return 'start PostgreSQL or correct db_url (DB_URL); without that setting the embedded database is used';
}
