import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { atOnce, statusCounts } from '../support/replies.js';

export function testSafeWrites(shared) {
  async function create() {
    const reply = await shared.user.post('/items', { name: 'lamp' });
    return { path: reply.headers.get('location'), etag: reply.headers.get('etag') };
  }
  const keyed = (key, body, client = shared.user) =>
    client.post('/items', body, { headers: { 'idempotency-key': key } });
  const count = async () => (await expectStatus(200, shared.api.admin.get('/items'))).length;

  it('answers 304 while the ETag holds, and the record once it has changed', async () => {
    const { path, etag } = await create();
    const headers = { 'if-none-match': `"other", W/${etag}` };
    const unchanged = await shared.user.get(path, { headers });
    assert.deepEqual([unchanged.status, unchanged.text, unchanged.headers.get('etag')], [304, '', etag]);
    await expectStatus(200, shared.user.patch(path, { rank: 1 }));
    await expectStatus(200, shared.user.get(path, { headers }));
  });

  it('lets one of several updates with the same If-Match win', async () => {
    const { path, etag } = await create();
    const headers = { 'if-match': etag };
    const replies = await atOnce(8, (rank) =>
      shared.user[rank % 2 ? 'put' : 'patch'](path, { name: 'x', rank }, { headers }),
    );
    assert.deepEqual(statusCounts(replies), { 200: 1, 412: 7 });
    const winner = replies.find(({ status }) => status === 200);
    assert.deepEqual(await expectStatus(200, shared.user.get(path)), winner.body);

    await expectStatus(412, shared.user.delete(path, { headers }));
    await expectStatus(404, shared.stranger.delete(path, { headers }));
    await expectStatus(412, shared.user.put(path, { name: 'y' }, { headers: { 'if-none-match': '*' } }));
    await expectStatus(
      204,
      shared.user.delete(path, { headers: { 'if-match': winner.headers.get('etag') } }),
    );
  });

  it('does not take the ETag of a deleted record for that of its successor', async () => {
    const headers = { 'if-match': (await shared.user.post('/shelves', { slug: 'a' })).headers.get('etag') };
    await expectStatus(204, shared.user.delete('/shelves/a'));
    await expectStatus(201, shared.user.post('/shelves', { slug: 'a' }));
    await expectStatus(412, shared.user.patch('/shelves/a', { title: 'x' }, { headers }));
  });

  it('makes one record of twenty simultaneous POSTs with one Idempotency-Key', async () => {
    const replies = await atOnce(20, () => keyed('once', { name: 'lamp' }));
    assert.deepEqual(statusCounts(replies), { 201: 20 });
    assert.equal(new Set(replies.map(({ text, headers }) => text + headers.get('location'))).size, 1);
    assert.equal(replies.filter(({ headers }) => headers.has('idempotent-replayed')).length, 19);
    await expectStatus(409, keyed('once', { name: 'another' }));
    assert.equal(await count(), 1);

    await expectStatus(201, keyed('once', { name: 'lamp' }, shared.stranger));
    assert.equal(await count(), 2, 'each caller has keys of their own');
  });

  it('frees an Idempotency-Key whose write failed, or whose time is up', async () => {
    await expectStatus(201, shared.user.post('/items', { name: 'first', sku: 'A' }));
    await expectStatus(409, keyed('retried', { name: 'second', sku: 'A' }));
    await expectStatus(201, keyed('retried', { name: 'second', sku: 'B' }));
    await shared.api.service.database.query(
      "UPDATE crudwright_idempotency SET expires = now() - interval '1s'",
    );
    await expectStatus(201, keyed('retried', { name: 'third' }));
    assert.equal(await count(), 3);
  });
}
