import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { createClient, logIn } from '../../support/login.js';
import { atOnce, statusCounts } from '../../support/replies.js';
import { eventually } from '../../support/servers.js';
import { holdLock } from './hold-lock.js';

import { unlimited } from './write-load.js';

// Memory is measured on a service with the flags that it has in production.
delete process.env.TEST_SHORT_LIVED;

async function startWithNote(t, settings) {
  const { postgres, serve } = await startDeployment(t);
  const { url } = await serve({ ...unlimited, ...settings });
  const admin = await logIn(url);
  const { id } = await expectStatus(201, admin.post('/notes', { title: 'First' }));
  return { postgres, url, admin, read: () => expectStatus(200, admin.get(`/notes/${id}`)) };
}

it('requests past the bound are shed, and those within it are served', async (t) => {
  const { postgres, admin } = await startWithNote(t, {
    requests_in_flight_max: 20,
    db_statement_timeout: 60,
  });
  const lock = await holdLock(t, postgres);
  const answered = [];
  const all = atOnce(100, async () => answered.push(await admin.post('/notes', { title: 'Waiting' })));
  await eventually(() => answered.length === 80);
  assert.ok(answered.every(({ status, headers }) => status === 503 && headers.has('retry-after')));
  await lock.release();
  await all;
  assert.deepEqual(statusCounts(answered), { 201: 20, 503: 80 });
});

it('statements that hang hold up no read, time out, and store nothing', async (t) => {
  const { postgres, admin, read } = await startWithNote(t, { db_statement_timeout: 5 });
  await read();
  const lock = await holdLock(t, postgres);
  const answered = [];
  const all = atOnce(30, async () => answered.push(await admin.post('/notes', { title: 'Stuck' })));
  await lock.waiters(9);
  await atOnce(20, read);
  assert.equal(answered.length, 0);
  await all;
  assert.deepEqual(statusCounts(answered), { 503: 30 });
  await lock.release();
  assert.equal((await expectStatus(200, admin.get('/notes'))).length, 1);
});

it('clients that never finish their requests hold up nobody, and are cut off', async (t) => {
  const { url, admin, read } = await startWithNote(t, { request_timeout: 2 });
  const head = `POST /notes HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer ${admin.token}\r\n`;
  const starts = [head, `${head}Content-Type: application/json\r\nContent-Length: 100\r\n\r\n{"title":`];
  const replies = atOnce(200, (n) => {
    const socket = connect(new URL(url).port, '127.0.0.1');
    socket.write(starts[n % 2]);
    return text(socket);
  });
  await atOnce(20, read);
  assert.deepEqual([...new Set((await replies).map((reply) => reply.slice(0, 12)))], ['HTTP/1.1 408']);
  await read();
});

it('a flood of logins does not starve other requests', async (t) => {
  const { url, read } = await startWithNote(t, { trusted_proxies: ['127.0.0.1'] });
  const answered = [];
  const flood = atOnce(400, async (n) => {
    const headers = { 'x-forwarded-for': `10.0.${n >> 8}.${n & 255}` };
    answered.push(
      await createClient(url).post(
        '/api/v1/auth',
        { username: `guess${n}`, password: 'a-wrong-guess' },
        { headers },
      ),
    );
  });
  await eventually(() => answered.some(({ status }) => status === 503));
  for (let count = 0; count < 20; count++) await read();
  assert.ok(answered.length < 400, 'The reads waited for the logins.');
  await flood;
  assert.deepEqual(Object.keys(statusCounts(answered)), ['401', '503']);
});

it('memory stays level over a soak', async (t) => {
  const seconds = Number(process.env.SOAK_SECONDS ?? 300);
  const { url, admin } = await startWithNote(t, {
    trusted_proxies: ['127.0.0.1'],
    // With a large heap, V8 lets up to three times the live data pile up as garbage, which would hide a leak or fake one.
    node_options: '--max-old-space-size=128',
  });
  const anonymous = createClient(url);
  const end = Date.now() + seconds * 1000;
  let rounds = 0;
  const load = atOnce(16, async () => {
    while (Date.now() < end) {
      const n = rounds++;
      const { id } = await expectStatus(201, admin.post('/notes', { title: `Note ${n}` }));
      await expectStatus(200, admin.put(`/notes/${id}`, { title: 'Changed' }));
      await expectStatus(200, admin.get('/notes', { query: { limit: 1 + (n % 500), filter: { id } } }));
      await expectStatus(204, admin.delete(`/notes/${id}?force=true`));
      const headers = {
        authorization: `Bearer forged-${n}`,
        'x-forwarded-for': `10.${(n >> 16) & 255}.${(n >> 8) & 255}.${n & 255}`,
      };
      await expectStatus(401, anonymous.get(`/notes/${id}`, { headers }));
    }
  });

  const samples = [];
  while (Date.now() < end) {
    await sleep(1000);
    samples.push(
      Number(/^process_resident_memory_bytes (\d+)/m.exec((await anonymous.get('/metrics')).text)[1]) /
        2 ** 20,
    );
  }
  await load;
  const medianOfFifth = (fifth) => {
    const part = samples
      .slice((samples.length * fifth) / 5, (samples.length * (fifth + 1)) / 5)
      .sort((a, b) => a - b);
    return Math.round(part[part.length >> 1]);
  };
  const [early, late] = [medianOfFifth(1), medianOfFifth(4)];
  t.diagnostic(`${rounds * 5} requests; ${early} MB in the second fifth, ${late} MB in the last`);
  assert.ok(late < early * 1.15);
});
