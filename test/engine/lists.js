import assert from 'node:assert/strict';
import { it } from 'node:test';
import fc from 'fast-check';
import { expectStatus } from '../support/expect-status.js';
import { atOnce, nextLink, refusedFor } from '../support/replies.js';

const stock = [
  { name: 'apple', rank: 1, price: 0.5, tags: ['red', 'sweet'], day: '2026-01-01' },
  { name: 'apricot', rank: 2, note: '100%', tags: ['sweet'], stocked: false },
  { name: 'a_b', rank: 2, note: '100 of them', size: { width: 1, height: 2 } },
  { name: '*', day: '2026-06-01' },
];

const filters = [
  [{ name: 'apple' }, ['apple']],
  [{ name: ['apple', 'a_b', 'none'] }, ['apple', 'a_b']],
  [{ name: [] }, []],
  [{ rank: null }, ['*']],
  [{ rank: [1, null] }, ['apple', '*']],
  [{ name: '*' }, ['apple', 'apricot', 'a_b', '*']],
  [{ name: { eq: '*' } }, ['*']],
  [{ name: 'ap%' }, ['apple', 'apricot']],
  [{ name: 'a_%' }, ['a_b']],
  [{ note: '100%' }, ['apricot', 'a_b']],
  [{ note: { eq: '100%' } }, ['apricot']],
  [{ note: { contains: '%' } }, ['apricot']],
  [{ note: { ne: null } }, ['apricot', 'a_b']],
  [{ rank: { ne: 2 } }, ['apple', '*']],
  [{ rank: { gt: 1, lte: 2 }, stocked: true }, ['a_b']],
  [{ price: { lt: 1 } }, ['apple']],
  [{ day: { gte: '2026-02-01' } }, ['*']],
  [{ tags: 'sweet' }, ['apple', 'apricot']],
  [{ tags: { contains: ['red', 'sweet'] } }, ['apple']],
  [{ tags: ['red', 'sour'] }, ['apple']],
  [{ size: { contains: { width: 1 } } }, ['a_b']],
  [{ name: "x' OR '1'='1" }, []],
];

const wrongQueries = [
  [{ filter: '{' }, 'filter'],
  [{ filter: '[]' }, 'filter'],
  [{ filter: { name: 'x'.repeat(8200) } }, 'filter'],
  [{ filter: { rank: '1' } }, 'filter.rank'],
  [{ filter: { day: 'banana' } }, 'filter.day'],
  [{ filter: { rank: { near: 1 } } }, 'filter.rank.near'],
  [{ filter: { _uid: '*' } }, 'filter._uid'],
  [{ sort: 'tags' }, 'sort.tags'],
  [{ sort: 'name:up' }, 'sort.name:up'],
  [{ limit: 1001 }, 'limit'],
  [{ limit: 'ten' }, 'limit'],
  [{ limit: [1, 2] }, 'limit'],
  [{ offset: -1 }, 'offset'],
  [{ cursor_next: 'e30' }, 'cursor'],
];

