// Costly inputs beside plain ones of the same size, under a heap of 512 MB: node bench/costly.js [rounds]
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { documentOf, record, routes, text } from '../test/access/documents.js';
import {
  costlyDocument,
  distinctRows,
  doublingDocument,
  doublings,
  nestedRule,
} from '../test/safety/costly-inputs.js';
import { holdLock } from '../test/slow/faults/hold-lock.js';
import { runCli, scratchFolder } from '../test/support/cli.js';
import { serveInProduction } from '../test/support/deployment.js';
import { expectStatus } from '../test/support/expect-status.js';
import { addUser, logIn } from '../test/support/login.js';
import { atOnce } from '../test/support/replies.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { startStallingDirectory } from '../test/support/stalling-directory.js';
import { machine, median, medianRatio, peakMegabytes } from './support/figures.js';

const rounds = Number(process.argv[2] ?? 7);
const ratioMax = 10;
const bodyBytes = 1_048_576;
const heap = '--max-old-space-size=512';
// Until they are cancelled the sorts take the cores, so this one is held to a time and not to a ratio.
const afterSorts = 'a create after 150 abandoned sorts';

const [postgres, redis, directory] = await Promise.all([
  startPostgres(),
  startRedis(),
  startStallingDirectory(),
]);
const server = await serveInProduction({
  document: documentOf(
    { ...costlyDocument.paths, ...routes('/notes', 'Note') },
    { ...costlyDocument.components.schemas, Note: record({ text }) },
  ),
  db_url: postgres.url,
  redis_url: redis.url,
  node_options: heap,
  default_grants: { ratelimit: 1e9 },
  auth_methods: ['local', 'ldap'],
  ldap_params: directory.params,
});
const admin = await logIn(server.url);
const user = await addUser(server.url, admin, 'bystander');
const table = {};

async function timed(run) {
  const started = performance.now();
  await run();
  return performance.now() - started;
}

/** Runs the two in turns, while /health is asked without pause. Each may give the time that counts. */
async function compare(name, costly, plain) {
  const times = { costly: [], plain: [], health: [] };
  let isRunning = true;
  const probing = (async () => {
    for (; isRunning; await sleep(5))
      times.health.push(await timed(() => expectStatus(200, user.get('/health'))));
  })();
  // The round before the first warms up.
  for (let round = -1; round < rounds; round++) {
    for (const [kind, run] of Object.entries({ costly, plain })) {
      let own;
      const whole = await timed(async () => (own = await run()));
      if (round >= 0) times[kind].push(typeof own === 'number' ? own : whole);
    }
  }
  isRunning = false;
  await probing;
  table[name] = {
    ms: Math.round(median(times.costly)),
    'plain, ms': Math.round(median(times.plain)),
    ratio: medianRatio(times.costly, times.plain),
    'slowest /health, ms': Math.round(Math.max(...times.health)),
  };
}

/** The largest body that `make` gives within the limit, as JSON. */
function largest(make, bytesMax = bodyBytes) {
  let [low, high] = [1, 2];
  const fits = (count) => JSON.stringify(make(count)).length <= bytesMax;
  while (fits(high)) [low, high] = [high, high * 2];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (fits(middle)) low = middle;
    else high = middle;
  }
  return JSON.stringify(make(low));
}

const post = (status, body) => () => expectStatus(status, admin.post('/things', body));
const get = (status, query) => () => expectStatus(status, admin.get('/things', { query }));
const letters = (count) => 'a'.repeat(count);
const empty = () => postgres.query('TRUNCATE thing');

// One text is the cheapest body that there is. Objects cost more to parse, store and send back, whatever their schema.
const [plainText, plainObjects] = [
  (count) => ({ text: letters(count) }),
  (count) => ({ rows: distinctRows(count) }),
].map((make) => post(201, largest(make)));
await compare('plain objects, beside a text', plainObjects, plainText);
const rules = (leaf) => (count) => ({ rule: { op: 'or', of: Array(count).fill(nestedRule(29, leaf)) } });
const wrongLeaf = { op: 'xor', of: [] };
const wrongAtEnd = (count) => ({
  rule: { op: 'or', of: [...rules()(count).rule.of, nestedRule(29, wrongLeaf)] },
});
const bodies = {
  'nested oneOf, every leaf wrong': [400, rules(wrongLeaf)],
  'nested oneOf, the last leaf wrong': [400, wrongAtEnd],
  'nested oneOf, valid': [201, rules()],
  'uniqueItems past maxItems': [400, (count) => ({ few: distinctRows(count) })],
  'uniqueItems, the last a repeat': [400, (count) => ({ distinct: [...distinctRows(count), { n: 0 }] })],
  'uniqueItems, valid': [201, (count) => ({ distinct: distinctRows(count) })],
  'a pattern that backtracks': [400, (count) => ({ words: `${letters(count)}!` })],
  'a pattern with a backreference': [400, (count) => ({ twice: `${letters(count)}!` })],
};
for (const [name, [status, make]] of Object.entries(bodies))
  await compare(name, post(status, largest(make)), status === 201 ? plainObjects : plainText);

