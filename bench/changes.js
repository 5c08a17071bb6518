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

  /** Gives the rows a second that went out, came in, and did both. */
  async function outAndIn({ url }, rows) {
    await database.query('TRUNCATE note');
    await database.query(
      `INSERT INTO note (title, body, stars, done, _uid) SELECT title, body, stars, done, owner FROM (${notesSql}) notes`,
      [rows, Array(ownerCount).fill(from.uid)],
    );
    await database.query('VACUUM ANALYZE note');
    const started = performance.now();
    const body = await (
      await fetch(`${url}/notes`, { headers: { ...headersOf(from), accept: 'text/csv' } })
    ).arrayBuffer();
    const exported = performance.now();
    const headers = { ...headersOf(to), 'content-type': 'text/csv' };
    const reply = await fetch(`${url}/notes`, { method: 'POST', headers, body });
    const imported = performance.now();
    assert.deepEqual(await reply.json(), { created: rows });
    assert.deepEqual(await digest(to), await digest(from));
    const rate = (milliseconds) => (1000 * rows) / milliseconds;
    return { out: rate(exported - started), in: rate(imported - exported), both: rate(imported - started) };
  }

  const peaks = {};
  for (const [heap, node_options] of [['peak MB'], ['with a heap of 64 MB', '--max-old-space-size=64']]) {
    for (const rows of [10_000, 30_000, 100_000]) {
      const server = await serveAgain({ node_options });
      await outAndIn(server, rows);
      (peaks[heap] ??= {})[rows] = peakMegabytes(server.process.pid);
      await server.stop();
    }
  }
  console.table(peaks);

  const server = await serveAgain();
  const [ofCsv, singles] = [[], { 1: [], 32: [] }];
  for (let round = 0; round < rounds; round++) {
    ofCsv.push(await outAndIn(server, 100_000));
    for (const [connections, rates] of Object.entries(singles))
      rates.push((await load(server.url, createsOf(users), { seconds, connections })).rate);
  }
  const table = {};
  for (const way of ['out', 'in', 'both']) {
    const rates = ofCsv.map((one) => one[way]);
    table[way] = {
      'rows a second': Math.round(median(rates)),
      'times creates on 1 connection': medianRatio(rates, singles[1]),
      'on 32': medianRatio(rates, singles[32]),
    };
  }
  console.table(table);
  await server.stop();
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
  // Garbage from the start would hide what the streams take, and is given back within this time.
  await sleep(30_000);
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
