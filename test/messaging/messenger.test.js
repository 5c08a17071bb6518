import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { Templates } from '../../dist/features/mail/templates.js';
import { scratchFolder } from '../support/cli.js';
import { eventually, startChoosySmtp } from '../support/mail.js';
import { startService } from '../support/service.js';

const root = scratchFolder({
  'openapi.yaml': { openapi: '3.0.3', info: { title: 'Shop', version: '1' }, paths: {} },
  'config/templates/en/shipped.txt':
    'Subject: {{item}} is on its way\n\nHello {{name}}, here comes {{item}}.\n',
  'config/templates/en/shipped.html': '<p title="{{item}}">{{item}}</p>',
  'config/templates/en/shipped.sms.txt': 'Shipped: {{item}}',
  'config/templates/de/shipped.txt': '\ufeffSubject: Unterwegs\r\n\r\nGrüße, {{name}}!\r\n',
  'config/templates/en/usage.txt': 'Subject: Our own words\n\n{{percent}}\n',
});
const { tries, ...smtp } = await startChoosySmtp();
const { service, admin, as, close } = await startService({
  path: join(root, 'openapi.yaml'),
  settings: {
    smtp_url: smtp.url,
    mail_from: 'Shop <shop@example.com>',
    sms_carriers: { acme: 'sms.example.com' },
    log_level: 'silent',
  },
});
after(() => close().finally(smtp.close));

const shipped = { template: 'shipped', values: { item: 'a kettle' } };
const send = (request) =>
  service.database.work((db) => service.messenger.send(db, { ...shipped, ...request }));
const queued = () => service.database.query('SELECT FROM crudwright_jobs.job');
const drained = () => eventually(async () => (await queued()).length === 0, 'the queue to empty');

describe('Messenger', () => {
  it('sends what commits, and nothing of what does not', async () => {
    const failing = service.database.work(async (db) => {
      await service.messenger.send(db, { ...shipped, to: 'undone@example.com' });
      throw new Error('undone');
    });
    await assert.rejects(failing, /undone/);
    await send({ to: 'done@example.com' });
    const { subject, headers } = await smtp.next('done@example.com');
    assert.deepEqual([subject, headers.from], ['a kettle is on its way', 'Shop <shop@example.com>']);
    await drained();
    assert.deepEqual(smtp.to('undone@example.com'), []);
  });

  it('keeps values text in the subject and in HTML', async () => {
    await send({ to: 'text@example.com', values: { item: '"><script>\r\nBcc: other@example.com' } });
    const { recipients, headers, text } = await smtp.next('text@example.com');
    assert.deepEqual([recipients, headers.bcc], [['text@example.com'], undefined]);
    assert.match(text, /<p title="&#34;&#62;&#60;script&#62;/);
  });

  it("writes to a person's first contact in their language, unless it is muted", async () => {
    const user = await as('user');
    const address = `${user.username}@example.com`;
    assert.equal((await user.post('/api/v1/profile', { item: 'lang', value: 'de_AT' })).status, 201);
    assert.equal(await send({ uid: user.uid }), true);
    assert.equal((await smtp.next(address)).text.trim(), `Grüße, ${user.username}!`);
    await send({ uid: user.uid, template: 'usage', values: { percent: 80 } });
    assert.equal((await smtp.next(address)).subject, 'Our own words');

    const [contact] = (await user.get('/api/v1/contact')).body.items;
    await user.put(`/api/v1/contact/${contact.id}`, { muted: true });
    assert.equal(await send({ uid: user.uid }), false);
  });

  it("sends an SMS through its carrier's gateway", async () => {
    await send({ to: { type: 'sms', info: '+1 (202) 555-0143', carrier: 'Acme' } });
    assert.equal((await smtp.next('2025550143@sms.example.com')).text.trim(), 'Shipped: a kettle');
  });

  it('tries again after a passing refusal, and not after a final one', async () => {
    await Promise.all([send({ to: 'unknown@example.com' }), send({ to: 'greylisted@example.com' })]);
    await smtp.next('greylisted@example.com');
    await drained();
    assert.deepEqual([tries.get('greylisted@example.com'), tries.get('unknown@example.com')], [2, 1]);
  });

  it('refuses a template or a value that is missing while the caller can still hear it', async () => {
    await assert.rejects(
      send({ to: 'a@example.com', template: 'shiped' }),
      /no template "shiped".*"shipped"/,
    );
    await assert.rejects(send({ to: 'a@example.com', values: {} }), /needs a value for \{\{item\}\}/);
    await assert.rejects(send({}), /a uid or a to/);
  });

  it('delivers a message that was queued without an id, under that of its job', async () => {
    const old = { from: 'old@example.com (Shop)', to: 'waited@example.com', subject: 'Old', text: 'Waited.' };
    const job = { name: 'crudwright:mail', retries: 0, text: JSON.stringify(old) };
    await service.database.work((db) => service.jobs.dispatcher.enqueue(db, job));
    const { headers, text } = await smtp.next(old.to);
    assert.deepEqual([headers.from, text.trim()], ['Shop <old@example.com>', old.text]);
    assert.match(headers['message-id'], /^<[\da-f-]{36}@/);
  });

  it('lets an identity that takes no mail be replaced', async () => {
    const user = await as('user');
    await service.database.query("UPDATE crudwright_person SET identity = 'no address' WHERE id = $1", [
      user.uid,
    ]);
    const reply = await admin.put(`/api/v1/person/${user.uid}`, { identity: 'mended@example.com' });
    assert.deepEqual([reply.status, reply.body.identity], [200, 'mended@example.com']);
  });

  it('hands messages to a send function in place of SMTP', async () => {
    const handed = [];
    service.messenger.sendWith(async (message) => handed.push(message));
    await send({ to: { type: 'sms', info: '+442079460000', carrier: 'unlisted' } });
    await drained();
    assert.deepEqual(
      handed.map(({ sms, text }) => [sms.number, text]),
      [['+442079460000', 'Shipped: a kettle']],
    );
  });
});

describe('Templates', () => {
  it('stop the start on one without a subject', () => {
    const folder = scratchFolder({ 'en/hello.txt': 'Hello.\n' });
    assert.throws(() => new Templates([folder]), { name: 'SetupError', message: /subject[^]*hello\.txt:1/ });
  });
});