export function testLists(shared) {
  const list = (query) => shared.user.get('/items', { query });
  const names = async (query) => (await expectStatus(200, list(query))).map(({ name }) => name);
  const add = async (items) => {
    for (const item of items) await expectStatus(201, shared.user.post('/items', item));
  };

  async function walk(query, betweenPages = () => {}) {
    const items = [];
    for (
      let reply = await list(query);
      reply;
      reply = nextLink(reply) && (await shared.user.get(nextLink(reply)))
    ) {
      items.push(...(await expectStatus(200, reply)));
      await betweenPages();
    }
    return items;
  }

  it('filters, and only ever narrows what the policy allows', async () => {
    await add(stock);
    for (const [filter, expected] of filters) {
      assert.deepEqual(await names({ filter }), expected, JSON.stringify(filter));
      assert.deepEqual(await expectStatus(200, shared.stranger.get('/items', { query: { filter } })), []);
    }
  });

  it('sorts by several fields, in each spelling, and skips by offset', async () => {
    await add(stock.slice(0, 3));
    for (const sort of ['rank:desc,id:asc', '-rank,id', 'rank desc, id', 'rank,desc,id']) {
      assert.deepEqual(await names({ sort }), ['apricot', 'a_b', 'apple'], sort);
    }
    assert.deepEqual(await names({ offset: 1, limit: 1 }), ['apricot']);
  });

  it('names what is wrong with a query', async () => {
    for (const [query, field] of wrongQueries) await refusedFor(field, list(query));
  });

  it('takes a write-only field for one that does not exist', async () => {
    for (const queryOf of [(name) => ({ filter: { [name]: 'x' } }), (name) => ({ sort: name })]) {
      const [hidden, absent] = await Promise.all(['pin', 'nip'].map((name) => list(queryOf(name))));
      assert.equal(hidden.status, 400);
      assert.equal(hidden.text.replaceAll('pin', 'nip'), absent.text);
    }
  });

  it('refuses a cursor that was made for another sort', async () => {
    await add(stock);
    const next = nextLink(await list({ sort: 'rank', limit: 1 }));
    await refusedFor('cursor', shared.user.get(next.replace('sort=rank', 'sort=name')));
  });

  it('gives each row once when rows tie, lack the value, and arrive between pages', async () => {
    await atOnce(100, (index) => add([{ name: 'original', ...(index % 4 > 0 && { rank: 7 }) }]));
    assert.equal((await names({})).length, 100);
    for (const sort of ['rank', 'rank:desc', 'created_at:desc']) {
      const items = await walk({ sort, limit: 10 }, () => add([{ name: 'late', rank: 7 }]));
      const ids = items.filter(({ name }) => name === 'original').map(({ id }) => id);
      assert.deepEqual([ids.length, new Set(ids).size], [100, 100], sort);
    }
    assert.equal((await names({})).length, 100, 'the default page size');
  });

  it('gives the same rows by cursor as in one page, for any sort and filter', async () => {
    const maybe = (...values) => fc.constantFrom(undefined, ...values);
    const record = fc.record({
      name: fc.constantFrom('a', 'A', 'b', 'é', ''),
      note: maybe(null, 'n', `${'long '.repeat(5000)}a`, `${'long '.repeat(5000)}b`),
      rank: maybe(-1, 0, 5),
      big: maybe(9007199254740992n, 9007199254740993n),
      price: maybe(0.1, 0.11, 100),
      stocked: maybe(true, false),
      day: maybe('2026-01-01', '2026-01-02'),
      seen: maybe('2026-01-01T00:00:00.000001Z', '2026-01-01T00:00:00.000002Z'),
    });
    await add(fc.sample(record, { seed: 7, numRuns: 24 }));
    const field = fc.constantFrom(
      'id',
      'name',
      'note',
      'rank',
      'big',
      'price',
      'stocked',
      'day',
      'seen',
      'created_at',
    );
    const key = fc.tuple(field, fc.constantFrom('asc', 'desc')).map((parts) => parts.join(':'));
    const filter = fc.constantFrom(
      {},
      {},
      { stocked: true },
      { rank: { gte: 0 } },
      { day: [null, '2026-01-01'] },
    );
    const property = fc.asyncProperty(
      fc.array(key, { maxLength: 3 }),
      filter,
      fc.integer({ min: 2, max: 9 }),
      async (keys, chosen, limit) => {
        const query = { sort: keys.join(','), filter: chosen };
        const whole = await expectStatus(200, list(query));
        assert.ok(whole.length > 0);
        assert.deepEqual(
          (await walk({ ...query, limit })).map(({ id }) => id),
          whole.map(({ id }) => id),
        );
      },
    );
    await fc.assert(property, { seed: 11, numRuns: 60 });
  });

  it("follows the document's own paging, envelope and filter parameters", async () => {
    for (const state of ['open', 'done', 'open', 'open'])
      await expectStatus(201, shared.user.post('/tickets', { state }));
    const { items, next, ...first } = await expectStatus(200, shared.user.get('/tickets?state=open'));
    assert.deepEqual([items.length, first], [2, { total: 3, page: 1, pages: 2 }]);
    assert.equal(next, `${shared.api.url}/tickets?state=open&page=2`);

    const last = await expectStatus(200, shared.user.get(next));
    assert.deepEqual(
      { ...last, items: last.items.length },
      { items: 1, total: 3, page: 2, pages: 2, next: null },
    );
  });

  it('refuses a declared parameter that it cannot honour', async () => {
    assert.match(
      (await expectStatus(400, shared.user.get('/tickets?mood=good'))).message,
      /^mood is not supported/,
    );
  });
}
