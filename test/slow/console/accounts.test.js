import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { asTrusted, internalCall } from '../../../dist/index.js';
import { startPlainProvider } from '../../auth/support/providers.js';
import { run } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { notesDocument } from '../../support/notes.js';
import { startService } from '../../support/service.js';
import { currentStep, totpAt } from '../../support/totp.js';
import { linkMailedTo, phone, useChromium } from './console-page.js';

const open = useChromium();
const base = '/api/v1';
const password = 'plums-in-winter';
let api, provider;

before(async () => {
  provider = await startPlainProvider();
  api = await startService({
    document: notesDocument,
    settings: {
      edition: 2,
      login_internal_policy: 'open',
      login_external_policy: 'open',
      auth_methods: ['local', 'github'],
      auth_params: { github: provider.params },
      default_grants: { note: 4 },
    },
  });
});
after(() => Promise.all([api.close(), provider.close()]));

const logOut = (screen) => screen.page.getByRole('button', { name: 'Log out' }).click();
const copyable = (screen, name) => screen.page.getByRole('group', { name }).locator('code').textContent();

it('registers, confirms the address by the link, logs in, and resets a forgotten password', async (t) => {
  const screen = await open(t, api);
  await screen.press('Create an account');
  const form = { Name: 'Writer', 'E-mail address': 'writer@example.com', Username: 'writer' };
  await screen.refused(400, () => screen.submit('Create the account', { ...form, Password: 'short' }));
  assert.match(await screen.noteOn('Password'), /characters/);
  await screen.audit('register');
  await screen.submit('Create the account', { Password: password });
  await screen.press('Continue');
  await screen.logIn({ username: 'writer', password }, { finishes: false });
  await screen.heading('Your account is not ready');
  await screen.audit('pending');
  await linkMailedTo(api, 'writer@example.com');
  await screen.press('Send it again');

  await screen.page.goto(await linkMailedTo(api, 'writer@example.com'));
  await screen.audit('confirm');
  await screen.press('Confirm');
  await screen.press('Continue');
  await screen.refused(401, () =>
    screen.logIn({ username: 'writer', password: 'not-the-password' }, { finishes: false }),
  );
  await screen.page.getByRole('alert').waitFor();

  await screen.press('Forgot your password?');
  await screen.audit('forgot');
  await screen.submit('Send the link', { 'Username or e-mail': 'writer@example.com' });
  await screen.page.goto(await linkMailedTo(api, 'writer@example.com'));
  await screen.heading('Choose a password');
  await screen.audit('reset');
  await screen.submit('Set the password', {
    'New password': 'pears-in-summer',
    'New password again': 'pears-in-summer',
  });
  await screen.press('Continue');
  await screen.logIn({ username: 'writer', password: 'pears-in-summer' });

  const stored = await screen.page.evaluate(() =>
    [globalThis.localStorage, globalThis.sessionStorage].map((one) => JSON.stringify(one)),
  );
  assert.deepEqual(
    stored.map((text) => text.includes('eyJ')),
    [false, true],
  );
  const [token] = /eyJ[\w.-]+/.exec(stored[1]);
  await logOut(screen);
  await screen.heading('Log in');
  await expectStatus(401, api.anonymous.get('/notes', { headers: { authorization: `Bearer ${token}` } }));
});

it('turns TOTP on by its QR code, and logs in with a code and with a backup code', async (t) => {
  const user = await api.as('user');
  const screen = await open(t, api, { user, at: '/account' });
  await screen.audit('account');
  await screen.press('Set up');
  await screen.page.getByRole('img', { name: 'QR code' }).waitFor();
  await screen.audit('totp');
  const [secret, step] = [await copyable(screen, 'Secret'), currentStep()];
  await screen.submit('Turn on', { 'Code from the app': totpAt(secret, step) });
  const codes = (await copyable(screen, 'Backup codes')).split('\n');
  assert.equal(codes.length, 10);
  await screen.audit('backup-codes');
  await screen.press('I have kept them');
  await screen.sees('It is on.');

  for (const code of [totpAt(secret, step + 1), codes[0]]) {
    await logOut(screen);
    await screen.logIn(user, { finishes: false });
    await screen.heading('Enter your code');
    await screen.audit('code');
    await screen.submit('Continue', { Code: code });
    await screen.isInside();
  }
  await screen.menu('My account');
  await screen.press('Turn off');
  await screen.submit('Turn off', { Code: codes[1] });
  await screen.sees('It is off.');
});

it('leads through a password that must change and a second factor that is required', async (t) => {
  const strict = await startService({
    document: notesDocument,
    settings: { edition: 2, login_mfa_required: true },
  });
  t.after(strict.close);
  const account = await strict.as('user');
  const { accountId } = await strict.service.auth.apiAccess({
    kind: 'authorization',
    value: `Bearer ${account.token}`,
  });
  await strict.service.database.work((db) =>
    strict.service
      .builtin('account')
      .update(asTrusted(internalCall(db, strict.service.log)), accountId, { password_must_change: true }),
  );
  const screen = await open(t, strict);
  await screen.logIn(account, { finishes: false });
  await screen.heading('Choose a new password');
  await screen.submit('Set the password', {
    'Current password': account.password,
    'New password': 'pears-in-summer',
    'New password again': 'pears-in-summer',
  });
  await screen.submit('Turn on', {
    'Code from the app': totpAt(await copyable(screen, 'Secret'), currentStep()),
  });
  await screen.press('I have kept them');
  await screen.sees('No notes yet');
});

