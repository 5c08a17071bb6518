import assert from 'node:assert/strict';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { Specification } from '../conformance/specification.js';
import { asVariables, repositoryRoot, runCli, scratchFolder, serveCli, writeFiles } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { addUser, adminPassword, createClient, logIn } from '../support/login.js';
import { notesDocument } from '../support/notes.js';
import { publicDocuments, withoutPublicDocuments } from '../support/public-documents.js';
import { succeeded } from '../support/scaffold.js';
import { scratchStores } from '../support/stores.js';
import { currentStep, totpAt } from '../support/totp.js';

describe('an unedited pet store', { skip: withoutPublicDocuments }, () => {
  const file = publicDocuments['petstore-expanded'];
  let stores, server, specification, admin, password;
  const start = async () => (server = await serveCli(['serve', file], { env: asVariables(stores.settings) }));

  /** The body of a reply that has this status and is valid by the document. */
  async function valid(status, method, path, request) {
    const body = await expectStatus(status, request);
    const { replies } = specification.operation({ method, path });
    const schema = (replies[status] ?? replies.default)['application/json'];
    assert.equal(schema ? specification.faultIn('reply', schema, body) : body, undefined);
    return body;
  }

  async function keepPet(client, options) {
    const pet = await valid(
      200,
      'POST',
      '/pets',
      client.post('/v2/pets', { name: 'Rex', tag: 'dog' }, options),
    );
    const path = `/v2/pets/${pet.id}`;
    assert.deepEqual(await valid(200, 'GET', '/pets', client.get('/v2/pets', options)), [pet]);
    assert.deepEqual(await valid(200, 'GET', '/pets/{id}', client.get(path, options)), pet);
    await valid(204, 'DELETE', '/pets/{id}', client.delete(path, options));
    await valid(404, 'GET', '/pets/{id}', client.get(path, options));
  }

  before(async () => {
    specification = new Specification(file);
    stores = await scratchStores();
    await start();
    [, password] = /password: (\S+)/.exec(server.output());
    admin = await logIn(server.url, { username: 'admin', password });
  });
  after(() => server?.stop().then(stores.drop));

  it('says how to log in and where the docs are, and keeps its secrets private', () => {
    assert.ok(server.output().includes(`curl -s ${server.url}/api/v1/auth`));
    assert.ok(server.output().includes(`${server.url}/docs`));
    assert.equal(statSync(join(stores.settings.data_dir, 'secrets.json')).mode & 0o777, 0o600);
  });

  it('serves its admin, and not an anonymous caller', async () => {
    await keepPet(admin);
    await valid(401, 'GET', '/pets', createClient(server.url).get('/v2/pets'));
  });

  it('serves an API key and a TOTP login, and counts them', async () => {
    const user = await addUser(server.url, admin, 'keeper');
    const { apikey } = await expectStatus(201, user.post('/api/v1/apikey', { name: 'script' }));
    await keepPet(createClient(server.url), { headers: { 'x-api-key': apikey } });

    const { totp, jti } = await expectStatus(200, user.get('/api/v1/auth_totp'));
    const step = currentStep();
    await expectStatus(200, user.post('/api/v1/auth_totp', { nonce: jti, otp_first: totpAt(totp, step) }));
    await keepPet(await logIn(server.url, { ...user.credentials, otp: totpAt(totp, step + 1) }));

    const { text } = await createClient(server.url).get('/metrics');
    assert.match(text, /^api_calls_total\{resource="pet"\} 16$/m);
    assert.match(text, /^api_key_auth_total 5$/m);
    assert.match(text, /^logins_success_total 3$/m);
  });

  it("keeps one user's pets from another, and through a kill", async () => {
    const [first, second] = [
      await addUser(server.url, admin, 'first'),
      await addUser(server.url, admin, 'second'),
    ];
    const pet = await expectStatus(200, first.post('/v2/pets', { name: 'Tom' }));
    assert.deepEqual(await expectStatus(200, second.get('/v2/pets')), []);
    await valid(404, 'GET', '/pets/{id}', second.get(`/v2/pets/${pet.id}`));

    await server.stop('SIGKILL');
    await start();
    assert.doesNotMatch(server.output(), /password/);
    assert.deepEqual(await expectStatus(200, (await logIn(server.url, first.credentials)).get('/v2/pets')), [
      pet,
    ]);
  });

  it(
    'refuses a second process on its embedded database',
    { skip: !!process.env.TEST_DB_URL && 'no embedded database is in use' },
    async () => {
      const { status, stderr } = await runCli(['serve', file, '--port', '0'], {
        env: asVariables(stores.settings),
      });
      assert.equal(status, 1);
      assert.match(stderr, /in use/);
    },
  );

  it('lets a locked-out operator back in', async () => {
    assert.equal((await server.stop()).status, 0);
    const printed = succeeded(
      await runCli(['admin', 'reset-password', '--service', file], { env: asVariables(stores.settings) }),
    );
    await start();
    await expectStatus(401, createClient(server.url).post('/api/v1/auth', { username: 'admin', password }));
    await logIn(server.url, { username: 'admin', password: /password: (\S+)/.exec(printed)[1] });
  });
});

