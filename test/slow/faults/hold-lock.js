import pg from 'pg';
import { eventually } from '../../support/servers.js';

/** Keeps a table locked. In the default mode writes to it wait, while reads go on. */
export async function holdLock(t, postgres, table = 'note', mode = 'EXCLUSIVE') {
  const client = new pg.Client(postgres.url).on('error', () => {});
  await client.connect();
  t.after(() => client.end());
  await client.query(`BEGIN; LOCK ${table} IN ${mode} MODE`);
  return {
    waiters: (count) =>
      eventually(
        async () => (await postgres.query('SELECT FROM pg_locks WHERE NOT granted')).length >= count,
      ),
    release: () => client.query('ROLLBACK'),
  };
}
