import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, it } from 'node:test';
import { BasicCRUD } from '../../dist/index.js';
import { startService } from '../../dist/testing.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { scratchStores } from '../support/stores.js';
import { documentOf, text } from './workbench.js';

const stores = await scratchStores();
after(stores.drop);

const uuid = { ...text, format: 'uuid', readOnly: true };
const slug = { ...text, readOnly: true };
const randomUuid = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;

class RecipeController extends BasicCRUD {
  create(call, recipe) {
    return super.create(call, recipe.title === 'Own' ? { ...recipe, slug: 'by-hand' } : recipe);
  }
}

async function serving(resources, edition, visit) {
  const { admin, close } = await startService({
    path: join(scratchFolder({ 'openapi.json': documentOf(resources) }), 'openapi.json'),
    settings: { ...stores.settings, edition },
    controllers: { recipe: RecipeController },
  });
  await visit(admin).finally(close);
}

it('slugs and UUIDs are made once for each record, also for those from before', async () => {
  const code = { ...text, 'x-crud-unique': true };
  const post = { title: text, 'slug!': slug, 'batch!': uuid };
  const titles = ['Große Bułka', 'Große Bułka', '…'];
  // Edition 1 gives a post an empty slug and the nil UUID, and a recipe has neither yet.
  await serving({ post, recipe: { title: text, code } }, 1, async (admin) => {
    for (const path of ['/posts', '/recipes'])
      for (const title of titles) await expectStatus(201, admin.post(path, { title }));
  });

  const recipe = { ...post, code, 'slug!': { ...slug, 'x-crud-unique': true } };
  const scan = { id: { ...uuid, pattern: '^.{14}7' }, title: text };
  await serving({ post, recipe, scan }, 2, async (admin) => {
    const slugs = {};
    for (const path of ['/posts', '/recipes']) {
      for (const title of ['Große Bułka', 'Rye'])
        await expectStatus(201, admin.post(path, { title, slug: 'x' }));
      const all = await expectStatus(200, admin.get(path));
      for (const { batch } of all) assert.match(batch, randomUuid);
      assert.equal(new Set(all.map(({ batch }) => batch)).size, 5);
      slugs[path] = all.map((one) => one.slug).join(' ');
      const renamed = await expectStatus(200, admin.put(`${path}/1`, { title: 'Another' }));
      assert.deepEqual(renamed, { ...all[0], title: 'Another' });
    }
    assert.match(slugs['/posts'], /^grosse-bulka grosse-bulka \w{6} grosse-bulka rye$/);
    assert.match(slugs['/recipes'], /^grosse-bulka grosse-bulka-\w{6} \w{6} grosse-bulka-\w{6} rye$/);

    assert.equal((await admin.post('/recipes', { title: 'Own', code: 'a' })).body.slug, 'by-hand');
    const { detail } = await expectStatus(409, admin.post('/recipes', { title: 'New', code: 'a' }));
    assert.equal(detail, 'code is already taken');
    const { id } = await expectStatus(201, admin.post('/scans', {}));
    await expectStatus(200, admin.get(`/scans/${id}`));
  });
});
