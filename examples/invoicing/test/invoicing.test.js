import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { after, describe, it } from 'node:test';
import { startService } from 'crudwright/testing';
import { Webhook } from 'standardwebhooks';

const secret = randomBytes(32).toString('base64');
const api = await startService({
  env: { PAYMENT_WEBHOOK_SECRET: secret },
  settings: {
    db_url: process.env.TEST_DB_URL,
    redis_url: process.env.TEST_REDIS_URL,
    redis_prefix: `${randomUUID()}:`,
  },
});
after(() => api.close());

async function expect(status, request) {
  const reply = await request;
  assert.equal(reply.status, status, reply.text);
  return reply.body;
}

const [owner, accountant, viewer, stranger] = [
  await api.as(),
  await api.as(),
  await api.as(),
  await api.as(),
];

/** An organisation of `owner`, with the two others in it and one customer. */
async function foundOrg() {
  const { id } = await expect(201, owner.post('/orgs', { name: 'Kite & Co' }));
  for (const [user, level] of [
    [accountant, 'accountant'],
    [viewer, 'viewer'],
  ]) {
    const identity = `${user.username}@example.com`;
    await expect(201, owner.post(`/api/v1/group/org/${id}/invitation`, { identity, level }));
    const [token] = /\b\w{32}\b/.exec((await api.mailbox.next(identity)).text);
    await expect(200, user.post('/api/v1/invitation/accept', { token }));
  }
  const email = `books-${id}@example.com`;
  const customer = await expect(
    201,
    accountant.post(`/orgs/${id}/customers`, { name: 'Harbour Ltd', email }),
  );

  async function draft(values) {
    const lines = [
      { description: 'String', amount: '0.10' },
      { description: 'Paper', amount: '0.20' },
    ];
    const sent = { customerId: customer.id, dueDate: '2099-01-01', lines, ...values };
    const invoice = await expect(201, accountant.post(`/orgs/${id}/invoices`, sent));
    const path = `/orgs/${id}/invoices/${invoice.id}`;
    return { ...invoice, path, read: () => expect(200, viewer.get(path)) };
  }
  async function sent(values) {
    const invoice = await draft(values);
    return { ...invoice, ...(await expect(200, owner.post(`${invoice.path}/send`))) };
  }
  return { path: `/orgs/${id}`, customer, draft, sent };
}

/** What the payment provider does. */
async function deliver(event, { signer = secret } = {}) {
  const [id, time, body] = [
    randomUUID(),
    new Date(),
    JSON.stringify({ ...event, type: 'payment.succeeded' }),
  ];
  const headers = {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': String(Math.floor(time / 1000)),
    'webhook-signature': new Webhook(signer).sign(id, time, body),
  };
  return (await fetch(`${api.url}/hooks/payments`, { method: 'POST', headers, body })).status;
}

