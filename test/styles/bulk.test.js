import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { BasicCRUD } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';
import { crud, echo, flag, integer, listOf, named, object, ref, serve, text } from './documents.js';

const cups = listOf(ref('Cup'));
const operations = {
  ...crud('/cups', ref('Cup')),
  'POST /cups/bulk': echo({ ...cups, minItems: 1 }),
  'POST /cups/list': echo(cups),
  'PUT /cups': echo(cups),
  'PATCH /cups': { sends: object({ cups }), shows: object({ ids: listOf(integer), updated: integer }) },
  'DELETE /cups': { query: { ids: listOf(integer) } },
  'POST /cups:batchDelete': { sends: object({ ids: listOf(integer) }) },
  'POST /cups/batch-create': {
    sends: cups,
    shows: listOf(object({ id: integer, success: flag, why: text })),
  },
};
const Cup = named({ name: { ...text, 'x-crud-unique': true }, size: integer, note: text });

class CupController extends BasicCRUD {
  create(call, cup) {
    return super.create(call, { note: 'new', ...cup });
  }
}

let api;
before(async () => {
  const options = { settings: { bulk_records_max: 5 }, controllers: { cup: CupController } };
  api = await serve(operations, { Cup }, options);
});
after(() => api.close());

const ok = (request) => expectStatus(200, request);
const all = () => ok(api.admin.get('/cups'));
const add = (names, client = api.ann) =>
  ok(
    client.post(
      '/cups/bulk',
      names.map((name) => ({ name, size: 1 })),
    ),
  );

async function changesNothing(refusal) {
  const before = await all();
  await refusal();
  assert.deepEqual(await all(), before);
}

it('creates every record through the controller, or none', async () => {
  const made = await add(['a', 'b']);
  assert.deepEqual(
    made.map(({ name, note }) => name + note),
    ['anew', 'bnew'],
  );
  assert.deepEqual(await all(), made);
  await changesNothing(async () => {
    await refusedFor('1.name', api.ann.post('/cups/bulk', [{ name: 'c' }, { name: 'a' }]), 409);
    await refusedFor('1.size', api.ann.post('/cups/bulk', [{ name: 'c' }, { size: 'big' }]));
    await refusedFor('1', api.ann.post('/cups/bulk', [{ name: 'c' }, null]));
    await refusedFor('body', api.ann.post('/cups/bulk', []));
    await refusedFor('body', api.ann.post('/cups/bulk', { name: 'c' }));
    const { detail } = await expectStatus(400, api.ann.post('/cups/bulk', Array(6).fill({})));
    assert.match(detail, /bulk_records_max/);
  });
});

it('replaces and updates every record under the policy, or none', async () => {
  const [[one, other], [bobs]] = [await add(['d', 'e']), await add(['f'], api.bob)];
  assert.deepEqual(await ok(api.ann.put('/cups', [{ id: one.id, name: 'D' }])), [{ id: one.id, name: 'D' }]);
  const patch = (...ids) => api.ann.patch('/cups', { cups: ids.map((id) => ({ id, size: 9 })) });
  await changesNothing(async () => {
    assert.match((await expectStatus(404, patch(one.id, bobs.id))).detail, /cups\.1/);
    await refusedFor('cups.1.id', patch(one.id, undefined));
  });
  assert.deepEqual(await ok(patch(other.id, one.id)), { ids: [other.id, one.id], updated: 2 });
  assert.deepEqual(await ok(api.ann.get(`/cups/${other.id}`)), { ...other, size: 9 });
});

it('deletes every record of a list of keys, or none', async () => {
  const [[first, second, third], [bobs]] = [await add(['g', 'h', 'i']), await add(['j'], api.bob)];
  await changesNothing(async () => {
    await expectStatus(404, api.ann.delete(`/cups?ids=${first.id}&ids=${bobs.id}`));
    await refusedFor('ids', api.ann.delete('/cups'));
    await expectStatus(400, api.ann.delete(`/cups?ids=${first.id}`, { headers: { 'if-match': '"old"' } }));
    await expectStatus(204, api.ann.post('/cups:batchDelete', { ids: [] }));
  });
  await expectStatus(204, api.ann.delete(`/cups?ids=${first.id}&ids=${second.id}`));
  await expectStatus(204, api.ann.post('/cups:batchDelete', { ids: [third.id] }));
  const left = (await all()).map(({ name }) => name);
  assert.deepEqual(
    ['g', 'h', 'i', 'j'].filter((name) => left.includes(name)),
    ['j'],
  );
});

it('is custom where the reply reports on each record, or the path asks for a list', async () => {
  await expectStatus(501, api.ann.post('/cups/list', [{ name: 'k' }]));
  await expectStatus(501, api.ann.post('/cups/batch-create', [{ name: 'k' }]));
});
