import assert from 'node:assert/strict';
import { it } from 'node:test';
import { json, pathParameters, text } from '../engine/shop.js';
import { documentWith, id, make, object, pathsOf, read } from '../relations/market.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { mailFolder } from '../support/mail.js';
import { succeeded } from '../support/scaffold.js';
import { startService } from '../support/service.js';

const Note = object({ id, title: text });
const custom = (path, method = 'get') => ({
  [path]: {
    parameters: pathParameters(path),
    [method]: { responses: { 200: json(object({ value: text })) } },
  },
});

async function start(t, paths, settings) {
  const api = await startService({
    document: documentWith({ ...pathsOf('/notes', 'Note'), ...paths }, { Note }),
    settings,
  });
  t.after(api.close);
  return api;
}

const statusesOf = (client, paths) => Promise.all(paths.map(async (path) => (await client.get(path)).status));

it("the built-in routes give way to the document's, and all answer under /_crudwright", async (t) => {
  const paths = [
    '/metrics',
    '/openapi.json',
    '/api/v1/settings',
    '/api/v1/{a}/{b}/{c}',
    '/api/v1/{kind}/{id}',
  ];
  const own = Object.assign({}, ...paths.map((path) => custom(path)), custom('/api/v1/auth', 'post'));
  const rate_limits = [{ path: '/api/v1/tz', rate: '1/1m' }];
  const { admin, anonymous, stores } = await start(t, own, { edition: 2, rate_limits });

  assert.deepEqual(
    await statusesOf(admin, ['/metrics', '/openapi.json', '/api/v1/settings', '/api/v1/person']),
    [501, 501, 501, 200],
  );
  await expectStatus(501, admin.post('/api/v1/auth'));
  await expectStatus(400, admin.get('/api/v1/aggregate/note'));
  const reserved = [
    'health',
    'metrics',
    'docs',
    'openapi.json',
    'config/v1/config',
    'settings',
    'person',
    'aggregate/note',
  ];
  assert.deepEqual(
    await statusesOf(
      admin,
      reserved.map((path) => `/_crudwright/${path}`),
    ),
    reserved.map(() => 200),
  );
  const served = Object.keys((await read(anonymous, '/_crudwright/openapi.json')).paths);
  assert.deepEqual(served.filter((path) => /\/(auth|person)$/.test(path)).sort(), [
    '/_crudwright/auth',
    '/api/v1/auth',
    '/api/v1/person',
  ]);

  const { headers, body } = await admin.post('/_crudwright/contact', { info: 'someone@example.com' });
  assert.match(headers.get('location'), /^\/_crudwright\/contact\//);
  await admin.get(`/api/v1/contact/confirmation_get/${body.id}`);
  const mail = await mailFolder(stores.settings.data_dir).next('someone@example.com');
  assert.match(mail.text, /POST \/_crudwright\/contact\/confirm\//);
  assert.deepEqual(
    [...(await statusesOf(admin, ['/api/v1/tz'])), ...(await statusesOf(admin, ['/_crudwright/tz']))],
    [200, 429],
  );
});

it('a resource named aggregate keeps its name and its routes', async (t) => {
  const { admin } = await start(
    t,
    pathsOf('/api/v1/aggregate', 'Note', { more: { post: { 'x-crud-resource': 'aggregate' } } }),
    { edition: 2 },
  );
  const { id } = await make(admin, '/api/v1/aggregate', { title: 'Gravel' });
  assert.equal((await read(admin, `/api/v1/aggregate/${id}`)).title, 'Gravel');
  assert.deepEqual(await read(admin, '/_crudwright/aggregate/aggregate'), { items: [{ count: 1 }] });
});

it('edition 1 has the new routes and parameters only when a setting asks for them', async (t) => {
  const paths = [
    '/_crudwright/person',
    '/api/v1/aggregate/note',
    '/notes?fields=colour',
    `/notes?filter=${encodeURIComponent('{"$not":{"id":1}}')}`,
  ];
  assert.deepEqual(await statusesOf((await start(t, {})).admin, paths), [404, 404, 200, 400]);
  const { admin } = await start(t, {}, { extended_queries: true, reserved_routes: true });
  assert.deepEqual(await statusesOf(admin, paths), [200, 200, 400, 200]);
});

it('inspect reads a lone document as edition 2 and a service folder as 1, unless told otherwise', async () => {
  const cwd = scratchFolder({
    'openapi.json': documentWith(pathsOf('/notes', 'Note'), { Note }),
    'migrations/.keep': '',
  });
  const editionOf = async (args, env) =>
    JSON.parse(succeeded(await runCli(['inspect', '--json', ...args], { cwd, env }))).edition;
  const editions = [
    editionOf(['openapi.json']),
    editionOf(['.']),
    editionOf(['openapi.json'], { CRUDWRIGHT_EDITION: '1' }),
    editionOf(['.', '--edition', '2']),
  ];
  assert.deepEqual(await Promise.all(editions), [2, 1, 1, 2]);
});
