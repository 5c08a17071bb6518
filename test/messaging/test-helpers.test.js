import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { startService as startIsolated } from '../../dist/testing.js';
import { mailFolder } from '../support/mail.js';
import { startService } from '../support/service.js';
import { mailingService, SendController } from './support.js';

const path = mailingService({
  'en/hello.txt': 'Subject: Hello {{n}}\n\nHello.\n',
  'en/hello.html': '<p>{{n}}</p>',
});
const api = await startService({ path, controllers: { send: SendController } });
after(() => api.close());

const { mailbox } = api;
const send = (to, n, more, query) =>
  api.admin.post('/send', { template: 'hello', to, values: { n }, ...more }, { query });

describe('the mailbox', () => {
  it('has what committed by the time of the reply, and leaves its delivery alone', async () => {
    assert.equal((await send('ann@example.com', 0, {}, { fail: true })).status, 409);
    await send('ann@example.com', 1, { attachments: [{ filename: 'a.csv', content: 'a,b' }] });
    assert.deepEqual(
      mailbox.messages.map(({ html, attachments }) => [html, String(attachments[0].content)]),
      [['<p>1</p>', 'a,b']],
    );
    assert.equal(
      (await mailFolder(api.service.settings.data_dir).next('ann@example.com')).subject,
      'Hello 1',
    );
  });

  it('has nothing of an attempt that was undone, though its transaction commits', async () => {
    const { database, messenger } = api.service;
    const hello = (db, n) => messenger.send(db, { to: 'dee@example.com', template: 'hello', values: { n } });
    await database.work(async (db) => {
      const undone = db.attempt(() => hello(db, 1).then(() => Promise.reject(new Error('undone'))));
      await assert.rejects(undone, /undone/);
      await hello(db, 2);
    });
    assert.equal(
      mailbox
        .to('dee@example.com')
        .map(({ subject }) => subject)
        .join(),
      'Hello 2',
    );
  });

  it('gives each recipient their messages once and in order, waiting if need be', async () => {
    const waiting = [mailbox.next('bob@example.com'), mailbox.next('BOB@example.com')];
    await send('bob@example.com', 2);
    await send('cy@example.com', 3, { cc: 'Bob <Bob@example.com>' });
    await send({ type: 'sms', info: '+12025550143' }, 4);
    const found = await Promise.all([
      ...waiting,
      mailbox.next('cy@example.com'),
      mailbox.next('+12025550143'),
    ]);
    assert.equal(found.map(({ subject }) => subject).join(), 'Hello 2,Hello 3,Hello 3,Hello 4');
    assert.equal(mailbox.to('bob@example.com').length, 2);
  });

  it('says what it has when the wait ends, and still gives a later message', async () => {
    mailbox.clear();
    await assert.rejects(mailbox.next('bob@example.com', { timeout: 20 }), /The mailbox is empty/);
    await send('cy@example.com', 5);
    await assert.rejects(mailbox.next('bob@example.com', { timeout: 20 }), {
      message:
        'No new message to bob@example.com arrived within 20 ms. The latest were "Hello 5" to cy@example.com.',
    });
    await send('bob@example.com', 6);
    assert.equal((await mailbox.next('bob@example.com')).subject, 'Hello 6');
  });
});

describe('a client for an API key', () => {
  it('acts as its maker within its scopes, until it is revoked', async () => {
    const user = await api.as();
    const [full, reader] = [await user.apiKey(), await user.apiKey({ scopes: ['readonly'] })];
    const [{ info }] = (await reader.get('/api/v1/contact')).body.items;
    assert.equal(info, `${user.username}@example.com`);
    const profile = { item: 'lang', value: 'de' };
    assert.equal((await reader.post('/api/v1/profile', profile)).status, 403);
    assert.equal((await full.post('/api/v1/profile', profile)).status, 201);
    assert.equal(
      (await api.anonymous.get('/api/v1/contact', { headers: { 'x-api-key': reader.key } })).status,
      200,
    );
    await user.delete(`/api/v1/apikey/${reader.id}`);
    assert.equal((await reader.get('/api/v1/contact')).status, 401);
  });

  it('says why a key is refused', async () => {
    await assert.rejects(api.admin.apiKey({ scopes: ['nothing:read'] }), /refused: 400 .*nothing:read/);
  });
});

it('env reaches the service, but selects no store and no environment', async (t) => {
  const env = {
    MAIL_FROM: 'env@example.com',
    NODE_ENV: 'production',
    DB_URL: 'postgres://127.0.0.1:1/none',
    REDIS_URL: 'redis://127.0.0.1:1',
    SMTP_URL: 'smtp://127.0.0.1:1',
    DATA_DIR: `${path}-data`,
  };
  const { service, close } = await startIsolated({ path, env });
  t.after(close);
  const { mail_from, db_url, redis_url, smtp_url, data_dir } = service.settings;
  assert.deepEqual([mail_from, db_url, redis_url, smtp_url], [env.MAIL_FROM, null, null, null]);
  assert.notEqual(data_dir, env.DATA_DIR);
  assert.deepEqual([service.config.environment, process.env.MAIL_FROM], ['test', undefined]);
});
