import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { text as readAll } from 'node:stream/consumers';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';

export function testHttp(shared) {
  const send = (method, path, headers = {}) =>
    fetch(shared.api.url + path, {
      method,
      headers: { authorization: `Bearer ${shared.user.token}`, ...headers },
    });

  it('refuses with a problem document', async () => {
    const reply = await shared.user.post(
      '/items',
      { rank: 'high' },
      { headers: { 'x-request-id': 'mine-1' } },
    );
    const detail = 'name is required; rank must be of type integer';
    assert.deepEqual(reply.body, {
      type: 'urn:crudwright:problem:bad-input',
      title: 'The request is not valid',
      status: 400,
      detail,
      message: detail,
      errors: [
        { field: 'name', message: 'is required' },
        { field: 'rank', message: 'must be of type integer' },
      ],
    });
    assert.match(reply.headers.get('content-type'), /^application\/problem\+json/);
    assert.equal(reply.headers.get('x-request-id'), 'mine-1');
    assert.ok(reply.headers.has('x-ratelimit-remaining'));
  });

  it("fills the document's own error schema", async () => {
    assert.deepEqual(await expectStatus(404, shared.user.get('/tickets/1')), {
      code: 404,
      message: 'There is no such ticket.',
    });
    assert.equal((await expectStatus(401, shared.api.anonymous.get('/tickets'))).code, 401);
    assert.equal(
      (await expectStatus(413, shared.user.post('/tickets', { state: 'x'.repeat(2 ** 20) }))).code,
      413,
    );
  });

  it('names the limit that a body passes', async () => {
    assert.match(
      (await expectStatus(413, shared.user.post('/items', { name: 'x'.repeat(2 ** 20) }))).detail,
      /body_bytes_max/,
    );
    const nested = (depth) =>
      `{"name":"a","free":{"a":${'['.repeat(depth - 2)}1234567890123456789${']'.repeat(depth - 2)}}}`;
    await expectStatus(201, shared.user.post('/items', nested(64)));
    for (const depth of [65, 200_000]) {
      assert.match(
        (await expectStatus(400, shared.user.post('/items', nested(depth)))).detail,
        /json_depth_max/,
      );
    }
  });

  it('refuses a body that is not a JSON object, without quoting it', async () => {
    for (const body of ['', '{"name": hunter2', 'null', '[]', '"lamp"', new Uint8Array([0x22, 0xff, 0x22])]) {
      const reply = shared.user.post('/items', body);
      await refusedFor('body', reply);
      assert.doesNotMatch((await reply).text, /hunter2/);
    }
    await expectStatus(415, shared.user.post('/items', new URLSearchParams({ name: 'lamp' })));
    await expectStatus(415, shared.user.post('/items', '{}', { headers: { 'content-type': ';;' } }));
  });

  it('answers 400 or 404 to a key that no record can have', async () => {
    for (const key of ['abc', '1.5', '1e400', '9'.repeat(30), '%00', '%ZZ', 'x'.repeat(3000)]) {
      for (const collection of ['items', 'shelves']) {
        const { status, body } = await shared.user.get(`/${collection}/${key}`);
        assert.ok(status === 400 || status === 404, `${collection}/${key}: ${status}`);
        assert.equal(body.status, status);
      }
    }
  });

  it('takes each path to its own operation', async () => {
    const { id } = await expectStatus(201, shared.user.post('/items/', { name: 'lamp' }));
    assert.equal((await expectStatus(200, shared.user.get(`/items/${id}/`))).id, id);
    const handlers = [
      shared.user.post('/items/search'),
      shared.user.get('/items:count'),
      shared.user.post(`/items/${id}:touch`),
    ];
    const bodies = await Promise.all(handlers.map((reply) => expectStatus(501, reply)));
    assert.deepEqual(
      bodies.map(({ handler }) => handler),
      ['searchItems', 'countItems', 'touchItem'],
    );
    await expectStatus(401, shared.api.anonymous.post('/items/search'));
  });

  it('tells an unknown path from a wrong method', async () => {
    await expectStatus(404, shared.user.get('/nothing'));
    const reply = await shared.user.delete('/items?limit=1');
    assert.deepEqual([reply.status, reply.headers.get('allow')], [405, 'GET, HEAD, POST']);
  });

  it('takes HEAD, and a DELETE with a JSON type and no body', async () => {
    const path = (await shared.user.post('/items', { name: 'lamp' })).headers.get('location');
    const head = await send('HEAD', path);
    assert.deepEqual([head.status, head.headers.has('etag'), await head.text()], [200, true, '']);
    assert.equal((await send('DELETE', path, { 'content-type': 'application/json' })).status, 204);
  });

  it('answers what is not HTTP with a problem document too', async () => {
    const socket = connect(Number(new URL(shared.api.url).port), '127.0.0.1');
    socket.write('HELLO\r\n\r\n');
    assert.match(await readAll(socket), /^HTTP\/1.1 400 .*problem:bad-input/s);
  });

  it('opens to the listed origins only', async () => {
    const allowed = await send('GET', '/items', { origin: 'https://app.example' });
    assert.equal(allowed.headers.get('access-control-allow-origin'), 'https://app.example');
    assert.match(allowed.headers.get('access-control-expose-headers'), /ETag, Link.*X-RateLimit-Remaining/);
    const other = await send('GET', '/items', { origin: 'https://other.example' });
    assert.equal(other.headers.get('access-control-allow-origin'), null);
  });

  it('reports health and metrics at the root and under base_url', async () => {
    for (const base of ['', '/api/v1']) {
      const health = await shared.api.anonymous.get(`${base}/health`);
      assert.deepEqual([health.status, health.body.status], [200, 'pass']);
      assert.match(health.headers.get('content-type'), /^application\/health\+json/);
      await shared.user.get('/items');
      assert.match(
        (await shared.api.anonymous.get(`${base}/metrics`)).text,
        /^api_calls_total\{resource="item"\} [1-9]/m,
      );
    }
  });

  it('shows the settings to an admin alone, without secrets', async () => {
    await expectStatus(401, shared.api.anonymous.get('/config/v1/config'));
    await expectStatus(403, shared.user.get('/config/v1/config'));
    const reply = await shared.api.admin.get('/config/v1/config');
    assert.equal(reply.body.page_size_max, 1000);
    assert.ok(!reply.text.includes(shared.api.admin.password));
  });
}
