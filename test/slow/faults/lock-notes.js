import pg from 'pg';
import { eventually } from '../../support/servers.js';

/** Makes writes to the notes wait, while reads go on. */
export async function lockNotes(t, postgres) {
  const client = new pg.Client(postgres.url).on('error', () => {});
  await client.connect();
  t.after(() => client.end());
  await client.query('BEGIN; LOCK note IN EXCLUSIVE MODE');
  return {
    waiters: (count) =>
      eventually(
        async () => (await postgres.query('SELECT FROM pg_locks WHERE NOT granted')).length >= count,
      ),
    release: () => client.query('ROLLBACK'),
  };
}
