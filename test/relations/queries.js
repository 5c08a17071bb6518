import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { nextLink } from '../support/replies.js';
import { make, read } from './market.js';

const names = async (client, path, query) =>
  (await read(client, path, query)).map(({ name, note }) => name ?? note);

export async function assertRefused(client, path, query, pattern) {
  assert.match((await expectStatus(400, client.get(path, { query }), JSON.stringify(query))).detail, pattern);
}

export function testQueries(shared) {
  async function fill() {
    const { user, stranger, api } = shared;
    const ann = await make(user, '/customers', { name: 'Ann', city: 'York', phone: '555', pin: 'zebra' });
    const bob = await make(user, '/customers', { name: 'Bob', city: 'Bath' });
    const eve = await make(stranger, '/customers', { name: 'Eve', city: 'York' });
    const category = await make(user, '/categories', { name: 'Toys' });
    const vendor = await make(user, '/vendors', { margin: 40 });
    const kite = await make(user, '/products', { name: 'Kite', category: category.id, vendorId: vendor.id });
    const first = await make(user, '/orders', {
      note: 'a',
      customerId: ann.id,
      lines: [{ amount: 1, productId: kite.id }, { amount: 9 }],
    });
    await make(user, '/orders', { note: 'b', state: 'open', customerId: bob.id, lines: [{ amount: 5 }] });
    await make(user, '/orders', { note: 'c' });
    const unseen = await make(user, '/orders', { note: 'd' });
    await expectStatus(200, (await api.as('admin')).patch(`/orders/${unseen.id}`, { customerId: eve.id }));
    return { ann, kite, first };
  }

  it('expands references by their name and children by their plural', async () => {
    const { user, clerk } = shared;
    const { ann, kite, first } = await fill();
    const { orders } = await read(user, `/customers/${ann.id}`, { expand: 'orders.lines.product' });
    assert.deepEqual(
      orders[0].lines.map(({ product }) => product),
      [kite, null],
    );
    assert.deepEqual((await read(user, '/customers', { include: 'orders' }))[0].orders, [first]);
    assert.deepEqual((await read(user, `/products/${kite.id}?expand=lines&expand=category`)).lines, [
      first.lines[0],
    ]);
    const { lines } = await read(clerk, `/orders/${first.id}`, { expand: 'lines.product' });
    assert.deepEqual(lines[0].product, { id: kite.id });
  });

  it('gives only the fields that are asked for', async () => {
    const { user } = shared;
    const { ann, first } = await fill();
    assert.deepEqual(
      await read(user, `/orders/${first.id}`, { fields: 'note,customer.name,author.id,lines.product.name' }),
      {
        note: 'a',
        customer: { name: 'Ann' },
        lines: [{ product: { name: 'Kite' } }, { product: null }],
        author: { id: user.uid },
      },
    );
    assert.deepEqual(await read(user, '/customers', { select: 'id,orders.total', limit: 1 }), [
      { id: ann.id, orders: [{ total: 10 }] },
    ]);
  });

  it('adds a path to a member that is asked for whole', async () => {
    const { first, kite } = await fill();
    const { lines } = await read(shared.user, `/orders/${first.id}`, { fields: 'lines,lines.product.name' });
    assert.deepEqual([lines[0].amount, lines[0].product.id], [1, kite.id]);
  });

  it('searches for every word in any text, in any letter case, but not in what is hidden or encrypted', async () => {
    const { user, clerk } = shared;
    await fill();
    await make(user, '/customers', { name: 'Éloïse 100%', city: 'ΟΔΟΣ aaaab' });
    const cases = {
      'YORK an': ['Ann'],
      'york bob': [],
      555: ['Ann'],
      zebra: [],
      éLOÏ: ['Éloïse 100%'],
      οδος: ['Éloïse 100%'],
    };
    Object.assign(cases, { '%': ['Éloïse 100%'], _: [], AAAAB: ['Éloïse 100%'], 'é.': [], "'\\": [] });
    for (const [search, expected] of Object.entries(cases))
      for (const name of ['search', 'q'])
        assert.deepEqual(await names(user, '/customers', { [name]: search }), expected, search);
    assert.deepEqual(await names(clerk, '/customers', { search: '555' }), []);

    await make(user, '/products', { name: 'Box', note: 'kite' });
    assert.deepEqual(await names(user, '/products', { search: 'kite' }), ['Kite']);
  });

  it('combines filters with $or and $not, which never reach the trashcan', async () => {
    const { user } = shared;
    await fill();
    const notes = (filter) => names(user, '/orders', { filter });
    assert.deepEqual(await notes({ $or: [{ note: 'a' }, { state: 'open' }] }), ['a', 'b']);
    assert.deepEqual(await notes({ $not: { state: 'open' } }), ['a', 'c', 'd']);
    assert.deepEqual(await notes({ note: ['a', 'b', 'c'], $not: { $or: [{ note: 'a' }, { total: 5 }] } }), [
      'c',
    ]);

    const list = await make(user, '/api/v1/list', { name: 'Gone' });
    await expectStatus(204, user.delete(`/api/v1/list/${list.id}`));
    const count = async (filter) => (await read(user, '/api/v1/list', { filter })).count;
    const filters = [
      { status: 'disabled' },
      { $or: [{ status: 'disabled' }] },
      { $not: { status: 'active' } },
    ];
    assert.deepEqual(await Promise.all(filters.map(count)), [1, 0, 0]);
  });

  it('filters and sorts through relations, as if what the caller cannot read were not there', async () => {
    const { user, guest } = shared;
    const { ann } = await fill();
    const notes = (query, client = user) => names(client, '/orders', query);
    assert.deepEqual(await notes({ filter: { 'customer.city': 'York' } }), ['a']);
    assert.deepEqual(await notes({ filter: { 'customer.city': null } }), ['c', 'd']);
    assert.deepEqual(await notes({ filter: { customer: ann.id } }), ['a']);
    assert.deepEqual(await notes({ filter: { 'lines.amount': { gt: 2, lt: 8 } } }), ['b']);
    assert.deepEqual(await notes({ filter: { 'lines.product.category.name': 'Toys' } }), ['a']);
    assert.deepEqual(await notes({ filter: { $not: { 'lines.amount': 9 } } }), ['b', 'c', 'd']);
    assert.deepEqual(await notes({ filter: { 'lines.amount': 9 } }, guest), []);
    assert.deepEqual(await notes({ sort: '-total,note' }), ['a', 'b', 'c', 'd']);
    assert.deepEqual(await notes({ sort: 'customer.city' }, guest), ['a', 'b', 'c', 'd']);

    const walked = [];
    for (let next = '/orders?sort=customer.city&limit=1'; next;) {
      const reply = await user.get(next);
      walked.push(reply.body[0].note);
      next = nextLink(reply);
    }
    assert.deepEqual(walked, ['b', 'a', 'c', 'd']);
  });

  it('names what is wrong with a query', async () => {
    const { user, clerk } = shared;
    const nested = (depth) => (depth === 0 ? { note: 'a' } : { $not: nested(depth - 1) });
    await read(user, '/orders', { filter: nested(8) });
    await read(user, '/categories', { expand: 'parent.parent.parent.parent' });
    const many = { $or: Array.from({ length: 33 }, () => ({ 'customer.city': 'x' })) };
    for (const [path, query, pattern] of [
      ['/orders', { expand: 'shop' }, /^expand\.shop is not a relation of order, which has customer, lines$/],
      ['/orders', { expand: 'lines.shop' }, /^expand\.lines\.shop is not a relation of line/],
      ['/orders', { expand: 'lines.order' }, /^expand\.lines\.order is a cycle/],
      ['/categories', { expand: 'parent.parent.parent.parent.parent' }, /relation_depth_max/],
      ['/categories', { filter: { 'parent.parent.parent.parent.parent.name': 'x' } }, /relation_depth_max/],
      ['/products', { expand: 'vendor' }, /^expand\.vendor .*no list operation.*x-crud-expose/],
      ['/products', { fields: 'vendor.margin' }, /x-crud-expose/],
      ['/products', { filter: { 'vendor.margin': 40 } }, /x-crud-expose/],
      ['/products', { sort: 'vendor.margin' }, /x-crud-expose/],
      ['/orders', { fields: 'id,colour' }, /^fields\.colour is not a member/],
      ['/orders', { fields: 'customer.phone' }, /^fields\.customer\.phone is not a member/],
      [
        '/orders',
        { filter: { 'customer.colour': 1 } },
        /^filter\.customer\.colour is not a field of customer$/,
      ],
      ['/orders', { filter: { 'customer.pin': 'x' } }, /encrypted/],
      ['/orders', { filter: { 'customer.city': 1 } }, /^filter\.customer\.city must be text/],
      ['/orders', { filter: { lines: 1 } }, /^filter\.lines holds other records/],
      ['/orders', { sort: 'lines.amount' }, /^sort\.lines\.amount leads through a list/],
      ['/orders', { filter: { $or: [] } }, /^filter\.\$or must be a list/],
      ['/orders', { filter: { $not: [1] } }, /^filter\.\$not must be an object/],
      ['/orders', { filter: nested(9) }, /filter_depth_max/],
      ['/orders', { filter: many }, /relations_max/],
      ['/orders', { search: [...'abcdefghijklmnopq'].join(' ') }, /search_words_max/],
    ])
      await assertRefused(user, path, query, pattern);
    for (const query of [{ filter: { 'customer.phone': '5%' } }, { sort: 'customer.phone' }])
      await assertRefused(clerk, '/orders', query, /customer\.phone is not a field of customer$/);
  });

  it('shows the relations and the new parameters in the served document', async () => {
    const { get } = (await read(shared.user, '/openapi.json')).paths['/products'];
    assert.deepEqual(get['x-relations'], {
      category: { resource: 'category', many: false, shown: true },
      tags: { resource: 'tag', many: true, shown: true },
      lines: { resource: 'line', many: true, shown: false },
    });
    for (const name of ['expand', 'fields'])
      assert.match(get.parameters.find((one) => one.name === name).description, /may then depart/);
  });
}