describe('an invoice', () => {
  it('adds up its lines exactly', async () => {
    const { total, status, number } = await (await foundOrg()).draft();
    assert.deepEqual([total, status, number], ['0.30', 'draft', undefined]);
  });

  it('is read by viewers, written by accountants and sent by owners', async () => {
    const { path } = await (await foundOrg()).draft();
    await expect(404, stranger.get(path));
    await expect(403, viewer.patch(path, { dueDate: '2099-02-01' }));
    await expect(200, accountant.patch(path, { dueDate: '2099-02-01' }));
    await expect(403, accountant.post(`${path}/send`));
    await expect(200, owner.post(`${path}/send`));
  });

  it("cannot be for another organisation's customer", async () => {
    const [one, other] = [await foundOrg(), await foundOrg()];
    await expect(
      400,
      accountant.post(`${one.path}/invoices`, { customerId: other.customer.id, dueDate: '2099-01-01' }),
    );
  });

  it('gets the next number of its organisation when it is sent', async () => {
    const [org, other] = [await foundOrg(), await foundOrg()];
    await expect(409, owner.post(`${(await org.draft({ lines: [] })).path}/send`));
    const numbers = [await org.sent(), await other.sent(), await org.sent()].map(({ number }) => number);
    assert.deepEqual(numbers, [1, 1, 2]);
  });

  it('is sent once, with an attachment and a link, however many ask at once', async () => {
    const org = await foundOrg();
    const { path, read } = await org.draft();
    const replies = await Promise.all(Array.from({ length: 20 }, () => owner.post(`${path}/send`)));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, ...Array(19).fill(409)]);

    const [mail, ...more] = api.mailbox.to(org.customer.email);
    assert.deepEqual(
      [mail.subject, mail.attachments[0].filename, more],
      ['Invoice 1 from Kite & Co', 'invoice-1.txt', []],
    );
    assert.match(String(mail.attachments[0].content), /0\.10 {2}String\n +0\.20 {2}Paper\n +0\.30 {2}Total/);

    const link = new URL(/http\S+/.exec(mail.text)[0]).pathname;
    const shared = await expect(200, api.anonymous.get(link));
    assert.deepEqual(
      [shared.number, shared.total, shared.lines.length, shared.customerId],
      [1, '0.30', 2, undefined],
    );
    for (const guess of ['*', '%25', 'x']) await expect(404, api.anonymous.get(`/shared/invoices/${guess}`));
    assert.equal((await read()).shareToken, undefined);
  });

  it('never changes once it is sent', async () => {
    const org = await foundOrg();
    const { path, lines, read } = await org.draft();
    await expect(204, accountant.delete(`${path}/lines/${lines[0].id}`));
    await expect(200, owner.post(`${path}/send`));
    await expect(409, accountant.put(`/api/v1/trashcan/line-${lines[0].id}`, { status: 'active' }));
    await expect(409, owner.patch(path, { dueDate: '2099-02-01' }));
    await expect(409, owner.post(`${path}/lines`, { description: 'Glue', amount: '1' }));
    await expect(409, owner.delete(path));
    await expect(409, owner.delete(`${org.path}?force=true`));
    assert.equal((await read()).total, '0.20');
  });
});

describe('a payment', () => {
  it('counts once, though its webhook comes twice, and the last one settles the invoice', async () => {
    const { id: invoiceId, path, read } = await (await foundOrg()).sent();
    const event = { reference: randomUUID(), invoiceId, amount: '0.10' };
    assert.deepEqual(await Promise.all([deliver(event), deliver(event)]), [204, 204]);
    assert.deepEqual([(await read()).paid, (await read()).status], ['0.10', 'sent']);

    await expect(201, accountant.post(`${path}/payments`, { amount: '0.20' }));
    assert.equal(await deliver(event), 204);
    assert.deepEqual([(await read()).paid, (await read()).status], ['0.30', 'paid']);
  });

  it("needs the provider's signature, and an invoice that was sent", async () => {
    const org = await foundOrg();
    const [sent, draft] = [await org.sent(), await org.draft()];
    const event = { reference: randomUUID(), invoiceId: sent.id, amount: '0.30' };
    assert.equal(await deliver(event, { signer: randomBytes(32).toString('base64') }), 401);
    assert.equal(await deliver({ ...event, invoiceId: draft.id }), 409);
    assert.equal((await sent.read()).status, 'sent');
  });
});

describe('the daily job', () => {
  it('reminds those who are late, once', async () => {
    const org = await foundOrg();
    const dueDate = new Date(Date.now() + 30 * 86_400_000).toISOString().slice(0, 10);
    const invoices = [
      await org.sent({ dueDate }),
      await org.sent({ dueDate }),
      await org.sent(),
      await org.draft({ dueDate }),
    ];
    await deliver({ reference: randomUUID(), invoiceId: invoices[1].id, amount: '0.30' });
    const reminders = async (days) => {
      await api.clock.advance({ days });
      await api.runDueJobs();
      return api.mailbox
        .to(org.customer.email)
        .flatMap(({ subject }) => (/overdue/.test(subject) ? subject : []));
    };

    assert.deepEqual(await reminders(29), []);
    assert.deepEqual(await reminders(3), ['Invoice 1 from Kite & Co is overdue']);
    assert.equal((await reminders(1)).length, 1);
    const states = await Promise.all(invoices.map(async ({ read }) => (await read()).status));
    assert.deepEqual(states, ['overdue', 'paid', 'sent', 'draft']);
  });
});
