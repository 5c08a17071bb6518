import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, describe, it } from 'node:test';
import { expectStatus } from '../../support/expect-status.js';
import { publicDocuments, withoutPublicDocuments } from '../../support/public-documents.js';
import { startService } from '../../support/service.js';
import { phone, useChromium } from './console-page.js';

const open = useChromium();
const base = '/petclinic/api';

describe('the console on PetClinic', { skip: withoutPublicDocuments }, () => {
  let api;
  before(async () => {
    api = await startService({
      path: publicDocuments.petclinic,
      settings: { edition: 2, track_changes: true },
    });
  });
  after(() => api.close());

  const ownerOf = (firstName, more) => ({
    firstName,
    lastName: 'Berg',
    address: '1 Road',
    city: 'Oslo',
    telephone: '5550001234',
    ...more,
  });
  const addOwner = (user, ...values) => expectStatus(201, user.post(`${base}/owners`, ownerOf(...values)));

  it('a new user makes an owner, sees the errors beside their fields, and adds a pet of a type picked by name', async (t) => {
    const user = await api.as('user');
    for (const name of ['cat', 'dog'])
      await expectStatus(201, user.post('/api/v1/records/pettype', { name }));
    const screen = await open(t, api);
    await screen.audit('login');
    await screen.logIn(user);
    await screen.sees('No owners yet');
    await screen.audit('empty-list');
    assert.equal(await screen.page.getByRole('link', { name: 'People' }).count(), 0);

    await screen.press('New owner');
    await screen.refused(400, () =>
      screen.submit('Create', {
        'First name': 'Ann',
        Address: '1 Road',
        City: 'Oslo',
        'Telephone number': 'x',
      }),
    );
    assert.equal(await screen.noteOn('Last name'), 'Is required');
    assert.match(await screen.noteOn('Telephone number'), /pattern/);
    await screen.audit('form-errors');
    await screen.submit('Create', { 'Last name': 'Berg', 'Telephone number': '5550001234' });
    await screen.heading('Ann Berg');
    await screen.audit('record');

    await screen.press('Pets');
    await screen.press('New pet');
    await screen.submit('Create', { Name: 'Rex', 'Birth date': '2020-02-29', Type: 'dog' });
    await screen.heading('Rex');
    await screen.audit('child');
    const [{ pets }] = await expectStatus(200, user.get(`${base}/owners`));
    assert.deepEqual(
      pets.map(({ name, birthDate, type }) => [name, birthDate, type.name]),
      [['Rex', '2020-02-29', 'dog']],
    );

    await screen.submit('Save', { Type: 'cat' });
    await screen.sees(/^Saved$/);
    assert.equal((await expectStatus(200, user.get(`${base}/pets/${pets[0].id}`))).type.name, 'cat');
    await screen.press('Ann Berg', screen.page.getByLabel('Breadcrumb'));
    await screen.press('Pets');
    await screen.rows(['Rex']);
    await screen.audit('children');
  });

  it('picks several related records', async (t) => {
    const user = await api.as('user');
    for (const name of ['surgery', 'dentistry', 'radiology'])
      await expectStatus(201, user.post('/api/v1/records/specialty', { name }));
    const screen = await open(t, api, { user, at: '/records/vet/new' });
    await screen.submit('Create', {
      'First name': 'Eva',
      'Last name': 'Lund',
      Specialties: ['surgery', 'radiology'],
    });
    await screen.heading('Eva Lund');
    await screen.submit('Save', { Specialties: 'dentistry' });
    await screen.sees(/^Saved$/);
    await screen.audit('many');
    const [vet] = await expectStatus(200, user.get(`${base}/vets`));
    assert.deepEqual(
      vet.specialties.map(({ name }) => name),
      ['surgery', 'radiology', 'dentistry'],
    );
  });

  it('picks nothing by chance, and drops nothing that was typed into a picker', async (t) => {
    const user = await api.as('user');
    const { id } = await addOwner(user, 'Ann');
    for (const name of ['cat', 'dog', 'dove'])
      await expectStatus(201, user.post('/api/v1/records/pettype', { name }));
    const screen = await open(t, api, { user, at: `/records/pet/new?ownerId=${id}` });
    await screen.fill({ Name: 'Rex', 'Birth date': '2020-02-29' });
    await screen.field('Type').click();
    await screen.page.getByRole('option', { name: 'cat' }).waitFor();
    const release = await screen.hold(/pettype.*search=do&/);
    await screen.page.keyboard.type('do\n');
    release();
    await screen.page.getByRole('option', { name: 'dove' }).waitFor();
    await screen.page.keyboard.press('Tab');
    await screen.press('Create');
    assert.match(
      await screen.field('Type').evaluate((field) => field.validationMessage),
      /Pick one of the matches/,
    );
    assert.deepEqual(
      screen.requests.filter((request) => request.startsWith('POST /_crudwright/records')),
      [],
    );

    await screen.field('Type').fill('dov');
    await screen.page.getByRole('option', { name: 'dog' }).waitFor({ state: 'detached' });
    await screen.page.getByRole('option', { name: 'dove' }).waitFor();
    await screen.page.keyboard.press('Tab');
    await screen.press('Create');
    await screen.heading('Rex');
    assert.equal((await expectStatus(200, user.get(`${base}/pets`)))[0].type.name, 'dove');
  });

  it('keeps what is typed during a save, and deletes nothing that has changed unseen', async (t) => {
    const user = await api.as('user');
    const { id } = await addOwner(user, 'Ann');
    const screen = await open(t, api, { user, at: `/records/owner/${id}` });
    const release = await screen.hold(new RegExp(`records/owner/${id}$`));
    await screen.submit('Save', { 'First name': 'Anne' });
    await screen.fill({ City: 'Rome' });
    release();
    await screen.sees(/^Saved$/);
    await screen.press('Save');
    await screen.page.getByText('Not saved yet').waitFor({ state: 'detached' });
    const { firstName, city } = await expectStatus(200, user.get(`${base}/owners/${id}`));
    assert.deepEqual([firstName, city], ['Anne', 'Rome']);

    await expectStatus(200, user.put(`/api/v1/records/owner/${id}`, { lastName: 'Rossi' }));
    await screen.refused(412, () => screen.confirm('Delete'));
    await screen.heading('Anne Rossi');
    await screen.confirm('Delete');
    await screen.sees('No owners yet');
  });

  it('does not ask for a record that it has deleted, however late the page is drawn', async (t) => {
    const user = await api.as('user');
    const { id } = await addOwner(user, 'Ann');
    const screen = await open(t, api, { user, at: `/records/owner/${id}` });
    await screen.sees('First name');
    // React draws when a message to itself arrives, which on a busy machine is after the timers.
    await screen.page.evaluate(() => {
      const { postMessage } = MessagePort.prototype;
      MessagePort.prototype.postMessage = function (message) {
        setTimeout(() => postMessage.call(this, message), 100);
      };
    });
    await screen.confirm('Delete');
    await screen.sees('No owners yet');
    const since = screen.requests.slice(screen.requests.findIndex((one) => one.startsWith('DELETE')));
    assert.deepEqual(
      since.filter((one) => one.includes('/details')),
      [],
    );
  });

  it('keeps search, filters, order and page in the URL', async (t) => {
    const user = await api.as('user');
    const names = [...'abcdefghijklmnopqrstuvwxyz'].flatMap((letter) => [`Ann${letter}`, `Bo${letter}`]);
    for (const [at, name] of names.entries()) await addOwner(user, name, { city: at < 2 ? 'Rome' : 'Oslo' });
    const screen = await open(t, api, { user });
    await screen.rows(names.toReversed().slice(0, 25));
    await screen.audit('list');

    await screen.page.getByRole('searchbox', { name: 'Search' }).fill('ann');
    await screen.sees('1-25 of 26');
    await screen.page
      .getByRole('columnheader', { name: /first name/i })
      .getByRole('button')
      .click();
    await screen.rows(names.filter((name) => name.startsWith('Ann')).slice(0, 25));
    await screen.page.getByRole('button', { name: 'Go to page 2' }).click();
    await screen.rows(['Annz']);
    await screen.page.reload();
    await screen.rows(['Annz']);

    await screen.press('Filter');
    await screen.fill({ Field: 'City', Test: 'is', Value: 'Rome' });
    await screen.audit('filter');
    await screen.press('Apply');
    await screen.rows(['Anna']);
    await screen.page.reload();
    await screen.rows(['Anna']);
    await screen.audit('filtered');
    await screen.page.getByRole('searchbox', { name: 'Search' }).fill('nobody');
    await screen.press('Clear the filters');
    await screen.sees('1-25 of 52');
    assert.equal(await screen.page.getByRole('searchbox', { name: 'Search' }).inputValue(), '');
    await screen.page.goBack();
    await screen.sees('Nothing matches');
  });

  it("never overwrites someone else's edit", async (t) => {
    const user = await api.as('user');
    const { id } = await addOwner(user, 'Ann');
    const screen = await open(t, api, { user, at: `/records/owner/${id}` });
    await screen.fill({ City: 'Bergen', Address: '2 Lane', 'First name': 'Anne' });
    const theirs = { city: 'Rome', address: '3 Via', lastName: 'Rossi' };
    await expectStatus(200, api.admin.put(`/api/v1/records/owner/${id}`, theirs));
    await screen.refused(412, () => screen.press('Save'));
    await screen.sees('Someone else has changed this owner');
    assert.equal(await screen.control('Merge').isDisabled(), true);
    assert.equal((await expectStatus(200, user.get(`${base}/owners/${id}`))).city, 'Rome');

    await screen.page.getByLabel('Yours: Bergen').check();
    await screen.page.getByLabel('Theirs: 3 Via').check();
    await screen.audit('conflict');
    await screen.press('Merge');
    await screen.press('Save');
    await screen.heading('Anne Rossi');
    const { city, address } = await expectStatus(200, user.get(`${base}/owners/${id}`));
    assert.deepEqual([city, address], ['Bergen', '3 Via']);

    await screen.press('History');
    await screen.sees('Rome → Bergen');
    await screen.audit('history');
  });

  it('keeps unsaved input through an expired session and a reload, and from the next person', async (t) => {
    const [user, other] = [await api.as('user'), await api.as('user')];
    const screen = await open(t, api, { user, at: '/records/pettype/new' });
    await screen.fill({ Name: 'lizard' });
    await screen.page.reload();
    await screen.sees('This is what you had typed');

    await api.service.sessions.deleteAll(user.uid);
    await screen.refused(401, () => screen.press('Create'));
    await screen.heading('Your session has ended');
    await screen.audit('expired');
    await screen.submit('Log in', { Password: user.password });
    await screen.heading('lizard');

    await screen.fill({ Name: 'a private thought' });
    await api.service.sessions.deleteAll(user.uid);
    await screen.refused(401, () => screen.press('Save'));
    await screen.logIn(other, { finishes: false });
    await screen.sees('No owners yet');
    assert.doesNotMatch(
      await screen.page.evaluate(() => JSON.stringify(globalThis.sessionStorage)),
      /private/,
    );
    assert.deepEqual(
      (await expectStatus(200, api.admin.get('/api/v1/records/pettype?search=private'))).items,
      [],
    );
  });

  it('updates a list live, deletes in bulk, and restores and purges in the trashcan', async (t) => {
    const user = await api.as('user');
    await addOwner(user, 'Ann');
    const screen = await open(t, api, { user });
    await screen.rows(['Ann']);
    for (const name of ['Bo', 'Cy']) await addOwner(user, name);
    await addOwner(api.admin, 'Hidden');
    await screen.rows(['Cy', 'Bo', 'Ann']);

    for (const name of ['Ann', 'Cy']) await screen.row(name).getByRole('checkbox').check();
    await screen.audit('selected');
    await screen.confirm('Delete');
    await screen.rows(['Bo']);
    await screen.menu('Trashcan');
    await screen.sees('1-2 of 2');
    await screen.audit('trashcan');
    await screen.row('Owner').first().getByRole('checkbox').check();
    await screen.control('Restore').first().click();
    await screen.sees('1-1 of 1');
    await screen.confirm('Purge');
    await screen.sees('The trashcan is empty');
    assert.equal((await expectStatus(200, user.get(`${base}/owners`))).length, 2);
  });

  it('exports what the list shows, and imports a file or names its bad rows', async (t) => {
    const user = await api.as('user');
    const screen = await open(t, api, { user });
    const fileOf = (...rows) => ({
      name: 'owners.csv',
      mimeType: 'text/csv',
      buffer: Buffer.from(['First name;Last name;Address;City;Telephone', ...rows].join('\r\n')),
    });
    await screen.upload('Import', fileOf('Ann;Berg;1 Road;Oslo;5550001234', 'Bo;;1 Road;Rome;5550001234'));
    await screen.refused(400, () => screen.press('Import', screen.page.getByRole('dialog')));
    await screen.rows(['3']);
    await screen.audit('import');
    await screen.press('Cancel');
    await screen.upload(
      'Import',
      fileOf('Ann;Berg;1 Road;Oslo;5550001234', 'Bo;Lund;1 Road;Rome;5550001234'),
    );
    await screen.press('Import', screen.page.getByRole('dialog'));
    await screen.rows(['Bo', 'Ann']);

    await screen.page.getByRole('searchbox', { name: 'Search' }).fill('rome');
    await screen.rows(['Bo']);
    const [download] = await Promise.all([screen.page.waitForEvent('download'), screen.press('Export')]);
    const lines = readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\r\n');
    assert.deepEqual(
      lines.map((line) => line.split(',')[0]),
      ['firstName', 'Bo'],
    );
  });

  it('works by keyboard alone', async (t) => {
    const user = await api.as('user');
    const screen = await open(t, api, { at: '/records/specialty' });
    const { keyboard } = screen.page;
    const tabTo = async (locator) => {
      await locator.waitFor();
      for (let presses = 0; presses < 40; presses++) {
        if (await locator.evaluate((element) => element.matches(':focus'))) return;
        await keyboard.press('Tab');
      }
      assert.fail(`The keyboard does not reach ${locator}.`);
    };
    const enter = (locator, text = '') => tabTo(locator).then(() => keyboard.type(`${text}\n`));
    await tabTo(screen.field('Username or e-mail'));
    await keyboard.type(user.username);
    await enter(screen.field('Password'), user.password);
    await enter(screen.control('New specialty'));
    await enter(screen.field('Name'), 'surgery');
    await screen.heading('surgery');
    await enter(screen.control('Specialties'));
    await enter(screen.control('surgery'));
    await enter(screen.control('Delete'));
    await enter(screen.control('Delete', screen.page.getByRole('dialog')));
    await screen.sees('No specialties yet');
  });

  it('fits a phone, in the dark, and remembers a choice of theme', async (t) => {
    const user = await api.as('user');
    await addOwner(user, 'Ann');
    const screen = await open(t, api, { viewport: phone, colorScheme: 'dark' });
    const background = () =>
      screen.page.locator('body').evaluate((body) => globalThis.getComputedStyle(body).backgroundColor);
    await screen.audit('phone-login');
    await screen.logIn(user);
    await screen.rows(['Ann']);
    await screen.audit('phone-list');
    await screen.press('Ann');
    await screen.heading('Ann Berg');
    await screen.audit('phone-record');

    const dark = await background();
    await screen.page.getByRole('button', { name: 'Open the menu' }).click();
    await screen.audit('phone-menu');
    await screen.page.getByRole('button', { name: 'Light theme' }).click();
    await screen.menu('Vets');
    await screen.heading('Vets');
    await screen.page.reload();
    await screen.heading('Vets');
    assert.notEqual(await background(), dark);
  });
});
