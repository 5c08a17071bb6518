import assert from 'node:assert/strict';
import { it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { make, read } from './market.js';
import { assertRefused } from './queries.js';

export function testAggregates(shared) {
  const items = async (client, resource, query) =>
    (await read(client, `/api/v1/aggregate/${resource}`, query)).items;

  it('groups what the caller may list', async () => {
    const { user, stranger, guest } = shared;
    const toys = await make(user, '/categories', { name: 'Toys' });
    for (const [name, price, category] of [
      ['Red kite', 10, toys.id],
      ['Box kite', 20, toys.id],
      ['Rope', 3],
    ])
      await make(user, '/products', { name, price, category });
    await make(stranger, '/products', { name: 'Kite', price: 1000 });

    assert.deepEqual(await items(user, 'product'), [{ count: 3 }]);
    assert.deepEqual(
      await items(user, 'product', {
        group: 'category.name',
        values: 'count,sum:price,avg:price,min:name,max:price',
      }),
      [
        {
          'category.name': 'Toys',
          count: 2,
          sum_price: 30,
          avg_price: 15,
          min_name: 'Box kite',
          max_price: 20,
        },
        { 'category.name': null, count: 1, sum_price: 3, avg_price: 3, min_name: 'Rope', max_price: 3 },
      ],
    );
    assert.deepEqual(
      await items(user, 'product', { search: 'kite', filter: { price: { lt: 15 } }, values: 'sum:price' }),
      [{ sum_price: 10 }],
    );
    assert.deepEqual(await items(user, 'product', { search: 'none', values: 'sum:price,max:price' }), [
      { sum_price: 0, max_price: null },
    ]);
    assert.deepEqual(await items(guest, 'product', { group: 'category.name' }), [
      { 'category.name': null, count: 4 },
    ]);
    await expectStatus(401, shared.api.anonymous.get('/api/v1/aggregate/product'));
    assert.deepEqual(await read(user, '/_crudwright/aggregate/product'), { items: [{ count: 3 }] });
  });

  it('groups a time by its day or month', async () => {
    const { api, user } = shared;
    for (const time of ['2026-01-31T23:59:59Z', '2026-02-01T00:00:00Z', '2026-02-02T00:00:00Z']) {
      const { id } = await make(user, '/orders');
      await api.service.database.query('UPDATE "order" SET _created = $1 WHERE id = $2', [time, id]);
    }
    assert.deepEqual(await items(user, 'order', { group: 'createdAt:month' }), [
      { createdAt: '2026-01', count: 1 },
      { createdAt: '2026-02', count: 2 },
    ]);
    assert.deepEqual((await items(user, 'order', { group: 'createdAt:day', values: 'max:createdAt' }))[0], {
      createdAt: '2026-01-31',
      max_createdAt: '2026-01-31T23:59:59.000Z',
    });
  });

  it('counts no line of an order that the caller cannot read', async () => {
    const { api, user, stranger } = shared;
    const { id } = await make(user, '/orders', { lines: [{ amount: 1 }] });
    await api.service.database.query('UPDATE "order" SET _uid = $1 WHERE id = $2', [stranger.uid, id]);
    assert.deepEqual(await items(user, 'line'), [{ count: 0 }]);
  });

  it('takes only what a filter takes, and names what is wrong', async () => {
    const { user, clerk } = shared;
    for (const name of 'abcde') await make(user, '/customers', { name });
    for (const [resource, query, pattern] of [
      ['customer', { values: 'min:phone' }, /^values\.phone is not a field of customer$/],
      ['customer', { group: 'phone' }, /^group\.phone is not a field/],
      ['order', { values: 'max:customer.phone' }, /is not a field of customer$/],
      ['customer', { values: 'max:pin' }, /encrypted/],
      ['customer', { values: 'sum:name' }, /is not a number/],
      ['customer', { values: 'median:id' }, /^values\.median:id must be/],
      ['customer', { group: 'name:day' }, /is not a date/],
      ['order', { group: 'createdAt:hour' }, /must end in one of :day, :month, :year/],
      ['order', { group: 'lines.sku' }, /leads through a list/],
      ['customer', { group: 'name' }, /aggregate_groups_max/],
      ['vendor', {}, /x-crud-expose/],
    ])
      await assertRefused(clerk, `/api/v1/aggregate/${resource}`, query, pattern);
    assert.match((await expectStatus(404, user.get('/api/v1/aggregate/shop'))).detail, /"shop"/);
  });
}
