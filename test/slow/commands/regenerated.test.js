import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { asVariables, runCli, scratchFolder, serveCli, writeFiles } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { adminPassword, logIn } from '../../support/login.js';
import { succeeded } from '../../support/scaffold.js';
import { openDatabase, scratchStores } from '../../support/stores.js';

const fileAt = (path) => fileURLToPath(new URL(path, import.meta.url));
const springdoc = fileAt('../../../../shared/corpus/spring-data-rest-hal/app25.json');

/** An overlay that gives each of these properties, named as `Schema.property`, its keywords. */
function overlayOf(keywords) {
  const actions = Object.entries(keywords).map(([property, update]) => {
    const [schema, name] = property.split('.');
    return { target: `$.components.schemas.${schema}.properties.${name}`, update };
  });
  return { overlay: '1.0.0', info: { title: 'Keywords', version: '1' }, actions };
}

/** A lone document or a service folder on a database of its own. `release` writes the document anew, and serves it. */
async function project(t, kind, overlay) {
  const stores = await scratchStores();
  t.after(stores.drop);
  const isFolder = kind === 'service folder';
  const cwd = scratchFolder({
    'overlay.yaml': overlay,
    ...(isFolder && { 'migrations/.gitkeep': '', 'service_config.yaml': 'edition: 2\n' }),
  });
  const env = asVariables({ ...stores.settings, admin_password: adminPassword });
  return {
    async release(document, visit) {
      writeFiles(cwd, { 'openapi.json': document });
      if (isFolder)
        assert.match(succeeded(await runCli(['migrate', 'generate', 'next'], { cwd, env })), /^Wrote/);
      const server = await serveCli(['serve', isFolder ? '.' : 'openapi.json'], { cwd, env });
      await visit(await logIn(server.url)).finally(server.stop);
      assert.equal(readFileSync(join(cwd, 'openapi.json'), 'utf8'), document);
    },
    async query(sql) {
      const database = await openDatabase(stores.settings);
      return database.query(sql).finally(() => database.close());
    },
  };
}

for (const kind of ['lone document', 'service folder']) {
  it(`a ${kind} from FastAPI keeps its keywords and rows when it is generated again`, async (t) => {
    const [first, second] = ['first', 'second'].map((name) =>
      readFileSync(fileAt(`fixtures/fastapi/${name}.json`), 'utf8'),
    );
    const overlay = overlayOf({
      'Hive.label': { 'x-crud-unique': true },
      'Hive.gate_code': { 'x-crud-encrypted': true },
      'Hive.keeper': { 'x-crud-references': 'beekeeper' },
    });
    const { release, query } = await project(t, kind, overlay);
    const hive = {
      label: 'Linden',
      gate_code: 'sesame',
      site: { town: 'Ely', altitude: 26 },
      keeper: 1,
      settled: '2030-05-04',
    };
    async function assertKeywords(admin) {
      await expectStatus(409, admin.post('/hives/', hive));
      const { text } = await admin.post('/hives/', { ...hive, label: 'Heather', keeper: 99 });
      assert.match(text, /keeper/);
      assert.equal((await expectStatus(200, admin.get('/hives/'))).length, 1);
    }

    await release(first, async (admin) => {
      await expectStatus(201, admin.post('/beekeepers/', { name: 'Bea' }));
      assert.deepEqual(await expectStatus(201, admin.post('/hives/', hive)), { ...hive, id: 1 });
      await assertKeywords(admin);
    });
    await release(second, async (admin) => {
      const filled = { ...hive, id: 1, frames: 10, site: { ...hive.site, shaded: false } };
      assert.deepEqual(await expectStatus(200, admin.get('/hives/1')), filled);
      const changes = { frames: 12, site: { ...hive.site, shaded: true } };
      assert.deepEqual(await expectStatus(200, admin.put('/hives/1', { ...hive, ...changes })), {
        ...filled,
        ...changes,
      });
      await assertKeywords(admin);
    });
    assert.match((await query('SELECT gate_code FROM hive'))[0].gate_code, /^[\w-]{40,}$/);
  });

  const skip = !existsSync(springdoc) && `there is no document in ${springdoc}`;
  it(`a ${kind} from springdoc keeps its keywords and rows when it gets a field`, { skip }, async (t) => {
    const first = readFileSync(springdoc, 'utf8');
    // springdoc writes a field of an entity into the schemas of both its request and its reply.
    const second = JSON.parse(first);
    const { EntityModelOwner, OwnerRequestBody, Address } = second.components.schemas;
    for (const { properties } of [EntityModelOwner, OwnerRequestBody]) properties.phone = { type: 'string' };
    Address.properties.floor = { type: 'integer', format: 'int32' };
    const overlay = overlayOf({
      'EntityModelOwner.lastname': { 'x-crud-unique': true },
      'EntityModelOwner.addresses': { 'x-crud-encrypted': true },
    });
    const { release, query } = await project(t, kind, overlay);
    const owner = { firstname: 'Ada', lastname: 'Quill', addresses: { street: 'Mill Lane', city: 'Ely' } };
    const withoutLinks = async (request) => {
      const { _links, ...record } = await expectStatus(200, request);
      return record;
    };
    let path;

    await release(first, async (admin) => {
      path = (await admin.post('/owners', owner)).headers.get('location');
      assert.deepEqual(await withoutLinks(admin.get(path)), owner);
      await expectStatus(409, admin.post('/owners', owner));
    });
    await release(JSON.stringify(second), async (admin) => {
      assert.deepEqual(await withoutLinks(admin.get(path)), owner);
      const changed = { ...owner, phone: '01353', addresses: { ...owner.addresses, floor: 2 } };
      assert.deepEqual(await withoutLinks(admin.put(path, changed)), changed);
      await expectStatus(409, admin.post('/owners', owner));
    });
    assert.match((await query('SELECT addresses FROM owner'))[0].addresses, /^[\w-]{40,}$/);
  });
}