it('logs in at a provider and comes back to its page, but takes no token from a link', async (t) => {
  const { origin } = new URL(provider.params.authorization_url);
  const screen = await open(t, api, { at: '/account', hosts: [origin] });
  await screen.press('Continue with Github');
  await screen.sees('The provider did not confirm the login.');
  await screen.audit('provider-refused');
  provider.admit({
    user: { id: 7, login: 'octo', name: 'Octo' },
    emails: [{ email: 'octo@example.com', primary: true, verified: true }],
  });
  await screen.press('Continue with Github');
  await screen.sees('octo@example.com');
  assert.equal(screen.page.url(), `${api.url}/console#/account`);

  const victim = await open(t, api, { at: `state=1&jwt_token=${api.admin.token}` });
  await victim.sees('That login was not started here.');
  assert.equal(await victim.page.evaluate(() => globalThis.sessionStorage.length), 0);
});

it('changes the password, and ends another session', async (t) => {
  const user = await api.as('user');
  const screen = await open(t, api, { user, at: '/account/sessions', viewport: phone });
  await screen.sees('This one');
  await screen.audit('sessions');
  await screen.press('End');
  await screen.sees('The session has ended');
  await expectStatus(401, user.get('/notes'));

  await screen.press('Security');
  const next = { 'New password': password, 'New password again': password };
  await screen.refused(403, () =>
    screen.submit('Set the password', { 'Current password': 'not-the-password', ...next }),
  );
  assert.equal(await screen.noteOn('Current password'), 'Is wrong');
  await screen.submit('Set the password', { 'Current password': user.password });
  await screen.sees('Your password is changed');
  await expectStatus(201, api.anonymous.post(`${base}/auth`, { username: user.username, password }));
});

it('shows an API key once, with a curl line that works, and revokes it', async (t) => {
  const user = await api.as('user');
  await expectStatus(201, user.post('/notes', { title: 'Mine' }));
  const screen = await open(t, api, { user, at: '/account/keys' });
  await screen.press('New key');
  await screen.fill({ Name: 'reports', Scopes: 'note:read', Expires: '2099-06-01T12:00' });
  await screen.audit('key-form');
  await screen.press('Create');
  const [key, line] = [await copyable(screen, 'API key'), await copyable(screen, 'A request with it')];
  await screen.audit('key');
  const curl = async () => JSON.parse((await run('sh', ['-c', line])).stdout);
  assert.equal((await curl()).items[0].title, 'Mine');
  const [{ scopes, expires }] = (await expectStatus(200, user.get(`${base}/apikey`))).items;
  assert.deepEqual(
    [scopes, Date.parse(expires)],
    [['readonly', 'note:read'], Date.parse('2099-06-01T10:00:00Z')],
  );

  await screen.press('Done');
  await screen.rows(['reports']);
  assert.ok(!(await screen.page.content()).includes(key));
  await screen.audit('keys');
  await screen.confirm('Revoke');
  await screen.sees('No API keys yet');
  assert.equal((await curl()).status, 401);
});

it('adds and confirms a contact, shows usage against grants, and runs a list', async (t) => {
  const [user, friend] = [await api.as('user'), await api.as('user')];
  await expectStatus(201, user.post('/notes', { title: 'Mine' }));
  const screen = await open(t, api, { user, at: '/account/contacts' });
  await screen.press('New contact');
  await screen.submit('Add', { 'Address or number': 'second@example.com' });
  await screen.press('Send a token');
  await screen.audit('contacts');
  const token = (await linkMailedTo(api, 'second@example.com')).split('/').at(-1);
  await screen.press('Confirm');
  await screen.submit('Confirm', { 'Token from the message': token });
  await screen.row(/second@example.com.*Confirmed/).waitFor();

  await screen.press('Usage');
  await screen.row(/Note.*1 of 4/).waitFor();
  await screen.row(/Email daily total.*1 of 200/).waitFor();
  await screen.audit('usage');

  await screen.menu('Groups');
  await screen.press('New list');
  await screen.submit('Create', { Name: 'Readers' });
  await screen.press('Invite');
  await screen.submit('Send the invitation', { 'E-mail address': `${friend.username}@example.com` });
  const invited = await open(t, api, { user: friend });
  await invited.page.goto(await linkMailedTo(api, `${friend.username}@example.com`));
  await invited.press('Accept');
  await invited.press('Readers');
  await invited.row('manager').waitFor();
  await invited.audit('list');
  await invited.confirm('Leave');
  await invited.sees('No lists yet');
});
