// Follows "Adding a feature" of docs/architecture.md in a copy of the source.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { createClient } from '../../../dist/testing/test-client.js';
import { crudPaths, text } from '../../engine/shop.js';
import { asVariables, repositoryRoot, run, scratchFolder, serve, writeFiles } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { blocksOf } from '../../support/markdown.js';
import { scratchStores } from '../../support/stores.js';

const blocks = blocksOf('docs/architecture.md');
const files = Object.fromEntries(
  blocks.flatMap(({ code }) => {
    const path = /^(?:--|#|\/\/) (src\/\S+)/.exec(code)?.[1];
    return path ? [[path, code]] : [];
  }),
);
const line = blocks.find(({ code }) => code.includes('.add(')).code;

const record = { type: 'object', properties: { id: { type: 'integer', readOnly: true }, name: text } };
const document = {
  openapi: '3.1.0',
  info: { title: 'Library', version: '1' },
  paths: {
    ...crudPaths('/shelves', 'shelfId', 'Shelf'),
    ...crudPaths('/shelves/{shelfId}/books', 'id', 'Book'),
  },
  components: { schemas: { Shelf: record, Book: record } },
};

const copy = scratchFolder(files);
for (const entry of ['src', 'config', 'migrations', 'package.json', 'service_config.yaml', 'tsconfig.json'])
  cpSync(join(repositoryRoot, entry), join(copy, entry), { recursive: true });
symlinkSync(join(repositoryRoot, 'node_modules'), join(copy, 'node_modules'));
const list = readFileSync(join(copy, 'src/app/features.ts'), 'utf8');

function buildWith(features) {
  writeFiles(copy, { 'src/app/features.ts': features });
  return run(process.execPath, ['node_modules/typescript/bin/tsc'], { cwd: copy });
}

it('one folder and one line add a table, a route and a listener for changes', async (t) => {
  assert.equal(new Set(Object.keys(files).map((path) => path.split('/', 3).join('/'))).size, 1);
  assert.equal(line.trim().split('\n').length, 1);
  const built = await buildWith(list.replace("  .add('system'", `${line}$&`));
  assert.equal(built.status, 0, built.stdout);

  const stores = await scratchStores();
  t.after(stores.drop);
  const cli = join(copy, 'dist/cli/main.js');
  const file = join(scratchFolder({ 'openapi.yaml': document }), 'openapi.yaml');
  const password = 'a long enough password';
  const env = asVariables({ ...stores.settings, admin_password: password });
  const server = await serve(process.execPath, [cli, 'serve', file], { env });
  try {
    const anonymous = createClient(server.url);
    const login = await expectStatus(201, anonymous.post('/api/v1/auth', { username: 'admin', password }));
    const admin = createClient(server.url, login.jwt_token);
    await expectStatus(401, anonymous.get('/api/v1/deletions'));
    assert.deepEqual(await expectStatus(200, admin.get('/api/v1/deletions')), {});

    const { id } = await expectStatus(201, admin.post('/shelves', { name: 'Top' }));
    for (const name of ['One', 'Two']) await expectStatus(201, admin.post(`/shelves/${id}/books`, { name }));
    await expectStatus(204, admin.delete(`/shelves/${id}`));
    assert.deepEqual(await expectStatus(200, admin.get('/api/v1/deletions')), { shelf: 1, book: 2 });
    assert.ok('/api/v1/deletions' in (await expectStatus(200, anonymous.get('/openapi.json'))).paths);
  } finally {
    await server.stop();
  }
  const status = await run(process.execPath, [cli, 'migrate', 'status', file], { env });
  assert.match(status.stdout, /applied.*deletions\/0001-table/);
});

it('a feature above one whose parts it needs does not compile', async () => {
  const [mail] = /^ *\.add\('mail'.*\n/m.exec(list);
  const built = await buildWith(list.replace(mail, '').replace("  .add('system'", `${mail}$&`));
  assert.match(built.stdout, /src\/app\/features\.ts[^]*'messenger' is missing/);
});
