import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { restoreDump } from '../compatibility/dump.js';
import { read } from '../relations/market.js';
import { asVariables, runCli, scratchFolder, serveCli, writeFiles } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { logIn } from '../support/login.js';
import { succeeded } from '../support/scaffold.js';
import { scratchStores } from '../support/stores.js';
import { clinic, readAll } from './clinic.js';

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

/** The clinic's files, and commands that run on what release 7db3678 stored for them. */
async function restored(t, name, path) {
  const stores = await scratchStores();
  t.after(stores.drop);
  await restoreDump(stores.settings, readFileSync(fixture(`${name}.sql`)));
  const options = { cwd: scratchFolder({ 'openapi.json': clinic }), env: asVariables(stores.settings) };
  return {
    folder: options.cwd,
    before: JSON.parse(readFileSync(fixture(`${name}.json`))),
    cli: (...args) => runCli(args, options),
    async serve(flags, visit) {
      const server = await serveCli(['serve', path, ...flags], options);
      await visit(await logIn(server.url), server).finally(server.stop);
    },
  };
}

async function assertConverted(admin, { url }) {
  const [cat, dog] = await read(admin, '/kinds');
  const [teeth, bones] = await read(admin, '/skills');
  assert.deepEqual(await read(admin, '/vets'), [
    { id: 1, name: 'Vera', skills: [bones, teeth], kindIds: [dog.id, cat.id] },
    { id: 2, name: 'Vic', skills: [], kindIds: [] },
  ]);
  await expectStatus(200, admin.put('/api/v1/trashcan/pet-3', { status: 'active' }));
  await expectStatus(200, admin.patch('/kinds/2', { name: 'hound' }));
  const hound = { ...dog, name: 'hound' };
  const pets = Object.entries({ Tom: cat, Rex: hound, Gone: hound }).map(([name, kind], at) => ({
    id: at + 1,
    name,
    kind,
    author: { username: 'admin' },
  }));
  assert.deepEqual(await read(admin, '/owners/1'), {
    id: 1,
    name: 'Olga',
    pets,
    petsCount: 3,
    url: `${url}/owners/1`,
  });
  const charges = [
    { id: 1, label: 'visit', amount: 12.5 },
    { id: 2, label: 'pills' },
  ];
  assert.deepEqual(
    [await read(admin, '/bills/1'), await read(admin, '/bills/1/charges')],
    [{ id: 1, charges }, charges],
  );
}

it('a lone document stays on the edition of its database, and converts when it is told to', async (t) => {
  const { before, serve, cli } = await restored(t, 'document', 'openapi.json');
  assert.doesNotMatch(succeeded(await cli('migrate', 'status', 'openapi.json')), /has changes/);
  for (let start = 0; start < 2; start++) {
    await serve([], async (admin, server) => {
      assert.match(server.output(), /made under edition 1.*\n {2}edition: 1\n/);
      assert.deepEqual(await readAll(admin), before);
    });
  }
  succeeded(await cli('migrate', 'run', 'openapi.json', '--edition', '2'));
  await serve([], async (admin, server) => {
    assert.doesNotMatch(server.output(), /edition/);
    await assertConverted(admin, server);
  });
});

it('a scaffold stays on edition 1, and converts by a migration', async (t) => {
  const { folder, before, serve, cli } = await restored(t, 'scaffold', '.');
  cpSync(fixture('migrations'), join(folder, 'migrations'), { recursive: true });
  await serve([], async (admin) => assert.deepEqual(await readAll(admin), before));

  writeFiles(folder, { 'service_config.yaml': 'edition: 2\n' });
  assert.match((await cli('serve', '.')).stderr, /changes that no migration makes.*migrate generate/s);
  assert.match(succeeded(await cli('migrate', 'generate', 'edition-2')), /Make pet\.kind a relation to kind/);
  await serve([], assertConverted);
});
