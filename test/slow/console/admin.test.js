import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, before, it } from 'node:test';
import { documentOf } from '../../document/model-of.js';
import { crud, integer, named, readOnly, ref } from '../../styles/documents.js';
import { expectStatus } from '../../support/expect-status.js';
import { startService } from '../../support/service.js';
import { linkMailedTo, phone, useChromium } from './console-page.js';

const open = useChromium();
const base = '/api/v1';
const document = documentOf(
  { ...crud('/kites', ref('Kite')), 'POST /kites/{id}/fly': { operationId: 'flyKite' } },
  { Kite: { ...named({ rating: readOnly(integer) }), required: ['rating'] } },
);
let api;

before(async () => {
  const settings = {
    edition: 2,
    track_changes: true,
    webhook_allow: ['127.0.0.1'],
    webhook_retries: 1,
    default_grants: { kite: 1 },
    log_level: 'silent',
  };
  api = await startService({ document, settings });
});
after(() => api.close());

it('adds a person, gives roles, lifts a lockout, locks and unlocks', async (t) => {
  const screen = await open(t, api, { user: api.admin, at: '/people' });
  await screen.press('Add a person');
  await screen.submit('Add', { Name: 'Carla', 'E-mail address': 'carla@example.com', Username: 'carla' });
  await screen.row('carla').waitFor();
  await screen.audit('people');
  const password = 'plums-in-winter';
  const carla = await open(t, api);
  await carla.page.goto(await linkMailedTo(api, 'carla@example.com'));
  await carla.submit('Set the password', { 'New password': password, 'New password again': password });
  await carla.sees('Your password is set.');
  const logIn = (tried = password) =>
    api.anonymous.post(`${base}/auth`, { username: 'carla', password: tried });

  await screen.press('carla');
  await screen.press('Add role');
  await screen.submit('Save', { 'Role 1': 'editor', Admin: true });
  await screen.sees(/^Saved$/);
  await screen.audit('person');
  const [account] = (await expectStatus(200, api.admin.get(`${base}/account?name=carla`))).items;
  assert.deepEqual([account.is_admin, account.roles], [true, ['editor']]);

  for (let guess = 0; guess < 5; guess++) await expectStatus(401, logIn('not-the-password'));
  await expectStatus(429, logIn());
  await screen.press('Clear failed logins');
  await screen.sees('They can try again');
  await expectStatus(201, logIn());

  await screen.confirm('Lock');
  await screen.row(/carla.*Locked/).waitFor();
  await screen.audit('locked');
  await expectStatus(401, logIn());
  await screen.press('Unlock');
  await screen.sees('Nobody is locked');
  await expectStatus(201, logIn());
});

it('overrides a grant, and goes back to the default', async (t) => {
  const user = await api.as('user');
  const addKite = () => user.post('/kites', { name: 'Red' });
  await expectStatus(200, addKite());
  await expectStatus(403, addKite());
  const { name } = await expectStatus(200, user.get(`${base}/auth_params`));
  const screen = await open(t, api, { user: api.admin, at: '/grants' });
  await screen.press('Filter');
  await screen.submit('Apply', { Field: 'Person', Value: name });
  const row = screen.row(new RegExp(`^kite${name}`));
  await screen.press('Change', row);
  await screen.submit('Save', { Limit: '2' });
  await row.getByText('Override').waitFor();
  await screen.audit('grants');
  await expectStatus(200, addKite());
  await screen.press('Use the default');
  await row.getByText('Default', { exact: true }).waitFor();
  assert.equal(await api.service.grants.get(user.uid, 'kite'), 1);
});

it('shows a failed job, and runs it again', async (t) => {
  let runs = 0;
  const job = api.service.jobs.define('brittle', { retries: 0 }, () => {
    if (++runs === 1) throw new Error('<b>The first run fails.</b>');
  });
  await api.service.database.work((db) => job.enqueue({ db }));
  await assert.rejects(api.runDueJobs(), /first run/);
  const screen = await open(t, api, { user: api.admin, at: '/jobs' });
  await screen.sees('<b>The first run fails.</b>');
  await screen.audit('jobs');
  await screen.press('Retry');
  await screen.sees('Nothing has failed');
  await api.runDueJobs();
  assert.equal(runs, 2);
});

it('makes a webhook, shows its deliveries, and sends one again', async (t) => {
  let received = 0;
  const receiver = createServer((_, reply) => reply.writeHead(204).end(void received++));
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  t.after(() => receiver.close());
  const url = `http://127.0.0.1:${receiver.address().port}/hook`;

  const screen = await open(t, api, { user: api.admin, at: '/webhooks' });
  await screen.press('New webhook');
  await screen.submit('Create', { URL: url, Resources: 'kite', Changes: 'create' });
  await screen.sees(/^whsec_/);
  await screen.press('Done');
  await screen.audit('webhooks');
  await expectStatus(200, api.admin.post('/kites', { name: 'Blue' }));
  await api.runDueJobs();
  await screen.press(url);
  await screen.row('204').waitFor();
  await screen.audit('deliveries');
  await screen.press('Send again');
  await screen.sees('It is in the queue');
  await api.runDueJobs();
  assert.equal(received, 2);
  await screen.confirm('Delete');
  await screen.sees('No webhooks yet');
});

for (const [name, options] of Object.entries({ wide: {}, phone: { viewport: phone, colorScheme: 'dark' } }))
  it(`shows health, plots, instances and the document: ${name}`, async (t) => {
    const screen = await open(t, api, { user: api.admin, at: '/health', ...options });
    await screen.sees('The service is healthy.');
    await screen.row(api.url).getByText('Answered').waitFor();
    await screen.sees(/Median: [\d.]+ ms/);
    assert.equal(await screen.page.locator('[role=img] canvas').count(), 3);
    await screen.audit(`health-${name}`);

    await screen.visit('/document');
    await screen.row('create kite').waitFor();
    await screen.audit(`document-${name}`);
    await screen.press('Custom (1)');
    await screen.row(/POST \/kites\/\{id\}\/fly.*kite.flyKite.*Not written/).waitFor();
    await screen.audit(`custom-${name}`);
    await screen.press('Placeholders (1)');
    await screen.rows(['kite.rating']);
    await screen.audit(`placeholders-${name}`);
  });

it('gives a user none of these screens', async (t) => {
  const screen = await open(t, api, { user: await api.as('user'), at: '/people' });
  await screen.heading('Not found');
  await screen.audit('no-such-page');
  assert.deepEqual(
    screen.requests.filter((request) => /admin|account/.test(request)),
    [],
  );
});
