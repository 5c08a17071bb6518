import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, it } from 'node:test';
import { startService } from '../../dist/testing.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { scratchStores } from '../support/stores.js';
import { documentOf, text } from './workbench.js';

// Always the embedded database: a server has the order that its owner chose.
const stores = await scratchStores({ dbUrl: '' });
const document = documentOf({ food: { name: text, code: { ...text, 'x-crud-index': true } } });
const { admin, service, close } = await startService({
  path: join(scratchFolder({ 'openapi.json': document }), 'openapi.json'),
  settings: { ...stores.settings, edition: 2 },
});
after(() => close().finally(stores.drop));

const names = ['apple', 'Apple', 'Éclair', 'eel', 'Zinc'];
for (const name of names.toSorted()) await expectStatus(201, admin.post('/foods', { name, code: name }));

async function walk(query) {
  const found = [];
  for (let path = `/foods?limit=2&${query}`; path;) {
    const { body, headers } = await admin.get(path);
    found.push(...body.map(({ name }) => name));
    path = /\/foods[^>]*/.exec(headers.get('link') ?? '')?.[0];
  }
  return found;
}

it('the embedded database sorts text by the alphabet, across pages and in filters', async () => {
  for (const field of ['name', 'code']) {
    assert.deepEqual(await walk(`sort=${field}`), names);
    assert.deepEqual(await walk(`sort=-${field}`), names.toReversed());
    assert.deepEqual(await walk(`sort=${field}&filter={"${field}":{"gte":"e"}}`), names.slice(2));
    assert.deepEqual(await walk(`filter={"${field}":"apple"}`), ['apple']);
  }
});

it('an index still serves the sort', async () => {
  const plan = await service.database.work(async (db) => {
    await db.query('SET LOCAL enable_sort = off');
    return db.query('EXPLAIN SELECT * FROM food ORDER BY code, _row LIMIT 2');
  });
  assert.match(JSON.stringify(plan), /Index Scan using food_code_index/);
  assert.doesNotMatch(JSON.stringify(plan), /Sort/);
});
