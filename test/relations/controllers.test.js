import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { asTrusted, BasicCRUD, internalCall, Problem } from 'crudwright';
import { json, ref, text } from '../engine/shop.js';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';
import { refusedFor } from '../support/replies.js';
import { startService } from '../support/service.js';
import { make, market, object, read } from './market.js';
import { assertRefused } from './queries.js';

const document = structuredClone(market);
document.components.schemas.Vendor['x-crud-expose'] = true;
document.paths['/tags'].post.operationId = 'addTag';
document.paths['/orders/{orderId}/lines'].post.operationId = 'addLine';
document.paths['/orders/aggregate'] = {
  get: {
    operationId: 'aggregate',
    'x-crud-action': 'custom',
    'x-crud-resource': 'order',
    responses: { 200: json(object({}, [], { additionalProperties: true })) },
  },
};
document.paths['/orders/{id}/try'] = {
  parameters: document.paths['/orders/{id}'].parameters,
  post: { operationId: 'tryLines', responses: { 200: json(ref('Order')) } },
};
document.paths['/players'].get.parameters = [
  { name: 'words', in: 'query', schema: text, 'x-crud-use': 'search' },
];

const heard = [];

const controllers = {
  line: class extends BasicCRUD {
    async create(call, values) {
      if (values.amount < 0) throw Problem.field('amount', 'must not be negative');
      const line = await super.create(call, values);
      heard.push([call.params.orderId, line.id]);
      return line;
    }
  },
  customer: class extends BasicCRUD {
    async find(call, query) {
      const filters = call.query.q ? [...query.filters, { city: call.query.q }] : query.filters;
      const page = await super.find(call, { ...query, filters });
      return {
        ...page,
        items: page.items.map((item) => ({ ...item, name: `${item.name} of ${item.city}` })),
      };
    }
  },
  player: class extends BasicCRUD {
    find(call, query) {
      return super.find(asTrusted(call), query);
    }
  },
  tag: class extends BasicCRUD {
    addTag(call) {
      return this.create(call, { name: call.body.name.toUpperCase() });
    }
  },
  order: class extends BasicCRUD {
    addLine(call) {
      return { id: call.record.id, memo: call.body.memo };
    }

    async aggregate(call) {
      return {
        groups: await this.service.aggregate(call, 'order', {
          group: ['state'],
          filters: [{ note: 'counted' }],
        }),
      };
    }

    tryLines(call) {
      const changes = { note: 'half', lines: [{ amount: 1 }, { amount: -1 }] };
      return this.update(call, call.record.id, changes).catch(() => call.record);
    }
  },
};

