import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import pg from 'pg';
import { scratchFolder } from './cli.js';
import { eventually, freePort } from './servers.js';

/** PgBouncer in transaction mode before a server of `startPostgres`. Gives `{ url, close() }`. */
export async function startPgBouncer(postgres, { poolSize }) {
  const port = await freePort();
  const folder = scratchFolder({
    'users.txt': '"postgres" ""\n',
    'pgbouncer.ini': `[databases]
* = host=127.0.0.1 port=${postgres.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = trust
auth_file = users.txt
pool_mode = transaction
default_pool_size = ${poolSize}
server_round_robin = 1
`,
  });
  chmodSync(folder, 0o755);
  // It does not run as root.
  const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : [];
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('pgbouncer', [...user, 'pgbouncer.ini'], { cwd: folder, env, stdio: 'ignore' });
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  process.on('exit', () => child.kill('SIGKILL'));

  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  await eventually(async () => {
    const client = new pg.Client(url);
    await client.connect();
    return client.query('SELECT 1').finally(() => client.end());
  });
  return {
    url,
    async close() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