const inspect = (document) => {
  const cwd = scratchFolder({ 'openapi.json': JSON.stringify(document) });
  return async () => {
    const { status, stderr } = await runCli(['inspect', 'openapi.json'], {
      cwd,
      env: { NODE_OPTIONS: heap },
    });
    assert.equal(status, 0, stderr);
  };
};
for (const levels of [24, 300]) {
  const chain = (next) => ({ type: 'object', properties: { a: next, b: text } });
  await compare(
    `inspect, ${levels} levels of oneOf`,
    inspect(doublingDocument(levels, doublings.oneOf)),
    inspect(doublingDocument(levels, chain)),
  );
}

// Each is compared with a page that has just the bytes that are allowed.
await empty();
await atOnce(10, async () => {
  for (let count = 0; count < 100; count++) await admin.post('/things', { text: letters(1_048_000) });
});
await compare(
  'a page of 1,000 records of 1 MB',
  get(200, { limit: 1000, cursor_next: await firstCursor() }),
  get(200, { limit: 10 }),
);

async function firstCursor() {
  return (await get(200, { limit: 1 })()).cursor_next;
}

async function amid(requests, head, probe) {
  const sockets = Array.from({ length: requests }, () =>
    connect(new URL(server.url).port, '127.0.0.1').on('error', () => {}),
  );
  for (const socket of sockets)
    socket.write(`${head} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer ${admin.token}\r\n\r\n`);
  return probe(sockets).finally(() => sockets.forEach((socket) => socket.destroy()));
}

// From here on, what is timed is a bystander's request.
const bystander = () => timed(() => expectStatus(201, user.post('/things', { text: 'A plain body' })));
await compare(
  'a create beside 60 unread pages of 8 MB',
  () =>
    amid(60, 'GET /things?limit=8', (sockets) =>
      Promise.all(sockets.map((socket) => once(socket, 'readable'))).then(bystander),
    ),
  bystander,
);

await empty();
await atOnce(50, () => admin.post('/things', { text: letters(100_000) }));
const plainSearch = get(200, { filter: { text: { contains: 'needle' } } });
for (const [name, status, contains] of [
  ['contains, 8 KB', 400, `${letters(8100)}b`],
  ['contains, the longest that repeats', 200, `${letters(247)}b`],
  ['contains, 8 KB that nearly repeat', 200, `aaab${letters(8100)}`],
]) {
  await compare(name, get(status, { filter: { text: { contains } } }), plainSearch);
}

await postgres.query('INSERT INTO note (id, text) SELECT n, md5(n::text) FROM generate_series(1, 1000000) n');
await postgres.query('VACUUM ANALYZE note');
await compare(
  afterSorts,
  () =>
    amid(150, 'GET /notes?sort=text', () => sleep(200))
      .then(bystander)
      .finally(() => sleep(2000)),
  bystander,
);

const { id } = await expectStatus(201, user.post('/things', {}));
const read = () => timed(() => expectStatus(200, user.get(`/things/${id}`)));
await compare(
  'a read beside 40 of a locked table',
  async () => {
    let end;
    await holdLock({ after: (close) => (end = close) }, postgres, 'note', 'ACCESS EXCLUSIVE');
    return amid(40, 'GET /notes/1', () => sleep(200).then(read)).finally(end);
  },
  read,
);

const passwordLogin = () => timed(() => logIn(server.url, user.credentials));
const stalled = [];
await compare(
  'a login beside 10 stalled in LDAP',
  async () => {
    const attempt = (n) =>
      user.post('/api/v1/auth', {
        method: 'ldap',
        username: `user${stalled.length}-${n}`,
        password: 'any password',
      });
    stalled.push(atOnce(10, (n) => expectStatus(503, attempt(n))));
    await sleep(50);
    return passwordLogin();
  },
  passwordLogin,
);
await Promise.all(stalled);

console.log(
  `${machine}; medians of ${rounds} rounds; at most ${peakMegabytes(server.process.pid)} MB resident`,
);
console.table(table);
await server.stop();
await Promise.all([postgres.close(), redis.close(), directory.close()]);
const tooSlow = Object.keys(table).filter((name) => name !== afterSorts && table[name].ratio > ratioMax);
assert.deepEqual(tooSlow, [], `These took over ${ratioMax} times as long as a plain one.`);
assert.ok(table[afterSorts].ms < 1000, 'The abandoned sorts held a create up for a second.');
