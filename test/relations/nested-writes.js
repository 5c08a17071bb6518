import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { atOnce, refusedFor, statusCounts } from '../support/replies.js';
import { make, read } from './market.js';

const linesOf = ({ lines }) => lines.map(({ sku, amount, memo }) => [sku, amount, memo].join(' ').trim());

export function testNestedWrites(shared) {
  it('creates, replaces and patches an order with its lines', async () => {
    const { user } = shared;
    const sent = [
      { sku: 'a', amount: 1, memo: 'first' },
      { sku: 'b', amount: 2 },
      { sku: 'c', amount: 3, memo: 'third' },
    ];
    const order = await make(user, '/orders', { note: 'new', lines: sent });
    const [a, , c] = order.lines;
    const path = `/orders/${order.id}`;
    assert.deepEqual(await read(user, `${path}/lines`), order.lines);
    assert.deepEqual(
      (await expectStatus(200, user.put(path, { note: 'same', lines: order.lines }))).lines,
      order.lines,
    );

    const lines = [{ id: a.id, sku: 'a', amount: 5 }, c.id, { sku: 'b', amount: 7 }].map((one) =>
      one === c.id ? c : one,
    );
    const replaced = await expectStatus(200, user.put(path, { lines }));
    assert.deepEqual(
      [replaced.note, replaced.total, linesOf(replaced)],
      [undefined, 15, ['a 5', 'c 3 third', 'b 7']],
    );
    assert.deepEqual(
      replaced.lines.slice(0, 2).map(({ id }) => id),
      [a.id, c.id],
    );

    const patched = await expectStatus(200, user.patch(path, { lines: [{ id: c.id, amount: 4 }] }));
    assert.deepEqual(linesOf(patched), ['c 4 third']);
    for (const send of [user.patch, user.put])
      assert.deepEqual(linesOf(await expectStatus(200, send(path, { note: 'kept' }))), ['c 4 third']);
    const headers = { 'content-type': 'application/merge-patch+json' };
    assert.deepEqual(linesOf(await expectStatus(200, user.patch(path, { lines: [] }, { headers }))), []);
  });

  it('leaves nothing of a write in which one line fails, and names that line', async () => {
    const { user } = shared;
    const good = { sku: 'a', amount: 1 };
    await refusedFor(
      'lines.1.productId',
      user.post('/orders', { lines: [good, { amount: 1, productId: 999_999 }] }),
    );
    await refusedFor('lines.1.sku', user.post('/orders', { lines: [good, good] }), 409);
    await refusedFor('lines.0.amount', user.post('/orders', { lines: [{ sku: 'a' }] }));
    assert.deepEqual(await read(user, '/orders'), []);

    const order = await make(user, '/orders', { note: 'old', lines: [good] });
    const lines = [
      { sku: 'b', amount: 2 },
      { amount: 3, productId: 999_999 },
    ];
    for (const send of [user.put, user.patch])
      await refusedFor('lines.1.productId', send(`/orders/${order.id}`, { note: 'new', lines }));
    assert.deepEqual(await read(user, '/orders'), [order]);
  });

  it("refuses another order's line, an unknown one, and one that is named twice", async () => {
    const { user, stranger } = shared;
    const [order, other] = [
      await make(user, '/orders', { lines: [{ amount: 1 }] }),
      await make(user, '/orders', { lines: [{ amount: 2 }] }),
    ];
    const foreign = await make(stranger, '/orders', { lines: [{ amount: 3 }] });
    const patch = (...lines) => user.patch(`/orders/${order.id}`, { lines });
    for (const { id } of [other.lines[0], foreign.lines[0], { id: 999_999 }]) {
      const { detail } = await expectStatus(400, patch({ id, amount: 9 }));
      assert.equal(detail, `lines.0.id is ${id}, which is no line of this order`);
      await refusedFor('lines.0.id', user.post('/orders', { lines: [{ id, amount: 9 }] }));
    }
    await refusedFor('lines.0.orderId', patch({ orderId: other.id, amount: 9 }));
    await refusedFor('lines.1.id', patch(order.lines[0], order.lines[0]));
    assert.deepEqual(await read(user, '/orders'), [order, other]);
  });

  it("applies the lines' own policy, and keeps those that the caller cannot read", async () => {
    const { user, clerk } = shared;
    const sent = ['open', 'locked', 'secret'].map((memo) => ({ sku: memo[0], amount: 1, memo }));
    const path = `/orders/${(await make(user, '/orders', { lines: sent })).id}`;
    const [open, locked, ...unseen] = (await read(clerk, path)).lines;
    assert.deepEqual(unseen, []);
    await refusedFor('lines.1', clerk.put(path, { lines: [open, { ...locked, amount: 2 }] }), 403);
    await refusedFor('lines', clerk.put(path, { lines: [open] }), 403);
    await expectStatus(200, clerk.put(path, { lines: [locked] }));
    assert.deepEqual(linesOf(await read(user, path)), ['l 1 locked', 's 1 secret']);
  });

  it('never replaces a list that was cut, and takes no longer one', async () => {
    const { user } = shared;
    const six = Array.from({ length: 6 }, () => ({ amount: 1 }));
    assert.match(
      (await expectStatus(400, user.post('/orders', { lines: six }))).detail,
      /^lines .*children_max/,
    );
    const path = `/orders/${(await make(user, '/orders', { lines: six.slice(1) })).id}`;
    await make(user, `${path}/lines`, { amount: 1 });
    const { lines } = await read(user, path);
    assert.match((await expectStatus(400, user.put(path, { lines }))).detail, /^lines .*cannot be replaced/);
    assert.equal((await expectStatus(200, user.put(path, { note: 'x' }))).linesCount, 6);
  });

  it('takes in and lets go of children that a list only names', async () => {
    const { user } = shared;
    const [ann, bob] = [await make(user, '/players'), await make(user, '/players')];
    const team = await make(user, '/teams', { playerIds: [ann.id] });
    await refusedFor('playerIds.0.id', user.post('/teams', { playerIds: [ann.id] }));
    await expectStatus(200, user.patch(`/teams/${team.id}`, { playerIds: [bob.id] }));
    assert.deepEqual(
      (await read(user, '/players')).map(({ teamId }) => teamId),
      [null, team.id],
    );
  });

  it('lets each of racing callers write all or nothing, and shows no reader a mixture', async () => {
    const { user } = shared;
    const version = (mark) => ({ note: mark, lines: [1, 2, 3].map((amount) => ({ amount, memo: mark })) });
    const path = `/orders/${(await make(user, '/orders', version('first'))).id}`;
    const assertWhole = ({ note, lines, total }) =>
      assert.deepEqual([lines.map(({ memo }) => memo), total], [[note, note, note], 6]);
    let isWriting = true;
    const readers = atOnce(3, async (index) => {
      while (isWriting) assertWhole([await read(user, index === 0 ? '/orders' : path)].flat()[0]);
    });
    const writers = atOnce(4, async (index) => {
      for (let round = 0; round < 5; round++)
        assertWhole(
          await expectStatus(200, (index % 2 ? user.put : user.patch)(path, version(`${index}.${round}`))),
        );
    });
    await Promise.all([readers, writers.finally(() => (isWriting = false))]);
    assert.equal((await read(user, `${path}/lines`)).length, 3);

    const headers = { 'if-match': (await user.get(path)).headers.get('etag') };
    assert.deepEqual(
      statusCounts(await atOnce(6, (index) => user.put(path, version(`${index}`), { headers }))),
      { 200: 1, 412: 5 },
    );
  });

  it("loses no line's own change to a conditional replace that races it", async () => {
    const { user } = shared;
    for (let round = 0; round < 10; round++) {
      const { body: order, headers } = await user.post('/orders', { lines: [{ amount: 1 }] });
      const [line] = order.lines;
      const path = `/orders/${order.id}`;
      const [replaced] = await Promise.all([
        user.put(
          path,
          { lines: [{ id: line.id, amount: 2 }] },
          { headers: { 'if-match': headers.get('etag') } },
        ),
        expectStatus(200, user.patch(`${path}/lines/${line.id}`, { memo: 'mine' })),
        make(user, `${path}/lines`, { amount: 9 }),
      ]);
      assert.deepEqual(linesOf(await read(user, path)), [replaced.status === 200 ? '2 mine' : '1 mine', '9']);
    }
  });
}
