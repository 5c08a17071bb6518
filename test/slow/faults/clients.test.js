// What a client can hold by being slow, or by going away.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { documentOf, record, routes, text } from '../../access/documents.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { addUser, createClient, logIn } from '../../support/login.js';
import { atOnce, statusCounts } from '../../support/replies.js';
import { eventually } from '../../support/servers.js';
import { holdLock } from './hold-lock.js';
import { unlimited } from './write-load.js';

const document = documentOf(
  { ...routes('/notes', 'Note'), ...routes('/tags', 'Tag') },
  { Note: record({ text }), Tag: record({ text }) },
);

async function start(t, settings, largeNotes = 0) {
  const { postgres, serve } = await startDeployment(t);
  const instance = await serve({ document, ...unlimited, ...settings });
  const admin = await logIn(instance.url);
  await atOnce(largeNotes, () => expectStatus(201, admin.post('/notes', { text: 'a'.repeat(1_000_000) })));

  /** Sends a request, and reads nothing until the socket is resumed. */
  function send(head, body = '') {
    const socket = connect(new URL(instance.url).port, '127.0.0.1').on('error', () => {});
    socket.write(`${head}\r\nHost: test\r\nAuthorization: Bearer ${admin.token}\r\n\r\n${body}`);
    t.after(() => socket.destroy());
    return socket;
  }
  /** Asks for all the notes, and gives the status without taking the body. */
  async function stall() {
    const socket = send('GET /notes HTTP/1.1');
    await once(socket, 'readable');
    return { socket, status: Number(String(socket.read(12)).slice(9)) };
  }
  return { postgres, instance, admin, send, stall };
}

it('a reply that is never read counts as in flight until request_timeout ends it', async (t) => {
  const { admin, stall } = await start(t, { requests_in_flight_max: 4, request_timeout: 8 });
  for (let count = 0; count < 10; count++)
    await expectStatus(201, admin.post('/notes', { text: 'a'.repeat(1_000_000) }));
  assert.deepEqual(statusCounts(await atOnce(4, stall)), { 200: 4 });
  assert.match((await expectStatus(503, admin.get('/tags'))).detail, /requests_in_flight_max/);
  await eventually(async () => (await admin.get('/tags')).status === 200);
});

it('one client can make the service hold only a share of its buffers', async (t) => {
  const { instance, admin, stall } = await start(t, {}, 8);
  const user = await addUser(instance.url, admin, 'other');
  await expectStatus(201, user.post('/notes', { text: 'a'.repeat(100_000) }));
  const stalled = await atOnce(60, stall);
  assert.deepEqual(statusCounts(stalled), { 200: 9, 503: 51 });
  assert.match((await expectStatus(503, admin.get('/notes'))).detail, /buffered_bytes_max/);
  await expectStatus(200, admin.get('/tags'));
  await expectStatus(200, user.get('/notes'));

  for (const { socket } of stalled) socket.destroy();
  await eventually(async () => (await admin.get('/notes')).status === 200);
});

it('small replies that queue on one connection shut nobody out', async (t) => {
  const { admin, send } = await start(t, { requests_in_flight_max: 20 });
  const queued = [...Array(8).fill('/docs/swagger-ui-bundle.js'), ...Array(100).fill('/nowhere')];
  await once(
    send('GET /docs HTTP/1.1', queued.map((path) => `GET ${path} HTTP/1.1\r\nHost: test\r\n\r\n`).join('')),
    'readable',
  );
  await sleep(500);
  await expectStatus(200, admin.get('/tags'));
});

it('bodies that never end take only a share of the buffers', async (t) => {
  const { admin, send } = await start(t);
  const head = 'POST /notes HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: 1048576';
  const sockets = Array.from({ length: 100 }, () => send(head, ' '.repeat(1_000_000)));
  const post = (length) => admin.post('/notes', { text: 'a'.repeat(length) });
  await eventually(
    () => sockets.some((socket) => /^HTTP\/1.1 503.*buffered_bytes_max/s.test(socket.read())),
    15_000,
  );
  await expectStatus(201, post(1000));
  for (const socket of sockets) socket.destroy();
  await eventually(async () => (await post(1_000_000)).status === 201);
});

it('SIGTERM lets a slow client read its reply to the end', async (t) => {
  const { instance, stall } = await start(t, {}, 10);
  const { socket } = await stall();
  const ended = instance.stop('SIGTERM');
  await eventually(() =>
    createClient(instance.url)
      .get('/health')
      .then(
        () => false,
        () => true,
      ),
  );
  await sleep(500);
  const [, body] = Buffer.concat(await socket.toArray())
    .toString()
    .split('\r\n\r\n');
  assert.equal(JSON.parse(body).items.length, 10);
  assert.equal((await ended).status, 0);
});

it('reads whose clients have gone are dropped or cancelled, and writes pass them', async (t) => {
  const { postgres, admin, send } = await start(t, { db_statement_timeout: 120 });
  await expectStatus(201, admin.post('/notes', { text: 'Slow to read' }));
  await postgres.query(`ALTER TABLE note RENAME TO stored_note;
    CREATE VIEW note AS SELECT * FROM stored_note WHERE pg_sleep(100) IS NOT NULL`);
  const sleeping = async () =>
    (await postgres.query("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length;

  const sockets = Array.from({ length: 150 }, () => send('GET /notes?sort=text HTTP/1.1'));
  // Connections are accepted in order, so the service has all those requests once it answers this one.
  await once(send('GET /health HTTP/1.1'), 'readable');
  await eventually(async () => (await sleeping()) >= 8);
  await expectStatus(
    201,
    Promise.race([
      admin.post('/tags', { text: 'Passing' }),
      sleep(20_000, { status: 'nothing' }, { ref: false }),
    ]),
  );
  for (const socket of sockets) socket.destroy();
  await eventually(async () => (await sleeping()) === 0);
  assert.equal((await expectStatus(200, admin.get('/tags?sort=text'))).items.length, 1);
  assert.equal(await sleeping(), 0);
});

it('reads of a locked table hold up no other, and go on when it is free', async (t) => {
  const { postgres, admin } = await start(t, { db_statement_timeout: 30 });
  const [note, tag] = await Promise.all(
    ['/notes', '/tags'].map((path) => expectStatus(201, admin.post(path, {}))),
  );
  const lock = await holdLock(t, postgres, 'note', 'ACCESS EXCLUSIVE');
  const answered = [];
  const waiting = [];
  for (let count = 0; count < 30; count++) {
    for (const path of [`/notes/${note.id}`, '/notes?sort=text'])
      waiting.push(admin.get(path).then((reply) => answered.push(reply)));
    await expectStatus(200, admin.get(`/tags/${tag.id}`));
    await expectStatus(200, admin.get('/tags?sort=text'));
    await expectStatus(201, admin.post('/tags', {}));
  }
  assert.deepEqual(answered, []);
  await lock.release();
  await Promise.all(waiting);
  assert.deepEqual(statusCounts(answered), { 200: 60 });
});

it('reads of a table that stays locked end at db_statement_timeout', async (t) => {
  const { postgres, admin } = await start(t, { db_statement_timeout: 1 });
  await holdLock(t, postgres, 'note', 'ACCESS EXCLUSIVE');
  assert.deepEqual(statusCounts(await atOnce(20, () => admin.get('/notes/any'))), { 503: 20 });
});
