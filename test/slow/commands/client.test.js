import assert from 'node:assert/strict';
import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { Validator } from '@seriousme/openapi-schema-validator';
import openapiTypes, { astToString } from 'openapi-typescript';
import { repositoryRoot, run, scratchFolder } from '../../support/cli.js';
import { notesDocument } from '../../support/notes.js';
import { publicDocuments, withoutPublicDocuments } from '../../support/public-documents.js';
import { succeeded, typeErrors } from '../../support/scaffold.js';
import { startService } from '../../support/service.js';

const program = `import createClient from 'openapi-fetch';
import type { paths } from './api.js';

const [baseUrl, username = '', password = ''] = process.argv.slice(2);
const login = await createClient<paths>({ baseUrl }).POST('/api/v1/auth', { body: { username, password } });
if (!login.data || !('jwt_token' in login.data)) throw new Error('Not logged in.');
const client = createClient<paths>({ baseUrl, headers: { authorization: 'Bearer ' + login.data.jwt_token } });

const created = await client.POST('/notes', { body: { title: 'Typed' } });
const id: number = created.data?.id ?? 0;
const read = await client.GET('/notes/{id}', { params: { path: { id } } });
const listed = await client.GET('/notes', { params: { query: { sort: 'title:desc', limit: 5 } } });
await client.POST('/api/v1/list', { body: { name: 'Crew' } });
const lists = await client.GET('/api/v1/list');
// @ts-expect-error A title is text.
const refused = await client.POST('/notes', { body: { title: 5 } });
console.log(read.data?.title, listed.data?.length, lists.data?.items[0]?.name, refused.error?.type);
`;

it('a client with types from /openapi.json compiles and works', async (t) => {
  const api = await startService({ document: notesDocument });
  t.after(api.close);
  const cwd = scratchFolder({
    'package.json': { type: 'module' },
    'tsconfig.json': {
      compilerOptions: { strict: true, module: 'nodenext', skipLibCheck: true, types: ['node'] },
    },
    'api.d.ts': astToString(
      await openapiTypes(new URL('/openapi.json', api.url), {
        readWriteMarkers: true,
        defaultNonNullable: false,
      }),
    ),
    'client.ts': program,
  });
  symlinkSync(join(repositoryRoot, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  assert.deepEqual(await typeErrors(cwd), []);
  const { username, password } = await api.as('user');
  const printed = succeeded(await run(process.execPath, ['client.js', api.url, username, password], { cwd }));
  assert.equal(printed, 'Typed 1 Crew urn:crudwright:problem:bad-input\n');
});

const ownFolder = join(repositoryRoot, 'test/conformance/documents');
const documents = [
  ...Object.entries(publicDocuments).map(([name, path]) => ({ name, path, skip: withoutPublicDocuments })),
  ...readdirSync(ownFolder).map((name) => ({ name, path: join(ownFolder, name) })),
];

for (const { name, path, skip } of documents) {
  it(`/openapi.json of ${name} is valid, and has every route`, { skip }, async (t) => {
    const api = await startService({ path });
    t.after(api.close);
    const definition = JSON.parse((await api.anonymous.get('/openapi.json')).text);
    const missing = api.service.blueprint.operations.filter(
      ({ method, route }) => !definition.paths[route]?.[method.toLowerCase()],
    );
    assert.deepEqual(
      missing.map(({ route }) => route),
      [],
    );
    assert.deepEqual(await new Validator().validate(definition), { valid: true });
  });
}
