import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { Webhook } from 'standardwebhooks';
import {
  base,
  bearer,
  historyOf,
  openStream,
  operations,
  rbac,
  schemas,
  startReceiver,
} from '../../changes/support.js';
import { documentOf } from '../../document/model-of.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { addUser, logIn } from '../../support/login.js';
import { eventually } from '../../support/mail.js';

const service = {
  document: documentOf(operations, schemas),
  rbac,
  crudwright_edition: 2,
  track_changes: true,
  webhook_allow: ['127.0.0.1'],
  ratelimit_enable: false,
};

const follow = ({ url }, user, lastId) =>
  openStream(`${url}${base}/events?resource=tag`, {
    ...bearer(user),
    ...(lastId && { 'last-event-id': lastId }),
  });

it('with three instances and one killed, readers get each committed change once, and webhooks at least once', async (t) => {
  const { postgres, serve } = await startDeployment(t);
  const receiver = await startReceiver();
  t.after(receiver.close);
  const instances = await Promise.all([1, 2, 3].map(() => serve(service)));
  const { credentials } = await addUser(instances[0].url, await logIn(instances[0].url), 'ann');
  const clients = await Promise.all(instances.map(({ url }) => logIn(url, credentials)));
  const { secret } = await expectStatus(
    201,
    clients[0].post(`${base}/webhook`, { url: receiver.url, resources: ['tag'] }),
  );
  const streams = [await follow(instances[0], clients[0])];
  const steady = await follow(instances[2], clients[2]);
  const shared = await Promise.all(
    [1, 2, 3].map(() => expectStatus(200, clients[0].post('/tags', { title: 'kept' }))),
  );

  // One writes first and commits last, and the other never does.
  const open = [new pg.Client(postgres.url), new pg.Client(postgres.url)];
  for (const [index, client] of open.entries()) {
    await client.connect();
    await client.query('BEGIN');
    await client.query('INSERT INTO tag (title, _uid) SELECT $1, _uid FROM tag LIMIT 1', [
      ['kept late', 'undone'][index],
    ]);
  }

  let isLoading = true;
  const write = (client, turn) =>
    [
      () => client.post('/tags', { title: 'kept' }),
      () => client.patch(`/tags/${shared[turn % 3].id}`, { title: `kept ${turn}` }),
      () =>
        client.post(`${base}/batch`, {
          requests: [
            { method: 'PATCH', path: `/tags/${shared[turn % 3].id}`, body: { title: 'undone' } },
            { method: 'POST', path: '/tags', body: { title: 'undone' } },
            { method: 'GET', path: '/tags/0' },
          ],
        }),
      () =>
        client.post(`${base}/batch`, {
          requests: [
            { name: 'new', method: 'POST', path: '/tags', body: { title: 'kept' } },
            { method: 'DELETE', path: '/tags/{new.id}' },
          ],
        }),
    ][turn % 4]();
  const load = [...clients, ...clients].map(async (client, number) => {
    for (let turn = number; isLoading; turn++)
      await Promise.all([write(client, turn).catch(() => {}), sleep(25)]);
  });

  await eventually(
    () => streams[0].events.length > 150 && receiver.received.length > 20,
    'the first changes',
  );
  await instances[0].stop('SIGKILL');
  await eventually(() => streams[0].hasEnded, 'the stream to break');
  await sleep(500);
  streams.push(await follow(instances[1], clients[1], streams[0].lastId));
  await open[0].query('COMMIT');
  await Promise.all(open.map((client) => client.end()));
  await streams[1].until(300);
  isLoading = false;
  await Promise.all(load);

  // The table itself says what was committed: every version of every row.
  const rows = await postgres.query('SELECT id, _version FROM tag');
  const committed = rows
    .flatMap(({ id, _version }) => Array.from({ length: _version }, (_, at) => `${id} v${at + 1}`))
    .sort();
  const named = (entries) => entries.map(({ key, version }) => `${key} v${version}`);
  for (const events of [() => streams.flatMap((one) => one.events), () => steady.events]) {
    await eventually(() => events().length >= committed.length, 'all events');
    assert.deepEqual(named(events()).sort(), committed);
    const versions = new Map();
    for (const { key, version } of events()) {
      assert.equal(version, (versions.get(key) ?? 0) + 1);
      versions.set(key, version);
    }
  }
  assert.ok(steady.events.some(({ changes }) => changes.title?.to === 'kept late'));

  const delivered = () => [...new Set(named(receiver.received.map(({ entry }) => entry)))].sort();
  await eventually(() => delivered().length >= committed.length, 'all deliveries', 90);
  assert.deepEqual(delivered(), committed);
  for (const { body, headers } of receiver.received) new Webhook(secret).verify(body, headers);
  assert.doesNotMatch(
    JSON.stringify([streams.map(({ events }) => events), steady.events, receiver.received]),
    /undone/,
  );
});

