// What CSV, the change log and open streams cost: node bench/changes.js [rounds] [seconds]
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { openStream } from '../test/changes/support.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine, median, medianRatio, peakMegabytes, residentMegabytes } from './support/figures.js';
import { compare, load, send } from './support/load.js';
import { noteBody, notesSql, ownerCount, startCrudwright } from './support/notes.js';

const [rounds = 5, seconds = 3] = process.argv.slice(2).map(Number);
const servers = { postgres: await startPostgres(), redis: await startRedis() };
const start = (name, settings) =>
  startCrudwright(servers, name, { rows: 10_000, crudwright_edition: 2, ...settings });
const headersOf = ({ token }) => ({ authorization: `Bearer ${token}` });
const createsOf = (users) =>
  users.map((user, n) => ({ method: 'POST', path: '/notes', headers: headersOf(user), body: noteBody(n) }));
// Note `id` belongs to the user at `id % 100`.
const updatesOf = (users) =>
  Array.from({ length: 5000 }, (_, n) => ({
    method: 'PUT',
    path: `/notes/${n + 1}`,
    headers: headersOf(users[(n + 1) % ownerCount]),
    body: noteBody(n),
  }));

/** One user's notes go out, and come in as another's. Each size gets a new process, whose peak is then its own. */
async function csv() {
  const { database, users, serveAgain, ...first } = await start('csv');
  await first.server.stop();
  const [from, to] = users;
  const digest = async ({ uid }) =>
    (
      await database.query(
        `SELECT count(*)::int, md5(string_agg(concat_ws('|', title, body, stars, done), '' ORDER BY _row)) FROM note WHERE _uid = $1`,
        [uid],
      )
    )[0];
  const table = {};
  for (const rows of [10_000, 30_000, 100_000]) {
    const server = await serveAgain();
    const rates = { out: [], in: [], both: [], single: [] };
    let peak;
    for (let round = 0; round < rounds; round++) {
      await database.query('TRUNCATE note');
      await database.query(
        `INSERT INTO note (title, body, stars, done, _uid) SELECT title, body, stars, done, owner FROM (${notesSql}) notes`,
        [rows, Array(ownerCount).fill(from.uid)],
      );
      await database.query('VACUUM ANALYZE note');
      const started = performance.now();
      const file = await (
        await fetch(`${server.url}/notes`, { headers: { ...headersOf(from), accept: 'text/csv' } })
      ).arrayBuffer();
      const exported = performance.now();
      const reply = await fetch(`${server.url}/notes`, {
        method: 'POST',
        headers: { ...headersOf(to), 'content-type': 'text/csv' },
        body: file,
      });
      const imported = performance.now();
      assert.deepEqual(await reply.json(), { created: rows });
      assert.deepEqual(await digest(to), await digest(from));
      peak ??= peakMegabytes(server.process.pid);
      rates.out.push((1000 * rows) / (exported - started));
      rates.in.push((1000 * rows) / (imported - exported));
      rates.both.push((1000 * rows) / (imported - started));
      if (rows === 100_000)
        rates.single.push((await load(server.url, createsOf(users), { seconds, connections: 32 })).rate);
      if (rows === 100_000)
        (rates.lone ??= []).push(
          (await load(server.url, createsOf(users), { seconds, connections: 1 })).rate,
        );
    }
    table[rows] = {
      'rows out a second': Math.round(median(rates.out)),
      'rows in a second': Math.round(median(rates.in)),
      'peak MB': peak,
    };
    if (rates.lone) {
      const against = (singles) => ({
        'creates a second': Math.round(median(singles)),
        ...Object.fromEntries(['out', 'in', 'both'].map((way) => [way, medianRatio(rates[way], singles)])),
      });
      console.table(table);
      console.table({ 'one after another': against(rates.lone), '32 connections': against(rates.single) });
    }
    await server.stop();
  }
}

/** How often the service waits for PostgreSQL during one request. Background work adds to some, so the least counts. */
async function roundTrips({ database, serveAgain, users }) {
  let turns = 0;
  const proxy = createServer((client) => {
    const server = connect(servers.postgres.port, '127.0.0.1');
    let hasAnswered = true;
    client.on('data', () => {
      if (hasAnswered) turns++;
      hasAnswered = false;
    });
    server.on('data', () => (hasAnswered = true));
    client
      .on('error', () => {})
      .pipe(server)
      .on('error', () => {})
      .pipe(client);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const server = await serveAgain({
    db_url: Object.assign(new URL(database.url), { port: proxy.address().port }).href,
  });
  const least = {};
  for (const [name, [request]] of Object.entries({ create: createsOf(users), update: updatesOf(users) })) {
    for (let sent = 0; sent < 20; sent++) {
      turns = 0;
      assert.ok((await send(server.url, request)).status < 300);
      least[name] = Math.min(least[name] ?? Infinity, turns);
    }
  }
  await server.stop();
  proxy.close();
  return least;
}

async function tracking() {
  const [on, off] = [await start('tracked', { track_changes: true }), await start('untracked')];
  console.table({ 'round trips, off': await roundTrips(off), 'round trips, on': await roundTrips(on) });
  const table = {};
  for (const [name, requestsOf] of Object.entries({ create: createsOf, update: updatesOf }))
    table[`${name}, on against off`] = await compare(
      [on, off].map(({ server, users }) => ({ url: server.url, requests: requestsOf(users) })),
      { rounds, seconds },
    );
  console.table(table);
  await Promise.all([on.server.stop(), off.server.stop()]);

  const server = await on.serveAgain();
  const writeAll = () => Promise.all(createsOf(on.users).map((request) => send(server.url, request)));
  await writeAll();
  await sleep(2000);
  const before = residentMegabytes(server.process.pid);
  const streams = [];
  for (let n = 0; n < 1000; n++)
    streams.push(
      await openStream(`${server.url}/api/v1/events?resource=note`, headersOf(on.users[n % ownerCount])),
    );
  const open = residentMegabytes(server.process.pid);
  for (let turn = 1; turn <= 20; turn++) {
    await writeAll();
    await Promise.all(streams.map((stream) => stream.until(turn)));
  }
  console.table({
    '1,000 streams, MB more': {
      open: open - before,
      'after 20 events each': residentMegabytes(server.process.pid) - before,
    },
  });
  await server.stop();
}

console.log(machine);
await csv();
await tracking();
await Promise.all([servers.postgres.close(), servers.redis.close()]);
