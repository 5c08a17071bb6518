import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';

export function testNesting(shared) {
  const post = (path, body = {}, client = shared.user) => expectStatus(201, client.post(path, body));
  const restore = (id) => shared.user.put(`/api/v1/trashcan/${id}`, { status: 'active' });

  async function fillShelf(slug) {
    await post('/shelves', { slug });
    const box = `/shelves/${slug}/boxes/${(await post(`/shelves/${slug}/boxes`)).id}`;
    const reply = await shared.user.post(`${box}/parts`, { label: slug });
    assert.equal(reply.headers.get('location'), `${box}/parts/${reply.body.id}`);
    return { box, part: reply.headers.get('location') };
  }

  it('reaches a child only through its own parents', async () => {
    const { user, stranger } = shared;
    const { box, part } = await fillShelf('a');
    await fillShelf('b');
    assert.equal((await expectStatus(200, user.get(part))).label, 'a');
    assert.equal((await expectStatus(200, user.get(`${box}/parts`))).length, 1);

    const [wrongBox, wrongPart] = [box, part].map((path) => path.replace('/a/', '/b/'));
    for (const reply of [
      user.get(wrongPart),
      user.put(wrongPart, {}),
      user.delete(wrongPart),
      user.get(`${wrongBox}/parts`),
      user.post(`${wrongBox}/parts`, {}),
      user.get('/shelves/none/boxes'),
      stranger.get('/shelves/a/boxes'),
      stranger.post('/shelves/a/boxes', {}),
    ]) {
      await expectStatus(404, reply);
    }
  });

  it('deletes and restores children with their parent, except those deleted before', async () => {
    const { user } = shared;
    const { box, part } = await fillShelf('a');
    const earlier = `${box}/parts/${(await post(`${box}/parts`)).id}`;
    await expectStatus(204, user.delete(earlier));
    await expectStatus(204, user.delete('/shelves/a'));
    await expectStatus(404, user.get(part));

    await expectStatus(200, restore('shelf-a'));
    await expectStatus(200, user.get(part));
    await expectStatus(404, user.get(earlier));
  });

  it('gives a new parent none of the children of a deleted one with the same key', async () => {
    const { box } = await fillShelf('a');
    await expectStatus(204, shared.user.delete(box));
    await expectStatus(204, shared.user.delete('/shelves/a'));
    await post('/shelves', { slug: 'a' }, shared.stranger);
    assert.deepEqual(await expectStatus(200, shared.stranger.get('/shelves/a/boxes')), []);
    await expectStatus(409, restore(`box-${box.split('/').at(-1)}`));
  });

  it('removes children for good with a forced delete', async () => {
    await fillShelf('a');
    await fillShelf('b');
    await expectStatus(204, shared.user.delete('/shelves/a?force=true'));
    assert.deepEqual(await shared.api.service.database.query('SELECT label FROM part'), [{ label: 'b' }]);
  });

  it('takes children along when a natural key is renamed', async () => {
    const { user } = shared;
    const { part } = await fillShelf('a');
    await post('/shelves', { slug: 'taken' });
    await refusedFor('slug', user.patch('/shelves/a', { slug: 'taken' }), 409);
    assert.deepEqual(await expectStatus(200, user.patch('/shelves/a', { slug: 'x y/ü' })), { slug: 'x y/ü' });
    await expectStatus(404, user.get(part));
    await expectStatus(200, user.get(part.replace('/a/', `/${encodeURIComponent('x y/ü')}/`)));
  });

  it("refuses a reference to an absent record and to someone else's alike", async () => {
    const foreign = await post('/items', { name: 'theirs' }, shared.stranger);
    const ticket = await post('/tickets');
    const messages = new Set();
    for (const id of [foreign.id, 999_999]) {
      messages.add((await expectStatus(400, shared.user.post('/tickets', { item_id: id }))).message);
      messages.add(
        (await expectStatus(400, shared.user.patch(`/tickets/${ticket.id}`, { item_id: id }))).message,
      );
      await expectStatus(400, shared.user.post('/tickets', { spares: [id] }));
    }
    assert.deepEqual([...messages], ['item_id names no item that you may use']);
    assert.equal((await expectStatus(200, shared.user.get('/tickets'))).total, 1);
  });

  it('lets a reference that an admin set stay through an update', async () => {
    const foreign = await post('/items', { name: 'theirs' }, shared.stranger);
    const path = `/tickets/${(await post('/tickets')).id}`;
    const set = await expectStatus(
      200,
      shared.api.admin.patch(path, { item_id: foreign.id, spares: [foreign.id] }),
    );
    assert.deepEqual(await expectStatus(200, shared.user.put(path, { ...set, state: 'x' })), {
      ...set,
      state: 'x',
    });
  });

  for (const [kind, refer] of [
    ['reference', (id) => ({ item_id: id })],
    ['many-to-many link', (id) => ({ spares: [id] })],
  ]) {
    it(`keeps a record while a ${kind} points at it`, async () => {
      const { id } = await post('/items', { name: 'held' });
      const ticket = await post('/tickets', refer(id));
      await expectStatus(409, shared.user.delete(`/items/${id}`));
      await expectStatus(409, shared.user.delete(`/items/${id}?force=true`));
      await expectStatus(204, shared.user.delete(`/tickets/${ticket.id}`));
      await expectStatus(204, shared.user.delete(`/items/${id}`));
    });
  }

  it('keeps many-to-many links in order, up to their grant', async () => {
    const ids = [];
    for (const name of 'abc') ids.unshift((await post('/items', { name })).id);
    const ticket = await post('/tickets', { spares: ids.slice(0, 2) });
    assert.deepEqual(ticket.spares, ids.slice(0, 2));
    await expectStatus(403, shared.user.patch(`/tickets/${ticket.id}`, { spares: ids, state: 'lost' }));
    const found = await expectStatus(
      200,
      shared.user.get('/tickets', { query: { filter: { spares: ids[1] } } }),
    );
    assert.deepEqual(found.items, [ticket]);
  });
}
