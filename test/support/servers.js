import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import pg from 'pg';

// Servers that a test starts for itself on loopback, and so may stop, freeze and empty.

const running = new Map();
process.on('exit', () => {
  for (const [child, signal] of running) child.kill(signal);
});

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Repeats `attempt` until it gives something truthy without throwing, and gives that. */
export async function eventually(attempt, patience = 30_000) {
  const deadline = Date.now() + patience;
  for (;;) {
    let cause;
    try {
      const result = await attempt();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Not true within ${patience} ms: ${attempt}`, { cause });
    await sleep(25);
  }
}

/** A process that can be stopped and started again on the same port and folder. */
export async function supervise({ command, args, folder, user, probe, stopSignal, abortSignal }) {
  let child;
  const server = {
    get pid() {
      return child.pid;
    },
    async start() {
      const started = (child = spawn(command, args, { cwd: folder, ...user }));
      let output = '';
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
      await once(child, 'spawn');
      running.set(child, abortSignal);
      child.on('exit', () => running.delete(started));
      await eventually(async () => !running.has(child) || probe());
      if (!running.has(child)) throw new Error(`${command} did not start:\n${output}`);
    },
    async stop(signal = stopSignal) {
      if (!running.has(child)) return;
      const exited = once(child, 'exit');
      child.kill(signal);
      child.kill('SIGCONT');
      await exited;
    },
    async restart(signal) {
      await server.stop(signal);
      await server.start();
    },
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    async close() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}

/**
 * Gives `{ url, port, pid, command(...words), stop(signal?), start(), restart(), freeze(), thaw(), close() }`.
 * It keeps nothing on disk unless `args` say so. `args` go first, so that they can name a configuration file.
 */
export async function startRedis({ args = [] } = {}) {
  const port = await freePort();
  const url = `redis://127.0.0.1:${port}`;
  const command = async (...words) => {
    const client = new Redis(url, { retryStrategy: null, maxRetriesPerRequest: 0, protocol: 2 });
    client.on('error', () => {});
    return client.call(...words).finally(() => client.disconnect());
  };
  const server = await supervise({
    command: 'redis-server',
    args: [...args, '--port', String(port), '--bind', '127.0.0.1', '--save', ''],
    folder: mkdtempSync(join(tmpdir(), 'crudwright-redis-')),
    probe: () => command('PING').catch((error) => error.message.startsWith('NOAUTH')),
    stopSignal: 'SIGTERM',
    abortSignal: 'SIGKILL',
  });
  return Object.assign(server, { url, port, command });
}

/** The same for PostgreSQL, with `query(text, values)` and `createDatabase(name)`. `settings` are those of postgresql.conf. */
export async function startPostgres({ settings = {} } = {}) {
  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const binaries = execFileSync('pg_config', ['--bindir'], { encoding: 'utf8' }).trim();
  const folder = mkdtempSync(join(tmpdir(), 'crudwright-postgres-'));
  // PostgreSQL does not run as root.
  const idOf = (kind) => Number(execFileSync('id', [kind, 'nobody'], { encoding: 'utf8' }));
  const user = process.getuid?.() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : undefined;
  if (user) chownSync(folder, user.uid, user.gid);
  const initdb = ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'];
  execFileSync(join(binaries, 'initdb'), initdb, { cwd: folder, ...user });

  const queryAt = (address) => async (text, values) => {
    const client = new pg.Client(address).on('error', () => {});
    await client.connect();
    return (await client.query(text, values).finally(() => client.end())).rows;
  };
  const query = queryAt(url);
  const createDatabase = async (name) => {
    await query(`CREATE DATABASE ${name}`);
    const address = url.replace(/postgres$/, name);
    return { url: address, query: queryAt(address) };
  };
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
  const server = await supervise({
    command: join(binaries, 'postgres'),
    args: ['-D', 'data', ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])],
    folder,
    user,
    probe: () => query('SELECT 1'),
    stopSignal: 'SIGINT',
    abortSignal: 'SIGQUIT',
  });
  return Object.assign(server, { url, port, query, createDatabase });
}