describe('relations and controllers', () => {
  let api, user;
  before(async () => {
    api = await startService({ document, controllers, settings: { edition: 2 } });
    user = await api.as();
  });
  after(() => api?.close());

  /** Runs `use` as the user, and counts the statements that it sends. */
  const asUser = (use) =>
    api.service.database.work(async (work) => {
      let statements = 0;
      const counting =
        (method) =>
        (...args) => (statements++, work[method](...args));
      const db = {
        read: counting('read'),
        write: counting('write'),
        query: counting('query'),
        abort: (error) => work.abort(error),
      };
      const result = await use(
        internalCall(db, api.service.log, { uid: user.uid, roles: ['user'], grants: new Map() }),
      );
      return { result, statements };
    });

  it("writes each child through the child's own controller", async () => {
    const order = await make(user, '/orders', { lines: [{ amount: 1 }, { amount: 2 }] });
    assert.deepEqual(
      heard.splice(0),
      order.lines.map(({ id }) => [order.id, id]),
    );
    await refusedFor('lines.1.amount', user.post('/orders', { lines: [{ amount: 1 }, { amount: -1 }] }));
    await refusedFor('lines.1.amount', user.post(`/orders/${order.id}/try`));
    assert.deepEqual(await read(user, '/orders'), [order]);
  });

  it('runs a handler in place of an inferred operation, also from the parent', async () => {
    assert.equal((await make(user, '/tags', { name: 'red' })).name, 'RED');
    const { id } = await make(user, '/orders', { note: 'counted', state: 'open' });
    assert.deepEqual(await make(user, `/orders/${id}/lines`, { amount: 1, memo: 'x' }), { id, memo: 'x' });
    assert.deepEqual(await read(user, '/orders/aggregate'), { groups: [{ state: 'open', count: 1 }] });
  });

  it('closes a resource whose reads are overridden, and opens one with x-crud-expose', async () => {
    const customer = await make(user, '/customers', { name: 'Ann', city: 'York' });
    await make(user, '/orders', { customerId: customer.id });
    await assertRefused(user, '/api/v1/aggregate/customer', {}, /is read by code of its own/);
    await assertRefused(user, '/orders', { filter: { 'customer.city': 'York' } }, /x-crud-expose/);
    await assertRefused(user, '/players', { expand: 'team.playerIds' }, /x-crud-expose/);
    assert.equal((await read(user, '/orders', { filter: { 'customer.name': 'Ann' } })).length, 1);

    const vendor = await make(user, '/vendors', { margin: 4 });
    const { id } = await make(user, '/products', { vendorId: vendor.id });
    assert.deepEqual((await read(user, `/products/${id}`, { expand: 'vendor' })).vendor, vendor);
    assert.deepEqual(await read(user, '/api/v1/aggregate/vendor', { values: 'max:margin' }), {
      items: [{ max_margin: 4 }],
    });
  });

  it("leaves a document's parameter to an override, which sees all fields whatever the client asks for", async () => {
    await make(user, '/customers', { name: 'Bath', city: 'Leeds' });
    await make(user, '/customers', { name: 'Bob', city: 'Bath' });
    assert.deepEqual(await read(user, '/customers', { q: 'Bath', fields: 'name,orders' }), [
      { name: 'Bob of Bath', orders: [] },
    ]);
  });

  it("does not let a client's query lead a trusted call to other resources", async () => {
    const team = await make(api.admin, '/teams', { name: 'Secret' });
    await make(api.admin, '/players', { name: 'Pat', teamId: team.id });
    assert.deepEqual(
      (await read(user, '/players', { words: 'pat', expand: 'team' })).map(({ name, team }) => [name, team]),
      [['Pat', undefined]],
    );
    assert.deepEqual(await read(user, '/players', { words: 'kim' }), []);
    await assertRefused(user, '/players', { filter: { 'team.name': 'S%' } }, /is not a field of player/);
    await assertRefused(user, '/players', { sort: 'team.name' }, /is not a field of player/);
  });

  it('takes as many statements for a page of 100 as for a page of 1, expanded three deep', async () => {
    const orders = api.service.controller('order');
    await asUser(async (call) => {
      for (let n = 0; n < 100; n++) {
        const category = await api.service.controller('category').create(call, { name: `c${n}` });
        const product = await api.service.controller('product').create(call, { category });
        await orders.create(call, {
          note: 'deep',
          lines: [1, 2].map((amount) => ({ amount, productId: product.id })),
        });
      }
    });
    const query = { filters: [{ note: 'deep' }], expand: ['lines.product.category'] };
    const [one, hundred] = await Promise.all(
      [1, 100].map((limit) => asUser((call) => orders.find(call, { ...query, limit }))),
    );
    assert.deepEqual(
      hundred.result.items.map(({ lines }) => lines[1].product.category.name),
      Array.from({ length: 100 }, (_, n) => `c${n}`),
    );
    // The orders, and their customers, lines, products, categories and tags.
    assert.deepEqual([one.statements, hundred.statements], [6, 6]);

    const { result } = await asUser((call) =>
      orders.get(call, one.result.items[0].id, { fields: ['note', 'lines.amount'] }),
    );
    assert.equal(JSON.stringify(result), '{"note":"deep","lines":[{"amount":1},{"amount":2}]}');
  });

  it('builds an index for x-crud-search after the start, which is in no snapshot', async () => {
    const { database } = api.service;
    const indexes = `SELECT pg_get_indexdef(indexrelid) AS text FROM pg_index WHERE indrelid = 'product'::regclass AND indisvalid`;
    await eventually(
      async () => (await database.query(indexes)).some(({ text }) => /gin \(name gin_trgm_ops/.test(text)),
      'the index',
    );
    assert.doesNotMatch(JSON.stringify(await database.query('SELECT shape FROM crudwright_tables')), /trgm/);
    await expectStatus(200, user.get('/products', { query: { search: 'kite' } }));
  });
});
