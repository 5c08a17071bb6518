import assert from 'node:assert/strict';
import { once } from 'node:events';
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, readFileSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { lockFolder } from '../../dist/database/lock-folder.js';
import { Semaphore } from '../../dist/database/semaphore.js';
import { run, scratchFolder } from '../support/cli.js';
import { openDatabase, scratchStores } from '../support/stores.js';

test('the embedded database refuses a second process, and has every commit right after kill -9', async (t) => {
  const { settings, drop } = await scratchStores({ dbUrl: null, redisUrl: null });
  t.after(drop);
  const program = `
    import { openDatabase } from ${JSON.stringify(new URL('../support/stores.js', import.meta.url))};
    const database = await openDatabase(${JSON.stringify(settings)});
    await database.query('CREATE TABLE note AS SELECT 1 AS id');
    await database.work(async (db) => {
      await db.query('INSERT INTO note VALUES (2)');
      console.log('ready');
      await new Promise((resolve) => process.stdin.resume().on('end', resolve));
    });`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  t.after(() => child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  await Promise.race([once(child.stdout, 'data'), exited]);

  await assert.rejects(openDatabase(settings), { name: 'SetupError', message: /is in use.*\n.*--data-dir/ });
  child.kill('SIGKILL');
  await exited;
  const database = await openDatabase(settings);
  assert.deepEqual(await database.query('SELECT id FROM note'), [{ id: 1 }]);
  await database.close();
  await assert.rejects(database.ping(), { kind: 'unavailable' });
});

test('the process goes on while the embedded database works', async (t) => {
  const { settings, drop } = await scratchStores({ dbUrl: null, redisUrl: null });
  const database = await openDatabase(settings);
  t.after(() => database.close().then(drop));
  const first = await Promise.race([
    database.query('SELECT pg_sleep(1)').then(() => 'statement'),
    sleep(50, 'timer'),
  ]);
  assert.equal(first, 'timer');
});

test('a program waits for its statements, and ends without closing the embedded database', async (t) => {
  const { settings, drop } = await scratchStores({ dbUrl: null, redisUrl: null });
  t.after(drop);
  const program = `
    import { openDatabase } from ${JSON.stringify(new URL('../support/stores.js', import.meta.url))};
    const database = await openDatabase(${JSON.stringify(settings)});
    database.query("SELECT pg_sleep(0.2), 'done' AS word").then(([{ word }]) => console.log(word));`;
  const { status, stdout } = await run(process.execPath, ['--input-type=module', '-e', program], {
    timeout: 60_000,
  });
  assert.deepEqual([status, stdout], [0, 'done\n']);
});

test('a damaged embedded database is refused with the cause, and opens whole once repaired', async (t) => {
  const { settings, drop } = await scratchStores({ dbUrl: null, redisUrl: null });
  t.after(drop);
  const before = await openDatabase(settings);
  await before.query('CREATE TABLE note AS SELECT 1 AS id').finally(() => before.close());

  for (const [name, damage, message] of [
    ['PG_VERSION', (file) => rmSync(file), /cannot be opened: it has tables, but no file PG_VERSION/],
    ['PG_VERSION', (file) => writeFileSync(file, '9\n'), /database files are incompatible/],
    ['global/pg_control', (file) => writeFileSync(file, 'junk'), /could not read file "global.pg_control"/],
  ]) {
    const file = join(settings.data_dir, 'postgres', name);
    const sound = readFileSync(file);
    damage(file);
    await assert.rejects(openDatabase(settings), { name: 'SetupError', message });
    assert.equal(existsSync(join(settings.data_dir, 'database.lock')), false);
    writeFileSync(file, sound);
  }
  const after = await openDatabase(settings);
  assert.deepEqual(await after.query('SELECT id FROM note').finally(() => after.close()), [{ id: 1 }]);
});

test('a data folder is locked by any path to it, until it is let go', async () => {
  const folder = scratchFolder();
  const alias = join(scratchFolder(), 'alias');
  symlinkSync(folder, alias);
  const unlock = await lockFolder(folder);
  await assert.rejects(lockFolder(alias), /is in use/);
  unlock();
  (await lockFolder(alias))();
});

test('the lock of another container holds while it is touched, and expires after', async () => {
  const folder = scratchFolder({ 'database.lock': 'other-host' });
  const touch = (time) => utimesSync(join(folder, 'database.lock'), time, time);
  const heartbeat = setInterval(() => touch(new Date()), 20);
  await assert.rejects(lockFolder(folder), /a process on other-host/).finally(() => clearInterval(heartbeat));
  touch(new Date(Date.now() - 60_000));
  (await lockFolder(folder))();
});

test('a data folder that cannot be made is named', async () => {
  const data_dir = join(scratchFolder({ file: '' }), 'file', 'data');
  await assert.rejects(openDatabase({ data_dir }), {
    name: 'SetupError',
    message: /file.data cannot be written/,
  });
});

test('a server that does not answer as PostgreSQL is named, without the password', async (t) => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  const address = `127.0.0.1:${server.address().port}/shop`;
  const error = await openDatabase({ db_url: `postgres://me:hunter2@${address}` }).catch(
    (failure) => failure,
  );
  assert.equal(error.name, 'SetupError');
  assert.match(error.message, new RegExp(`${address}.*\n.*DB_URL`));
  assert.doesNotMatch(error.message, /hunter2/);
});

test('a wait for a connection is bounded in time and in number, and turns go in order', async (t) => {
  const keepAlive = setInterval(() => {}, 1000);
  t.after(() => clearInterval(keepAlive));
  const turns = new Semaphore(1, 20);
  await turns.acquire();
  const waits = Array.from({ length: 5000 }, () => turns.acquire());
  turns.release();
  const [first, second, ...rest] = await Promise.allSettled(waits);
  assert.equal(first.status, 'fulfilled');
  assert.match(second.reason.message, /No database connection became free/);
  assert.match(rest.at(-1).reason.message, /Too many calls/);
  assert.deepEqual([second.reason.status, second.reason.headers], [503, { 'retry-after': '1' }]);
  turns.release();
  assert.equal(turns.idle, true);
});

test('a URL without a user means the account that runs the service, even without $USER', async () => {
  const connector = new URL('../../dist/database/connector.js', import.meta.url);
  const program = `
    import { createClient } from ${JSON.stringify(connector)};
    console.log(createClient('postgres://127.0.0.1/shop', false).user);`;
  const printed = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    env: {},
    encoding: 'utf8',
  });
  assert.equal(printed.trim(), userInfo().username);
});
