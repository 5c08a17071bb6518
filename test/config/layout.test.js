import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { findLayout } from '../../dist/config/layout.js';
import { scratchFolder } from '../support/cli.js';

it('gives a lone document the policy beside it, and no migrations', () => {
  const root = scratchFolder({ 'api.json': '', 'RBAC.yml': '', 'migrations/0001.sql': '' });
  assert.deepEqual(findLayout(join(root, 'api.json')), {
    root,
    document: join(root, 'api.json'),
    policyFile: join(root, 'RBAC.yml'),
  });
});

it('finds the document of a folder by its name, or by its being the only one', () => {
  for (const files of [
    ['openapi/openapi.yaml', 'openapi/pet.yaml'],
    ['swagger.json'],
    ['openapi/shop.yml'],
  ]) {
    const root = scratchFolder(Object.fromEntries(files.map((name) => [name, ''])));
    assert.equal(findLayout(root).document, join(root, files[0]));
    assert.equal(findLayout(root).migrationsDir, undefined);
  }
});

it('follows package.json', () => {
  const crudwright = { root: 'svc', controllers: 'dist/index.js' };
  const folder = scratchFolder({
    'package.json': { crudwright },
    'svc/openapi/a.yaml': '',
    'rbac.yaml': '',
    '.env': '',
  });
  assert.deepEqual(findLayout(folder), {
    root: join(folder, 'svc'),
    document: join(folder, 'svc/openapi/a.yaml'),
    policyFile: undefined,
    migrationsDir: join(folder, 'svc/migrations'),
    controllersFile: join(folder, 'dist/index.js'),
    envFile: join(folder, '.env'),
  });
});

it("takes neither another program's .env nor a Python environment of that name", () => {
  const other = scratchFolder({ 'package.json': {}, 'openapi.yaml': '', '.env': '' });
  const python = scratchFolder({
    'package.json': { crudwright: {} },
    'openapi.yaml': '',
    '.env/bin/pip': '',
  });
  for (const path of [other, join(other, 'openapi.yaml'), python])
    assert.equal(findLayout(path).envFile, undefined);
});

it('says what is missing, ambiguous or misspelt', () => {
  const refuses = (files, message) =>
    assert.throws(() => findLayout(scratchFolder(files)), { name: 'SetupError', message });
  refuses({}, /no OpenAPI document.*crudwright new/s);
  refuses({ 'openapi/a.yaml': '', 'openapi/b.yaml': '' }, /Any of a\.yaml, b\.yaml/);
  refuses(
    { 'package.json': { crudwright: { controlers: 'a.js' } } },
    /package\.json:3.*did you mean controllers/s,
  );
  assert.throws(() => findLayout('no/such.yaml'), /no\/such\.yaml does not exist/);
});
