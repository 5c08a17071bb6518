import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { addUser } from '../support/login.js';
import { refusedFor } from '../support/replies.js';
import { make, read, withKey } from './market.js';

export function testMembers(shared) {
  it('shows the live record for a key, cut to the member, and refuses an unknown key', async () => {
    const { user } = shared;
    const category = await make(user, '/categories', { name: 'Kites' });
    const product = await make(user, '/products', { category: category.id });
    assert.deepEqual(product.category, { id: category.id, name: 'Kites' });
    await expectStatus(200, user.patch(`/categories/${category.id}`, { name: 'Toys' }));
    assert.equal((await read(user, '/products'))[0].category.name, 'Toys');
    await refusedFor('category', user.post('/products', { category: category.id + 1 }));
    await refusedFor('customerId', user.post('/orders', { customerId: 999_999 }));
    await expectStatus(409, user.delete(`/categories/${category.id}`));
  });

  it('takes a record back as it was read, and reads only the keys in it', async () => {
    const { user } = shared;
    const [category, tag] = [
      await make(user, '/categories', { name: 'Kites' }),
      await make(user, '/tags', { name: 'red' }),
    ];
    const product = await make(user, '/products', { category: category.id, tags: [{ id: tag.id }] });
    const edited = {
      ...product,
      category: { ...product.category, name: 'x' },
      tags: [{ id: tag.id, name: 'y' }],
    };
    assert.deepEqual(await expectStatus(200, user.put(`/products/${product.id}`, edited)), product);
    await refusedFor('tags.0.id', user.put(`/products/${product.id}`, { tags: [{ name: 'new' }] }));
    assert.deepEqual(await expectStatus(200, user.put(`/products/${product.id}`, {})), {
      id: product.id,
      tags: [],
    });
  });

  it('takes the record that a reply shows in place of the key that a request has', async () => {
    const { user } = shared;
    const [ann, bob] = [await make(user, '/customers'), await make(user, '/customers')];
    const order = await make(user, '/orders', { customerId: ann.id });
    const customerAfter = async (values) =>
      (await expectStatus(200, user.put(`/orders/${order.id}`, values))).customer?.id;
    assert.equal(await customerAfter(order), ann.id);
    assert.equal(await customerAfter({ ...order, customerId: bob.id }), bob.id);
    assert.equal(await customerAfter({}), undefined);
  });

  it('keeps a many-to-many list in order, and shows and writes it from both sides', async () => {
    const { user } = shared;
    const [red, big] = [
      await make(user, '/tags', { name: 'red' }),
      await make(user, '/tags', { name: 'big' }),
    ];
    const product = await make(user, '/products', { tags: [big.id, red.id] });
    assert.deepEqual(
      product.tags.map(({ name }) => name),
      ['big', 'red'],
    );
    assert.deepEqual((await read(user, `/tags/${red.id}`)).productIds, [product.id]);

    const other = await make(user, '/products');
    await expectStatus(200, user.patch(`/tags/${red.id}`, { productIds: [other.id] }));
    const tags = (await read(user, '/products')).map((one) => one.tags.map(({ name }) => name));
    assert.deepEqual(tags, [['big'], ['red']]);
    await refusedFor('tags', user.patch(`/products/${product.id}`, { tags: [big.id + 1] }));
  });

  it('shows of an unreadable record its key or nothing, and loses neither when that is sent back', async () => {
    const { user, guest } = shared;
    const [category, tag] = [await make(user, '/categories', { name: 'Kites' }), await make(user, '/tags')];
    const customer = await make(user, '/customers', { name: 'Ann' });
    const product = await make(user, '/products', { name: 'Box', category: category.id, tags: [tag.id] });
    const order = await make(user, '/orders', { customerId: customer.id, lines: [{ amount: 3 }] });

    const { customer: shown, lines, linesCount, total } = await read(guest, `/orders/${order.id}`);
    assert.deepEqual([shown, lines, linesCount, total], [{ id: customer.id }, [], 0, 0]);
    const seen = await read(guest, `/products/${product.id}`);
    assert.deepEqual(seen, { id: product.id, name: 'Box', tags: [] });

    assert.deepEqual(await read(guest, '/products', { filter: { category: category.id } }), []);
    assert.deepEqual(await read(guest, `/products/${product.id}`, { fields: 'category.id' }), {});

    const own = await make(guest, '/tags');
    await expectStatus(200, guest.put(`/products/${product.id}`, { ...seen, tags: [own.id] }));
    assert.deepEqual(await read(user, `/products/${product.id}`), product);
    await refusedFor('tags', guest.patch(`/products/${product.id}`, { tags: [tag.id] }));
  });

  it('counts and adds up', async () => {
    const { user } = shared;
    const customer = await make(user, '/customers');
    const order = await make(user, '/orders', {
      customerId: customer.id,
      lines: [{ amount: 0.1 }, { amount: 0.2 }],
    });
    assert.deepEqual([order.linesCount, order.total], [2, 0.3]);
    await expectStatus(204, user.delete(`/orders/${order.id}/lines/${order.lines[0].id}`));
    const { linesCount, total } = await read(user, `/orders/${order.id}`);
    assert.deepEqual(
      [linesCount, total, (await read(user, `/customers/${customer.id}`)).num_orders],
      [1, 0.2, 1],
    );
  });

  it('shows the owner to whoever reads the record, and never an address', async () => {
    const { api, guest } = shared;
    const admin = await api.as('admin');
    const ann = await addUser(api.url, admin, 'ann');
    assert.deepEqual((await read(guest, `/orders/${(await make(ann, '/orders')).id}`)).author, {
      id: ann.uid,
      username: 'ann',
      name: 'ann',
    });
    assert.equal((await read(guest, '/orders', { filter: { 'author.username': 'ann' } })).length, 1);
    await refusedFor(
      'filter.author.email',
      guest.get('/orders', { query: { filter: { 'author.email': 'a%' } } }),
    );

    const [account] = (await read(admin, '/api/v1/account', { name: 'ann' })).items;
    await expectStatus(200, admin.put(`/api/v1/account/${account.id}`, { name: 'ann@example.com' }));
    await expectStatus(200, admin.put(`/api/v1/person/${ann.uid}`, { name: 'ann@example.com' }));
    assert.deepEqual((await read(guest, '/orders'))[0].author, { id: ann.uid });
  });

  it('gives each record its own address', async () => {
    const { api, user } = shared;
    const { id, url, lines } = await make(user, '/orders', { lines: [{ amount: 1 }] });
    assert.equal(url, `${api.url}/orders/${id}`);
    assert.equal(lines[0]._links.self.href, `${url}/lines/${lines[0].id}`);
    assert.deepEqual(await read(user, lines[0]._links.self.href), lines[0]);
  });

  it('shows a tree four levels deep, and refuses a cycle, also when two moves race', async () => {
    const { user } = shared;
    const ids = [];
    for (let level = 0; level < 6; level++)
      ids.push((await make(user, '/categories', { parentId: ids.at(-1) })).id);
    const depthOf = ({ children }) => (children ? 1 + depthOf(children[0]) : 0);
    assert.equal(depthOf(await read(user, `/categories/${ids[0]}`)), 4);
    for (const parentId of [ids[0], ids[5]]) {
      const { detail } = await expectStatus(400, user.patch(`/categories/${ids[0]}`, { parentId }));
      assert.match(detail, /^parentId would make a cycle/);
    }

    const [one, other] = [await make(user, '/categories'), await make(user, '/categories')];
    const moves = [
      [one, other],
      [other, one],
    ].map(([from, to]) => user.patch(`/categories/${from.id}`, { parentId: to.id }));
    assert.deepEqual((await Promise.all(moves)).map(({ status }) => status).sort(), [200, 400]);
  });

  it('cuts a long list and says so, and refuses a reply past its limits', async () => {
    const { user } = shared;
    const lines = (count, more) => Array.from({ length: count }, () => ({ amount: 1, ...more }));
    const { id } = await make(user, '/orders', { lines: lines(5) });
    assert.equal((await user.get(`/orders/${id}`)).headers.get('x-truncated'), null);
    await make(user, `/orders/${id}/lines`, { amount: 1 });
    for (const path of [`/orders/${id}`, '/orders']) {
      const { body, headers } = await user.get(path);
      const [order] = [body].flat();
      assert.deepEqual([order.lines.length, order.linesCount, headers.get('x-truncated')], [5, 6, 'lines']);
    }

    for (let count = 0; count < 6; count++) await make(user, '/orders', { lines: lines(5) });
    assert.match(
      (await expectStatus(400, user.get('/orders'))).detail,
      /^lines .* 40 records \(reply_records_max\)/,
    );
    assert.equal((await read(user, '/orders', { limit: 6 })).length, 6);
    assert.equal((await read(user, '/orders', { fields: 'id' })).length, 7);

    const memo = 'm'.repeat(60_000);
    const large = await make(user, '/orders', { lines: lines(3, { memo }) });
    assert.equal(large.lines[2].memo, memo);
    await make(user, `/orders/${large.id}/lines`, { amount: 1, memo });
    assert.match((await expectStatus(400, user.get(`/orders/${large.id}`))).detail, /page_bytes_max/);
    const { body, headers } = await user.patch(`/orders/${large.id}`, { note: 'still writable' });
    assert.deepEqual(
      [body.note, body.lines, headers.get('x-truncated')],
      ['still writable', undefined, 'lines'],
    );
  });

  it('has an ETag that covers related records, of which only writable children fail If-Match', async () => {
    const { user } = shared;
    const customer = await make(user, '/customers', { name: 'Ann' });
    const order = await make(user, '/orders', { customerId: customer.id, lines: [{ amount: 1 }] });
    const path = `/orders/${order.id}`;
    const tagOf = async () => (await user.get(path)).headers.get('etag');
    const patch = (tag) => user.patch(path, { note: 'x' }, { headers: { 'if-match': tag } });

    let tag = await tagOf();
    await expectStatus(304, user.get(path, { headers: { 'if-none-match': tag } }));
    await expectStatus(200, user.get(path, { headers: { 'if-none-match': tag }, query: { fields: 'id' } }));
    await expectStatus(200, user.patch(`/customers/${customer.id}`, { name: 'Anne' }));
    await expectStatus(200, user.get(path, { headers: { 'if-none-match': tag } }));
    assert.equal((await patch(tag)).headers.get('etag'), await tagOf());

    const line = `${path}/lines/${order.lines[0].id}`;
    for (const change of [
      () => user.patch(line, { memo: 'y' }),
      () => user.post(`${path}/lines`, { amount: 2 }),
      () => user.delete(line),
    ]) {
      tag = await tagOf();
      assert.ok((await change()).status < 300);
      await expectStatus(412, patch(tag));
    }
  });

  it('holds an API key to the scopes of what a relation reaches, where a parent covers its own children', async () => {
    const { api, user } = shared;
    const customer = await make(user, '/customers', { name: 'Ann' });
    const key = await withKey(api, user, ['order:write']);
    const order = await make(key, '/orders', { customerId: customer.id, lines: [{ amount: 1 }] });
    assert.deepEqual([order.customer, order.lines.length], [{ id: customer.id }, 1]);
    await make(key, `/orders/${order.id}/lines`, { amount: 2 });
    for (const query of [
      { expand: 'lines.product' },
      { filter: { 'customer.name': 'Ann' } },
      { sort: 'customer.name' },
    ])
      assert.match(
        (await expectStatus(403, key.get('/orders', { query }))).detail,
        /scope (product|customer):read/,
      );
    await expectStatus(403, key.get('/api/v1/aggregate/customer'));
    assert.deepEqual(await read(key, '/api/v1/aggregate/line'), { items: [{ count: 2 }] });

    const player = await make(user, '/players');
    const narrow = await withKey(api, user, ['team:write', 'player:read']);
    await expectStatus(403, narrow.post('/teams', { playerIds: [player.id] }));
    assert.equal((await read(await withKey(api, user, ['customer:read']), '/customers'))[0].num_orders, 0);
  });
}
