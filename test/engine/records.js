import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';
import { awkwardNames } from './shop.js';

export function testRecords(shared) {
  const create = (values) => expectStatus(201, shared.user.post('/items', { name: 'lamp', ...values }));
  const read = (id) => expectStatus(200, shared.user.get(`/items/${id}`));

  it('fills what the server owns, and leaves out what was never set', async () => {
    const reply = await shared.user.post('/items', { name: 'lamp', pin: '1234' });
    const { id, created_at: created, ...rest } = reply.body;
    assert.deepEqual(rest, { name: 'lamp', note: null, stocked: true });
    assert.ok(Math.abs(Date.parse(created) - Date.now()) < 600_000, created);
    assert.equal(reply.headers.get('location'), `/items/${id}`);
    assert.deepEqual(await read(id), reply.body);
  });

  it('gives values back as they were sent', async () => {
    const values = {
      name: 'Zoë 🪔 \'"\\',
      big: 9007199254740993n,
      price: 19.99,
      rank: -2147483648,
      stocked: false,
      day: '2026-03-01',
      seen: '2026-03-01T23:59:59.123456Z',
      tags: ['a', ''],
      free: { deep: [{ big: -9223372036854775809n, none: null }] },
    };
    const stored = await read((await create(values)).id);
    assert.deepEqual(stored, { ...stored, ...values });
    assert.equal((await create({ seen: '2026-03-01T01:00:00+02:00' })).seen, '2026-02-28T23:00:00Z');
  });

  for (const [field, value] of [
    ['day', 'banana'],
    ['day', '2026-02-30'],
    ['day', '0000-01-01'],
    ['seen', '2026-02-30T10:00:00Z'],
    ['seen', '9999-12-31T23:00:00-05:00'],
    ['name', 'a\u0000b'],
    ['name', '\ud800'],
    ['name', 'x'.repeat(41)],
    ['name', null],
    ['name', 5],
    ['rank', '5'],
    ['rank', 2 ** 31],
    ['big', 2n ** 63n],
    ['price', 1.005],
    ['colour', 'red'],
  ]) {
    it(`refuses ${field}: ${JSON.stringify(String(value)).slice(0, 30)}, by name`, async () => {
      await refusedFor(field, shared.user.post('/items', { name: 'lamp', [field]: value }));
      assert.deepEqual(await expectStatus(200, shared.user.get('/items')), []);
    });
  }

  it('names a wrong field inside an object by its path', async () => {
    await refusedFor('size.depth', shared.user.post('/items', { name: 'a', size: { depth: 1 } }));
    await refusedFor('free.a.0', shared.user.post('/items', '{"name":"a","free":{"a":[1e999]}}'));
  });

  it('ignores read-only fields that a client sends back', async () => {
    const item = await create({ rank: 1 });
    const echoed = { ...item, id: item.id + 1, created_at: 'long ago', rank: 2 };
    assert.deepEqual(await expectStatus(200, shared.user.put(`/items/${item.id}`, echoed)), {
      ...item,
      rank: 2,
    });
  });

  it('replaces on PUT, but keeps what no client can read back', async () => {
    const { id, created_at } = await create({ rank: 1, note: 'n', stocked: false, pin: '1234' });
    const replaced = await expectStatus(200, shared.user.put(`/items/${id}`, { name: 'desk' }));
    assert.deepEqual(replaced, { id, created_at, name: 'desk', note: null, stocked: true });
    assert.deepEqual(await shared.api.service.database.query('SELECT pin FROM item'), [{ pin: '1234' }]);
  });

  it('merges on PATCH, and into objects for a merge patch', async () => {
    const item = await create({ rank: 1, note: 'n', size: { width: 1, height: 2 } });
    const path = `/items/${item.id}`;
    assert.deepEqual(await expectStatus(200, shared.user.patch(path, { note: null })), {
      ...item,
      note: null,
    });

    const headers = { 'content-type': 'application/merge-patch+json' };
    const merged = await expectStatus(
      200,
      shared.user.patch(path, { rank: null, size: { width: 5 } }, { headers }),
    );
    assert.deepEqual([merged.rank, merged.size], [undefined, { width: 5, height: 2 }]);
    await refusedFor('name', shared.user.patch(path, { name: null }, { headers }));
  });

  it('keeps a record from everyone but its owner and an admin', async () => {
    const item = await create();
    const path = `/items/${item.id}`;
    const { stranger, api } = shared;
    const absent = await expectStatus(404, stranger.get('/items/999999'));
    for (const reply of [
      stranger.get(path),
      stranger.put(path, { name: 'x' }),
      stranger.patch(path, {}),
      stranger.delete(path),
    ]) {
      assert.deepEqual(await expectStatus(404, reply), absent);
    }
    await expectStatus(401, api.anonymous.get(path));
    assert.deepEqual(await expectStatus(200, stranger.get('/items')), []);
    assert.deepEqual(await expectStatus(200, api.admin.get('/items')), [item]);
  });

  it('frees unique values on delete, and removes the row only with force', async () => {
    const rows = async () => (await shared.api.service.database.query('SELECT FROM item')).length;
    const first = await create({ sku: 'A1' });
    await refusedFor('sku', shared.user.post('/items', { name: 'twin', sku: 'A1' }), 409);
    await expectStatus(204, shared.user.delete(`/items/${first.id}`));
    await expectStatus(404, shared.user.get(`/items/${first.id}`));

    const second = await create({ sku: 'A1' });
    assert.equal(await rows(), 2);
    await expectStatus(409, shared.user.put(`/api/v1/trashcan/item-${first.id}`, { status: 'active' }));
    await expectStatus(204, shared.user.delete(`/items/${second.id}?force=true`));
    assert.equal(await rows(), 1);
  });

  it('keeps an id that the client chose, and never collides with it', async () => {
    const { id: start } = await expectStatus(201, shared.user.post('/oddities', {}));
    const chosen = [start + 1, start + 2, start + 4, 2 ** 31 - 1];
    for (const id of chosen)
      assert.equal((await expectStatus(201, shared.user.post('/oddities', { id }))).id, id);
    const made = [];
    for (let count = 0; count < 3; count++)
      made.push((await expectStatus(201, shared.user.post('/oddities', {}))).id);
    assert.equal(new Set([...chosen, ...made]).size, 7);
    await refusedFor('id', shared.user.post('/oddities', { id: start }), 409);
  });

  it('stores, filters and sorts fields of any name', async () => {
    const empty = await expectStatus(201, shared.user.post('/oddities', {}));
    assert.deepEqual(Object.keys(empty), ['id']);
    const values = Object.fromEntries(awkwardNames.map((name, index) => [name, `value ${index}`]));
    const oddity = await expectStatus(201, shared.user.post('/oddities', values));
    assert.deepEqual(oddity, { id: oddity.id, ...values });
    for (const name of awkwardNames) {
      const query = { filter: { [name]: values[name] }, sort: `${name}:desc` };
      assert.deepEqual(await expectStatus(200, shared.user.get('/oddities', { query })), [oddity]);
    }
  });

  it('keeps additional properties where the schema allows them', async () => {
    const { id } = await expectStatus(201, shared.user.post('/oddities', '{"a":1,"b":2,"__proto__":3}'));
    const path = `/oddities/${id}`;
    assert.equal((await shared.user.get(path)).text, `{"id":${id},"a":1,"b":2,"__proto__":3}`);
    await refusedFor('c', shared.user.patch(path, { c: 'three' }));
    assert.deepEqual(await expectStatus(200, shared.user.put(path, { c: 3 })), { id, c: 3 });
    assert.deepEqual(await expectStatus(200, shared.user.patch(path, { d: 4 })), { id, c: 3, d: 4 });
  });

  it('refuses a value too long for its index', async () => {
    const sku = Array.from({ length: 400 }, () => crypto.randomUUID()).join('');
    assert.match(
      (await expectStatus(400, shared.user.post('/items', { name: 'a', sku }))).detail,
      /too long/,
    );
  });
}
