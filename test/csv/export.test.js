import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { BasicCRUD } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { asCsv, startShop, upload } from './support.js';

class MemoController extends BasicCRUD {
  find(call, query) {
    return super.find(call, { ...query, filters: [...query.filters, { name: { ne: 'withheld' } }] });
  }
}

let api, ann, bob;
before(
  async () =>
    ({ ann, bob } = api =
      await startShop({ settings: { page_size_max: 7 }, controllers: { memo: MemoController } })),
);
after(() => api.close());

const rowsOf = async (client, path, query) =>
  parse((await client.get(path, asCsv(query))).text, { columns: true });

describe('a list as CSV', () => {
  it('has all records that match, past the size of a page, and through an override', async () => {
    const names = Array.from({ length: 30 }, (_, index) => `memo ${String(index).padStart(2, '0')}`);
    await expectStatus(201, upload(ann, ['name', 'withheld', ...names].join('\n'), { path: '/memos' }));
    const namesFor = async (query) => (await rowsOf(ann, '/memos', query)).map(({ name }) => name);
    assert.deepEqual(await namesFor(), names);
    assert.deepEqual(
      await namesFor({ sort: 'name:desc', limit: 16, offset: 2 }),
      names.toReversed().slice(2, 18),
    );
    assert.deepEqual(await namesFor({ filter: { name: 'memo 1%' } }), names.slice(10, 20));

    const { text, headers } = await bob.get('/memos', asCsv({ fields: 'name' }));
    assert.deepEqual(
      [text, headers.get('content-type'), headers.get('content-disposition')],
      ['name\r\n', 'text/csv; charset=utf-8', 'attachment; filename="memo.csv"'],
    );
    assert.match((await expectStatus(400, ann.get('/memos', asCsv({ sort: 'nope' })))).detail, /nope/);
    await expectStatus(401, api.anonymous.get('/memos', asCsv()));
  });

  it('is given only to a client that prefers it', async () => {
    const typeFor = async (accept) =>
      (await bob.get('/memos', { headers: { accept } })).headers.get('content-type').split(';')[0];
    for (const accept of [
      '*/*',
      'text/*',
      'application/json, text/csv',
      'text/csv;q=0.5, application/json',
      'text/csv;q=0',
    ])
      assert.equal(await typeFor(accept), 'application/json', accept);
    for (const accept of ['TEXT/CSV', 'text/csv, */*', 'application/json;q=0.1, text/csv; charset=utf-8'])
      assert.equal(await typeFor(accept), 'text/csv', accept);
  });

  it('leaves out what JSON does, and has no cell that is a formula', async () => {
    const user = await api.as();
    const names = ['=1+1', '+49 30', '-x', '@a', '\t=1', ' =1', "'=1", '＝1', 'a;=1', "'plain"];
    for (const name of names)
      await expectStatus(200, api.admin.post('/items', { name, count: -5, cost: 77, pin: '1234' }));
    await api.service.database.query('UPDATE item SET _uid = $1', [user.uid]);
    const rows = await rowsOf(user, '/items');
    assert.deepEqual(
      rows.map(({ name }) => name),
      [...names.slice(0, -2).map((name) => `'${name}`), 'a;=1', "'plain"],
    );
    assert.deepEqual([rows[0].count, rows[0].cost, 'pin' in rows[0]], ['-5', '', false]);
    assert.equal((await rowsOf(api.admin, '/items'))[0].cost, '77');
  });

  it('imports unchanged, whatever its values', async () => {
    const awkward = [
      '',
      ' ',
      'null',
      '12',
      '"',
      '""',
      "'",
      '=',
      "'=",
      '-1',
      ',',
      ';',
      '\t',
      '\r',
      '\n',
      '\r\n',
      'é€😀',
      '\uFEFF',
      '{}',
      'true',
    ];
    const words = fc.array(fc.constantFrom(...awkward, 'a'), { maxLength: 3 }).map((parts) => parts.join(''));
    const numbers = fc
      .oneof(
        fc.double({ noNaN: true, noDefaultInfinity: true, min: -1e15, max: 1e15 }),
        fc.constantFrom(1.234, 1e-30, -0.001, 100.125),
      )
      .map((one) => one + 0);
    const days = fc
      .date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true })
      .map((date) => date.toISOString());
    const item = fc.record(
      {
        name: words,
        count: fc.integer(),
        price: numbers,
        inStock: fc.boolean(),
        kind: fc.constantFrom('tool', 'toy'),
        soldOn: days.map((day) => day.slice(0, 10)),
        seenAt: days,
        remark: fc.option(words),
        labels: fc.array(words, { maxLength: 2 }),
        size: fc.record({ width: numbers }),
        anything: fc.oneof(words, numbers, fc.boolean(), fc.array(words, { maxLength: 2 })),
      },
      { requiredKeys: ['name'] },
    );
    const [from, to] = [await api.as(), await api.as()];
    const requests = fc
      .sample(item, { seed: 19, numRuns: 60 })
      .map((body) => ({ method: 'POST', path: '/items', body }));
    await expectStatus(200, from.post('/api/v1/batch', { requests }));
    await expectStatus(
      200,
      from.post('/items', '{"name":"exact","exact":-12345678901234567890.000000000000000001}'),
    );
    assert.deepEqual(await expectStatus(201, upload(to, (await from.get('/items', asCsv())).text)), {
      created: 61,
    });

    const storedBy = ({ uid }) =>
      api.service.database.query(
        `SELECT (to_jsonb(item) - ARRAY['id', '_row', '_uid', '_created', '_modified'])::text FROM item WHERE _uid = $1 ORDER BY _row`,
        [uid],
      );
    assert.deepEqual(await storedBy(to), await storedBy(from));
  });

  it('has the members that an open schema lets in, and takes them back under another parent', async () => {
    const paths = [];
    for (const name of ['one', 'two'])
      paths.push(`/items/${(await expectStatus(200, bob.post('/items', { name }))).id}/parts`);
    await expectStatus(200, bob.post(paths[0], { name: 'bolt', thread: { metric: 8 } }));
    const { text } = await bob.get(paths[0], asCsv());
    assert.equal(text, 'id,name,*\r\n1,bolt,"{""thread"":{""metric"":8}}"\r\n');
    await expectStatus(201, upload(bob, text, { path: paths[1] }));
    assert.deepEqual(await expectStatus(200, bob.get(paths[1])), [
      { id: 2, name: 'bolt', thread: { metric: 8 } },
    ]);
    await expectStatus(404, upload(ann, text, { path: paths[1] }));
  });
});
