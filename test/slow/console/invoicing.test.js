import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { startInvoicing } from '../../support/invoicing.js';
import { expectStatus } from '../../support/expect-status.js';
import { linkMailedTo, useChromium } from './console-page.js';

const open = useChromium();
let api;
before(async () => (api = await startInvoicing()));
after(() => api.close());

it('an owner founds an organisation, writes an invoice, sends it, and finds it frozen', async (t) => {
  const [owner, stranger] = [await api.as(), await api.as()];
  const theirs = await expectStatus(201, stranger.post('/orgs', { name: 'Elsewhere' }));
  await expectStatus(
    201,
    stranger.post(`/orgs/${theirs.id}/customers`, { name: 'Unseen', email: 'u@example.com' }),
  );
  const second = await expectStatus(201, owner.post('/orgs', { name: 'Second' }));
  await expectStatus(
    201,
    owner.post(`/orgs/${second.id}/customers`, { name: 'Of the second', email: 's@example.com' }),
  );

  const screen = await open(t, api, { user: owner });
  await screen.press('New org');
  await screen.submit('Create', { Name: 'Kite & Co' });
  await screen.press('Customers');
  await screen.press('New customer');
  await screen.submit('Create', { Name: 'Harbour Ltd', Email: 'books@example.com' });
  await screen.heading('Harbour Ltd');
  await screen.menu('Customers');
  await screen.rows(['Harbour Ltd', 'Of the second']);

  await screen.menu('Invoices');
  await screen.press('New invoice');
  await screen.fill({ Org: 'Kite & Co', 'Due date': '2031-03-01' });
  await screen.field('Customer').click();
  await screen.page.getByRole('option', { name: 'Harbour Ltd' }).waitFor();
  assert.deepEqual(await screen.page.getByRole('option').allTextContents(), ['Harbour Ltd']);
  await screen.page.getByRole('option').click();
  const line = (number) => screen.scope.getByRole('group', { name: `Line ${number}` });
  for (const [at, [Description, Amount]] of [
    ['Kite', '120.50'],
    ['String', '0.001'],
  ].entries()) {
    await screen.press('Add line');
    await screen.fill({ Description, Amount }, line(at + 1));
  }
  await screen.refused(400, () => screen.press('Create'));
  assert.match(await screen.noteOn('Amount'), /multiple of 0.01/);
  await screen.audit('invoice-form');
  await screen.fill({ Amount: '9.50' }, line(2));
  await screen.press('Create');
  await screen.sees('130.00');
  await screen.audit('invoice');
  assert.equal(await screen.control('Settle').count(), 0);

  await screen.fill({ Amount: '10' }, line(2));
  await screen.press('Save');
  await screen.sees('130.50');
  await screen.confirm('Send');
  await screen.sees('It is frozen while its status is sent.');
  await screen.audit('frozen');
  assert.equal((await api.mailbox.next('books@example.com')).attachments.length, 1);
  assert.deepEqual([await screen.control('Save').count(), await screen.control('Send').count()], [0, 0]);
  await screen.press('Lines');
  await screen.sees('String');
  await screen.audit('lines');

  await screen.press('Payments');
  await screen.press('New payment');
  await screen.submit('Create', { Amount: '130.50' });
  await screen.sees('Created the payment');
  await screen.menu('Invoices');
  await screen.row('paid').waitFor();
  await screen.audit('invoices');
});

it('an invited viewer joins by the link in the mail, and is offered nothing that they may not do', async (t) => {
  const [owner, viewer] = [await api.as(), await api.as()];
  const org = await expectStatus(201, owner.post('/orgs', { name: 'Sail & Co' }));
  const customer = await expectStatus(
    201,
    owner.post(`/orgs/${org.id}/customers`, { name: 'C', email: 'c@example.com' }),
  );
  const invoice = await expectStatus(
    201,
    owner.post(`/orgs/${org.id}/invoices`, { customerId: customer.id, dueDate: '2031-01-01' }),
  );
  const address = `${viewer.username}@example.com`;

  const manager = await open(t, api, { user: owner, at: '/groups' });
  await manager.press('Sail & Co');
  for (const to of ['nobody@example.com', address]) {
    await manager.press('Invite');
    await manager.submit('Send the invitation', { 'E-mail address': to, Level: 'viewer' });
    await manager.row(to).waitFor();
  }
  await manager.audit('members');
  await manager.press('Withdraw', manager.row('nobody@'));
  await manager.row('nobody@').waitFor({ state: 'detached' });

  const screen = await open(t, api);
  await screen.page.goto(await linkMailedTo(api, address));
  await screen.sees('Log in with the address that was invited');
  await screen.logIn(viewer);
  await screen.audit('join');
  await screen.press('Accept');
  await screen.row('Sail & Co').waitFor();
  await screen.audit('groups');
  await screen.visit(`/records/invoice/${invoice.id}`);
  await screen.heading(`Invoice ${invoice.id}`);
  for (const name of ['Save', 'Send', 'Delete']) assert.equal(await screen.control(name).count(), 0, name);

  await manager.page.reload();
  await manager.press('Change', manager.row('viewer'));
  await manager.submit('Save', { Level: 'accountant' });
  await manager.row('accountant').waitFor();
  await screen.page.reload();
  await screen.control('Save').waitFor();
  assert.equal(await screen.control('Send').count(), 0);

  const admin = await open(t, api, { user: api.admin, at: '/access' });
  await admin.submit('Explain', {
    Resource: 'invoice',
    'Key of the record': String(invoice.id),
    Person: (await viewer.get('/api/v1/auth_params')).body.name,
  });
  await admin.page.getByRole('region', { name: 'Change it' }).getByText('Allowed').waitFor();
  await admin.sees(/accountant.*rbac\.yaml, line \d+/);
  await admin.audit('access');

  await manager.confirm('Remove', manager.row('accountant'));
  await manager.row('accountant').waitFor({ state: 'detached' });
  await admin.press('Explain');
  await admin.page.getByRole('region', { name: 'Read it' }).getByText('Denied').waitFor();
  await screen.refused(404, () => screen.page.reload());
  await screen.sees('It may have been deleted, or not be shared with you.');
  await screen.audit('not-found');
});
