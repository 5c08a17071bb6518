import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Reply } from '../../dist/index.js';
import { crud, echo, id, integer, object, readOnly, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';

const base = '/api/v1';
const signature = { scheme: 'hmac-sha256', secret: 'HOOK_SECRET' };
const operations = {
  ...crud('/owners', ref('Owner'), { key: 'name' }),
  'PATCH /owners/{name}': echo(ref('Owner')),
  ...crud('/owners/{name}/pets', ref('Pet')),
  'POST /owners/{name}/pets/{id}/sell': {
    operationId: 'sellPet',
    'x-crud-transition': { field: 'status', from: 'free', to: 'sold' },
    shows: ref('Pet'),
  },
  'POST /owners/{name}/greet': {
    operationId: 'greet',
    'x-crud-action': 'custom',
    'x-crud-batch': true,
    ...echo(object({ status: integer })),
  },
  'POST /owners/{name}/bill': { operationId: 'bill', 'x-crud-action': 'custom' },
  'POST /hook': {
    operationId: 'hook',
    'x-crud-action': 'custom',
    'x-crud-batch': true,
    'x-crud-signature': signature,
  },
};
const schemas = {
  Owner: object(
    {
      name: text,
      city: text,
      wealth: { type: 'number', format: 'decimal' },
      code: { ...text, 'x-crud-unique': true },
    },
    { required: ['name'], 'x-crud-key': 'name' },
  ),
  Pet: object({
    id,
    label: text,
    age: integer,
    status: { ...readOnly(text), enum: ['free', 'sold'], default: 'free' },
  }),
};

const effects = [];
class OwnerController extends BasicCRUD {
  async greet(call) {
    await this.update(call, call.params.name, { city: 'Greeted' });
    call.db.afterCommit(() => effects.push(call.params.name));
    return new Reply(call.body.status, call.body.status < 400 ? call.body : { detail: 'Not today.' });
  }
}

let api, ann, bob;
before(async () => {
  const settings = {
    default_grants: { pets: 3 },
    rate_limits: [{ path: '/owners/limited', rate: '2/1m' }],
    page_bytes_max: 20_000,
    body_bytes_max: 50_000,
  };
  api = await serve(operations, schemas, {
    settings,
    controllers: { owner: OwnerController },
    env: { HOOK_SECRET: 'a secret' },
  });
  ({ ann, bob } = api);
});
after(() => api.close());

const batch = (client, requests, options) => client.post(`${base}/batch`, { requests }, options);
const post = (path, body, name) => ({ method: 'POST', path, body, name });
const get = (path, name) => ({ method: 'GET', path, name });

/** Sends the requests after one that succeeds, and checks that this is undone. */
async function refusalOf(status, requests, client = ann) {
  const problem = await expectStatus(
    status,
    batch(client, [post('/owners', { name: 'undone', city: '' }, 'first'), ...requests]),
  );
  await expectStatus(404, api.admin.get('/owners/undone'));
  assert.equal(problem.index, requests.length, problem.detail);
  return problem.detail;
}

describe('a batch', () => {
  it('runs its requests in order, and later ones use the replies of earlier ones', async () => {
    const name = 'a/b?c %&{x}';
    const { responses } = await expectStatus(
      200,
      batch(ann, [
        post('/owners', { name, city: 'Oslo' }, 'ann'),
        post('/owners/{ann.name}/pets', { label: { $result: 'ann.city' } }, 'rex'),
        post('/owners/{ann.name}/pets/{rex.id}/sell'),
        get('/owners/{ann.name}/pets?filter={"label":"{ann.city}"}', 'all'),
        { method: 'DELETE', path: '/owners/{ann.name}/pets/{all.0.id}' },
      ]),
    );
    const pet = { id: 1, label: 'Oslo', status: 'sold' };
    assert.deepEqual(
      responses.map(({ status, body }) => [status, body]),
      [
        [200, { name, city: 'Oslo' }],
        [200, { ...pet, status: 'free' }],
        [200, pet],
        [200, [pet]],
        [204, undefined],
      ],
    );
    assert.equal(
      responses[0].headers.etag,
      (await ann.get(`/owners/${encodeURIComponent(name)}`)).headers.get('etag'),
    );
    assert.deepEqual(await expectStatus(200, batch(ann, [])), { responses: [] });
  });

  it('keeps every digit of a decimal, also through a reference', async () => {
    const wealth = '12345678901234567890.123456789';
    const requests = JSON.stringify([
      post('/owners', { name: 'rich', wealth: 0 }, 'rich'),
      post('/owners', { name: 'heir', wealth: { $result: 'rich.wealth' } }),
    ]);
    await expectStatus(
      200,
      ann.post(`${base}/batch`, `{"requests":${requests.replace('"wealth":0', `"wealth":${wealth}`)}}`),
    );
    assert.match((await ann.get('/owners/heir')).text, new RegExp(wealth));
  });

  it('is undone by its first failure, whose status, problem and index it gives', async () => {
    await expectStatus(200, bob.post('/owners', { name: 'bobs', code: 'taken' }));
    assert.match(await refusalOf(400, [post('/owners/undone/pets', { age: 'old' })]), /age must be/);
    assert.match(
      await refusalOf(409, [get('/owners'), post('/owners', { name: 'x', code: 'taken' })]),
      /code is already taken/,
    );
    await refusalOf(404, [get('/owners/bobs')]);
    await refusalOf(412, [
      { method: 'PATCH', path: '/owners/undone', body: {}, headers: { 'If-Match': '"9-9"' } },
    ]);
    assert.equal(await refusalOf(402, [post('/owners/undone/greet', { status: 402 })]), 'Not today.');
    assert.deepEqual(effects, []);
  });

  it('takes If-Match and a merge patch, and a custom operation that is marked', async () => {
    const { headers } = await ann.post('/owners', { name: 'tagged', city: 'Rome', code: 'c' });
    const patch = { 'If-Match': headers.get('etag'), 'Content-Type': 'application/merge-patch+json' };
    await expectStatus(
      200,
      batch(ann, [
        { method: 'PATCH', path: '/owners/tagged', body: { code: null }, headers: patch },
        post('/owners/tagged/greet', { status: 200 }),
      ]),
    );
    assert.deepEqual(
      [await expectStatus(200, ann.get('/owners/tagged')), effects],
      [{ name: 'tagged', city: 'Greeted' }, ['tagged']],
    );
  });

  it('counts each request against grants, rate limits and scopes', async () => {
    const pet = post('/owners/undone/pets', {});
    assert.match(await refusalOf(403, [pet, pet, pet, pet]), /grant pets/);
    await expectStatus(200, ann.post('/owners', { name: 'limited' }));
    await refusalOf(429, Array(3).fill(get('/owners/limited')));
    const reader = await ann.apiKey({ scopes: ['readonly'] });
    await expectStatus(200, batch(reader, [get('/owners')]));
    assert.equal(
      (await expectStatus(403, batch(reader, [get('/owners'), post('/owners', { name: 'no' })]))).index,
      1,
    );
    assert.equal((await expectStatus(401, batch(api.anonymous, [get('/owners')]))).index, 0);
  });

  it('runs once for an Idempotency-Key, and is not replayed to narrower credentials', async () => {
    const send = (client) =>
      batch(client, [post('/owners', { name: 'once' })], { headers: { 'idempotency-key': 'k' } });
    const replies = await Promise.all([send(ann), send(ann)]);
    assert.deepEqual(
      replies.map(({ status, headers }) => [status, headers.get('idempotent-replayed')]).sort(),
      [
        [200, null],
        [200, 'true'],
      ],
    );
    await expectStatus(409, send(await ann.apiKey({ scopes: ['tz:read'] })));
  });

  it('takes no batch, stream, account route, signed or unmarked custom operation', async () => {
    for (const path of ['batch', 'auth', 'logout', 'apikey', 'account'])
      assert.match(
        await refusalOf(400, [post(`${base}/${path}`, {})], api.admin),
        /cannot be part of a batch/,
      );
    assert.match(await refusalOf(400, [post('/_crudwright/batch', {})]), /cannot be part of a batch/);
    assert.match(await refusalOf(400, [post('/hook')]), /signature/);
    assert.match(await refusalOf(400, [post('/owners/undone/bill')]), /x-crud-batch/);
    for (const path of ['/health', '/nowhere', '/owners/%E0%A4%A', '//example.test/owners'])
      assert.match(await refusalOf(404, [get(path)]), /no operation/);
    assert.match(
      await refusalOf(400, [{ ...get('/owners'), headers: { Authorization: `Bearer ${bob.token}` } }]),
      /authorization/,
    );
  });

  it('names a wrong reference, and each limit', async () => {
    assert.match(
      await refusalOf(400, [get('/owners/{later.name}')]),
      /no earlier request has the name later/,
    );
    assert.match(await refusalOf(400, [get('/owners/{first.constructor}')]), /does not have/);
    for (const path of ['/owners/{first}', '/owners/{first.city}'])
      assert.match(await refusalOf(400, [get(path)]), /non-empty text/);
    assert.match(await refusalOf(400, [post('/owners', { name: { $result: 1 } })]), /\$result/);
    assert.match(await refusalOf(400, [get('/owners', 'first')]), /name is that of an earlier/);
    assert.match(
      (await expectStatus(400, batch(ann, Array(101).fill(get('/owners'))))).detail,
      /batch_requests_max/,
    );
    assert.match((await expectStatus(400, batch(ann, [get('owners')]))).detail, /requests.0.path/);
    const large = post('/owners', { name: 'large', city: 'x'.repeat(15_000) }, 'large');
    assert.match(await refusalOf(400, [large, get('/owners/large')]), /page_bytes_max/);
    assert.match(
      await refusalOf(413, [large, post('/owners', Array(4).fill({ $result: 'large' }))]),
      /body_bytes_max/,
    );
  });
});