it('a reader that stops reading is dropped while others go on, and SIGTERM ends streams at once', async (t) => {
  const { postgres, serve } = await startDeployment(t);
  const instance = await serve({ ...service, request_timeout: 3 });
  const admin = await logIn(instance.url);
  const quick = await follow(instance, admin);
  const slow = connect(new URL(instance.url).port, '127.0.0.1').on('error', () => {});
  t.after(() => slow.destroy());
  slow.write(`GET ${base}/events HTTP/1.1\r\nhost: x\r\nauthorization: Bearer ${admin.token}\r\n\r\n`);
  await once(slow, 'readable');

  await postgres.query("INSERT INTO tag (title) SELECT repeat('x', 200000) FROM generate_series(1, 200)");
  await quick.until(200);
  await sleep(5000);
  let bytes = 0;
  await once(
    slow.on('data', (chunk) => (bytes += chunk.length)),
    'close',
  ).catch(() => {});
  assert.ok(bytes < 20_000_000, `${bytes} of 40 MB were kept for it`);
  const idle = "SELECT FROM pg_stat_activity WHERE state LIKE 'idle in%'";
  assert.deepEqual([quick.hasEnded, await postgres.query(idle)], [false, []]);

  assert.equal((await instance.stop()).status, 0);
  await eventually(() => quick.hasEnded, 'the end of the stream');
  assert.ok(quick.response.complete, 'it was cut off, and not ended');
});

it('an instance without track_changes leaves the triggers to one that still tracks', async (t) => {
  const { postgres, serve } = await startDeployment(t);
  const [tracking, other] = [await serve(service), await serve({ ...service, track_changes: false })];
  await expectStatus(200, (await logIn(other.url)).post('/tags', {}));
  assert.equal((await historyOf(await logIn(tracking.url), 'tag')).length, 1);

  await Promise.all([tracking.stop(), other.stop()]);
  await serve({ ...service, track_changes: false });
  const triggers = "SELECT FROM pg_trigger WHERE tgname LIKE 'crudwright%'";
  await eventually(async () => (await postgres.query(triggers)).length === 0, 'the triggers to go');
});

it('a stream outlasts an outage of either store, and then has all that was written', async (t) => {
  const { postgres, redis, serve } = await startDeployment(t);
  const instance = await serve({ ...service, session_persist: true });
  const stream = await follow(instance, await logIn(instance.url));
  const write = (title) => postgres.query('INSERT INTO tag (title) VALUES ($1)', [title]);
  await write('before');
  await postgres.restart();
  await write('after');
  await stream.until(2);

  redis.freeze();
  await write('unchecked');
  await sleep(2000);
  assert.equal(stream.events.length, 2, 'an event was sent without a look at the session');
  redis.thaw();
  const titles = (await stream.until(3)).map(({ changes }) => changes.title.to);
  assert.deepEqual([titles, stream.hasEnded], [['before', 'after', 'unchecked'], false]);
});