it("serves this repository's folder as the message board", async (t) => {
  const stores = await scratchStores();
  const env = asVariables({ ...stores.settings, admin_password: adminPassword });
  const server = await serveCli(['serve', '.'], { cwd: repositoryRoot, env });
  t.after(() => server.stop().then(stores.drop));
  assert.ok(!server.output().includes(adminPassword));
  assert.equal((await expectStatus(200, (await logIn(server.url)).get('/api/v1/message'))).count, 0);
});

it('makes no embedded database for a broken document, and lets go of one that exists', async (t) => {
  const { settings, drop } = await scratchStores({ dbUrl: null, redisUrl: null });
  t.after(drop);
  const cwd = scratchFolder({ 'notes.yaml': 'openapi: 9.0.0' });
  for (const [dataDir, absent] of [
    [join(cwd, 'new'), 'postgres'],
    [settings.data_dir, 'database.lock'],
  ]) {
    const args = ['serve', 'notes.yaml', '--port', '0', '--data-dir', dataDir];
    const { status, stderr } = await runCli(args, { cwd });
    assert.equal(status, 1);
    assert.match(stderr, /^error: The version "openapi: 9.0.0" is not supported/);
    assert.equal(existsSync(join(dataDir, absent)), false);
  }
});

it('takes its rows through an added field, a longer string, a rename and a removal', async (t) => {
  const stores = await scratchStores();
  const folder = scratchFolder({ 'notes.yaml': notesDocument });
  const options = { cwd: folder, env: asVariables({ ...stores.settings, admin_password: adminPassword }) };
  let server;
  t.after(() => server.stop().then(stores.drop));
  const start = async () => logIn((server = await serveCli(['serve', 'notes.yaml'], options)).url);

  const { id, created_at } = await expectStatus(
    201,
    (await start()).post('/notes', { title: 'Kept', text: 'Dropped' }),
  );
  await server.stop();

  const changed = notesDocument
    .replace('required: [id, title]', 'required: [id, name, stars]')
    .replace(
      'title: { type: string, maxLength: 200 }',
      'name: { type: string, maxLength: 201, x-crud-renamed-from: title }',
    )
    .replace('text: { type: string }', 'stars: { type: integer, default: 3 }');
  writeFiles(folder, { 'notes.yaml': changed });
  const { status, stderr } = await runCli(['serve', 'notes.yaml', '--port', '0'], options);
  assert.equal(status, 1);
  assert.match(stderr, /x-crud-renamed-from[^]*--drop note\.text|--drop note\.text[^]*x-crud-renamed-from/);

  succeeded(await runCli(['migrate', 'run', 'notes.yaml', '--drop', 'note.text'], options));
  const admin = await start();
  assert.deepEqual(await expectStatus(200, admin.get('/notes')), [
    { id, name: 'Kept', stars: 3, created_at },
  ]);
  await expectStatus(201, admin.post('/notes', { name: 'n'.repeat(201), stars: 1 }));
});
