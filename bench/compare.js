// This checkout beside another built one: node bench/compare.js FOLDER [rounds] [seconds]
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { resolve } from 'node:path';
import { cliFile } from '../test/support/cli.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine, median, medianRatio } from './support/figures.js';
import { load, send } from './support/load.js';
import { noteBody, ownerCount, scatteredIds, startCrudwright } from './support/notes.js';

const [folder, rounds = 7, seconds = 3] = process.argv.slice(2);
assert.ok(folder, 'Name the folder of the other checkout.');
const rows = 100_000;
const ids = scatteredIds(20_000, rows);
const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);

const measures = {
  get: (id) => ({ path: `/notes/${id}` }),
  list: () => ({ path: '/notes?limit=50' }),
  create: (id) => ({ method: 'POST', path: '/notes', body: noteBody(id) }),
};

/** A relay that counts how often the server behind it answers after it has been asked. */
async function countingRelay(url) {
  const { hostname, port } = new URL(url);
  const relay = { trips: 0 };
  const server = createServer((client) => {
    const upstream = connect(Number(port), hostname);
    let isAsked = false;
    client.on('data', () => (isAsked = true));
    upstream.on('data', () => {
      relay.trips += Number(isAsked);
      isAsked = false;
    });
    for (const socket of [client, upstream]) socket.setNoDelay().on('error', () => socket.destroy());
    client.pipe(upstream).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return Object.assign(relay, { url: Object.assign(new URL(url), { port: server.address().port }).href });
}

async function start(name, cli) {
  const { server, database, users, serveAgain } = await startCrudwright({ postgres, redis }, name, {
    rows,
    cli,
  });
  await database.query('VACUUM ANALYZE');
  const requestsOf = (measure) =>
    ids.map((id) => ({
      ...measures[measure](id),
      headers: { authorization: `Bearer ${users[id % ownerCount].token}` },
    }));

  const relays = [await countingRelay(database.url), await countingRelay(redis.url)];
  const counted = await serveAgain({ db_url: relays[0].url, redis_url: relays[1].url });
  const trips = {};
  for (const measure of Object.keys(measures)) {
    const [request] = requestsOf(measure);
    const counts = [];
    while (counts.length < 21) {
      for (const relay of relays) relay.trips = 0;
      assert.ok((await send(counted.url, request)).status < 300);
      counts.push(relays.map((relay) => relay.trips));
    }
    trips[measure] = relays.map((_, index) => median(counts.map((count) => count[index]))).join(' + ');
  }
  await counted.stop();

  async function rate(measure) {
    const result = await load(server.url, requestsOf(measure), { seconds: Number(seconds) });
    if (measure !== 'create') return result.rate;
    for (const chore of [`DELETE FROM note WHERE id > ${rows}`, 'VACUUM ANALYZE note', 'CHECKPOINT'])
      await database.query(chore);
    return result.rate;
  }
  return { server, trips, rate };
}

const both = [await start('here', cliFile), await start('other', resolve(folder, 'dist/cli/main.js'))];
const table = [];
for (const measure of Object.keys(measures)) {
  const rates = [[], []];
  for (const { rate } of both) await rate(measure);
  for (let round = 0; round < rounds; round++)
    for (const side of round % 2 ? [1, 0] : [0, 1]) rates[side].push(await both[side].rate(measure));
  table.push({
    measure,
    'a second': Math.round(median(rates[0])),
    'times the other': medianRatio(...rates),
    'trips to PostgreSQL + Redis': both[0].trips[measure],
    "the other's": both[1].trips[measure],
  });
}
console.log(`${machine}; medians of ${rounds} rounds of ${seconds} s`);
console.table(table);

await Promise.all(both.map(({ server }) => server.stop()));
await Promise.all([postgres.close(), redis.close()]);
