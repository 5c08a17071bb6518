// What documents from code generators hold: structures with secrets or stamps inside, decimals, and odd key headers.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { crud, documentOf, listOf, object, ref } from '../document/model-of.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { text } from './shop.js';

const id = { type: 'integer', readOnly: true };
const secret = { ...text, writeOnly: true };
const stamp = { ...text, format: 'date-time', readOnly: true };

const document = documentOf(
  {
    ...crud('/servers', ref('Server')),
    'PUT /servers/{id}': { sends: ref('Server'), shows: ref('Server') },
    ...crud('/users', object({ id, email: text })),
    'POST /users/{user_id}/items': { sends: ref('NewItem'), shows: ref('Item') },
    'GET /items': { shows: { ...listOf(ref('Item')), maxItems: 2 } },
  },
  {
    Server: object({
      id,
      login: object({ host: text, password: secret }),
      hooks: listOf(object({ url: text, token: secret })),
      metadata: object({
        note: text,
        uid: { ...text, readOnly: true },
        resourceVersion: { ...text, readOnly: true },
        creationTimestamp: stamp,
      }),
    }),
    NewItem: object({ title: text, price: { anyOf: [{ type: 'number' }, text] } }),
    Item: object({ id: { type: 'integer' }, title: text, price: text, owner_id: { type: 'integer' } }),
  },
);
document.components.securitySchemes = { Token: { type: 'apiKey', in: 'header', name: 'Authorization' } };

let api, user;
before(async () => {
  api = await startService({ document });
  user = await api.as();
});
after(() => api?.close());

describe('a write-only member of a structure', () => {
  const hooks = [
    { url: 'a', token: 'of a' },
    { url: 'b', token: 'of b' },
  ];
  const create = () =>
    expectStatus(200, user.post('/servers', { login: { host: 'h', password: 'hunter2' }, hooks }));
  const stored = async (key) => {
    const { database, cipher } = api.service;
    const [row] = await database.query('SELECT login, hooks FROM server WHERE id = $1', [key]);
    return { login: JSON.parse(cipher.decrypt(row.login)), hooks: row.hooks };
  };

  it('cannot be read, guessed by a filter, or carried off in a cursor', async () => {
    assert.doesNotMatch(JSON.stringify(await create()), /hunter2|of a/);
    for (const query of [
      { filter: { login: { contains: { password: 'hunter2' } } } },
      { filter: { hooks: { contains: { token: 'of a' } } } },
      { sort: 'hooks' },
    ]) {
      await expectStatus(400, user.get('/servers', { query }));
    }
  });

  it('survives being left out, with the item that it belongs to, and changes when it is sent', async () => {
    const server = await create();
    const changed = { ...server, login: { host: 'other' }, hooks: [{ url: 'c' }, { url: 'b' }] };
    await expectStatus(200, user.put(`/servers/${server.id}`, changed));
    assert.deepEqual(await stored(server.id), {
      login: { host: 'other', password: 'hunter2' },
      hooks: [{ url: 'c' }, hooks[1]],
    });
    await expectStatus(200, user.put(`/servers/${server.id}`, { login: { password: 'new' } }));
    assert.deepEqual((await stored(server.id)).login, { password: 'new' });
  });
});

it('fills the read-only id, version and stamp inside metadata', async () => {
  const first = await expectStatus(200, user.post('/servers', { metadata: { note: 'mine' } }));
  const { uid, creationTimestamp, ...rest } = first.metadata;
  assert.deepEqual(rest, { note: 'mine', resourceVersion: '1' });
  assert.match(uid, /^[\da-f-]{36}$/);
  assert.ok(Math.abs(Date.parse(creationTimestamp) - Date.now()) < 600_000);
  assert.deepEqual(await expectStatus(200, user.put(`/servers/${first.id}`, first)), {
    ...first,
    metadata: { ...first.metadata, resourceVersion: '2' },
  });
});

it('takes a decimal as a number or as text, names the parent user as owner, and keeps to maxItems', async () => {
  const { id: parent } = await expectStatus(200, user.post('/users', { id: 9, email: 'a' }));
  for (const price of [1.5, '1.50', 2]) {
    const item = await expectStatus(200, user.post(`/users/${parent}/items`, { title: 'A', price }));
    assert.deepEqual([item.price, item.owner_id], [String(price), parent]);
  }
  await expectStatus(400, user.post(`/users/${parent}/items`, { title: 5 }));
  const page = await user.get('/items');
  assert.equal(page.body.length, 2);
  assert.match(page.headers.get('link'), /rel="next"/);
});

it('takes keys and tokens in an Authorization header that the document calls an apiKey', async () => {
  const { apikey } = await expectStatus(
    201,
    user.post('/api/v1/apikey', { name: 'k', scopes: ['readonly'] }),
  );
  const send = (authorization) => api.anonymous.get('/items', { headers: { authorization } });
  for (const scheme of ['', 'Token ', 'Bearer ']) {
    for (const value of [apikey, user.token]) await expectStatus(200, send(scheme + value));
    await expectStatus(401, send(`${scheme}${apikey.slice(0, 9)}${'x'.repeat(32)}`));
  }
  await expectStatus(403, api.anonymous.post('/users', {}, { headers: { authorization: apikey } }));
});
