import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import PostalMime from 'postal-mime';
import { eventually, mailFolder, startChoosySmtp } from '../support/mail.js';
import { startService } from '../support/service.js';
import { mailingService, SendController } from './support.js';

const path = mailingService({
  'en/invoice.txt': `Subject: Invoice {{number}} for {{customer.name}}

Dear {{customer.name}},
{{#lines}}
- {{title}}: {{amount}} {{currency}}
{{/lines}}
`,
  'en/invoice.html': '<ul>{{#lines}}<li>{{title}}</li>{{/lines}}</ul>',
  'en/hello.txt': 'Subject: Hello\n\nHello {{name}}.\n',
  'en/hello.html': '<p>Hello</p>',
  'de/hello.txt': 'Subject: Hallo\n\nHallo {{name}}.\n',
});
const { tries, ...smtp } = await startChoosySmtp();
const api = await startService({
  path,
  controllers: { send: SendController },
  settings: {
    edition: 2,
    smtp_url: smtp.url,
    mail_from: 'Shop <shop@example.com>',
    sms_carriers: { acme: 'sms.example.com' },
    mail_bytes_max: 200_000,
    mail_attachments_max: 4,
    mail_recipients_max: 4,
    log_level: 'silent',
  },
});
after(() => api.close().finally(smtp.close));

const send = (message, client = api.admin) => client.post('/send', { template: 'hello', ...message });
const sendInCode = (message, { service } = api) =>
  service.database.work((db) => service.messenger.send(db, { template: 'hello', ...message }));

/** What the relay got, read by a MIME parser that shares no code with the writer. */
async function received(address) {
  const { raw, recipients } = await smtp.next(address);
  return { ...(await PostalMime.parse(raw)), recipients };
}

describe('a message to a customer', () => {
  it('has its own sender, copies, a list, and values escaped only in HTML', async () => {
    const reply = await send({
      to: 'ann@example.com',
      from: { name: 'Müller, "Söhne" & Co', address: 'billing@example.com' },
      replyTo: 'Accounts, York <accounts@example.com>',
      cc: ['books@example.com', { name: 'Bob', address: 'bob@example.com' }],
      template: 'invoice',
      values: {
        number: 17,
        currency: 'EUR',
        customer: { name: 'Ann & Co' },
        lines: [
          { title: '<b>Kite</b>', amount: '19.90' },
          { title: '{{currency}}', amount: '0.10' },
        ],
      },
    });
    assert.equal(reply.status, 200, reply.text);
    const mail = await received('ann@example.com');
    assert.deepEqual(mail.recipients, ['ann@example.com', 'books@example.com', 'bob@example.com']);
    assert.deepEqual(mail.from, { name: 'Müller, "Söhne" & Co', address: 'billing@example.com' });
    assert.deepEqual(mail.replyTo, [{ name: 'Accounts, York', address: 'accounts@example.com' }]);
    assert.deepEqual(mail.cc.at(-1), { name: 'Bob', address: 'bob@example.com' });
    assert.equal(mail.subject, 'Invoice 17 for Ann & Co');
    assert.equal(mail.text.trim(), 'Dear Ann & Co,\n- <b>Kite</b>: 19.90 EUR\n- {{currency}}: 0.10 EUR');
    assert.equal(mail.html.trim(), '<ul><li>&#60;b&#62;Kite&#60;/b&#62;</li><li>{{currency}}</li></ul>');
    assert.equal(mail.messageId, `<${api.mailbox.to('ann@example.com')[0].id}@example.com>`);
  });

  it('carries attachments byte for byte', async () => {
    const bytes = randomBytes(100_000);
    const csv = 'title,amount\nGrüße,1\r\n.\n';
    const attachments = [
      { filename: 'Rechnung № 17.pdf', content: new Uint8Array(bytes).subarray(10) },
      { filename: 'lines', content: csv, contentType: 'text/csv' },
      { filename: 'empty.bin', content: '' },
    ];
    await sendInCode({ to: 'files@example.com', attachments });
    const mail = await received('files@example.com');
    assert.deepEqual(
      mail.attachments.map(({ filename, mimeType, content }) => [filename, mimeType, Buffer.from(content)]),
      [
        ['Rechnung № 17.pdf', 'application/pdf', bytes.subarray(10)],
        ['lines', 'text/csv', Buffer.from(csv)],
        ['empty.bin', 'application/octet-stream', Buffer.alloc(0)],
      ],
    );
    assert.match(smtp.to('files@example.com')[0].raw, /Content-Type: text\/csv; charset=utf-8/);
  });

  it("takes a locale over the person's, and a finished HTML body over the template's", async () => {
    await send({ to: 'de@example.com', uid: api.admin.uid, locale: 'de_AT' });
    assert.equal((await received('de@example.com')).subject, 'Hallo');
    await send({ to: 'html@example.com', html: '<h1>{{name}}</h1>', cc: null, replyTo: null, locale: null });
    assert.equal((await received('html@example.com')).html.trim(), '<h1>{{name}}</h1>');
  });

  it('is tried again only for the recipients whom the relay put off', async () => {
    await send({ to: 'greylisted@example.com', cc: ['copy@example.com', 'unknown@example.com'] });
    const [first, second] = [
      await received('greylisted@example.com'),
      await received('greylisted@example.com'),
    ];
    assert.deepEqual(
      [first.recipients, second.recipients],
      [['copy@example.com'], ['greylisted@example.com']],
    );
    assert.deepEqual([second.messageId, second.cc], [first.messageId, first.cc]);
    assert.deepEqual([tries.get('copy@example.com'), tries.get('unknown@example.com')], [1, 1]);
  });

  it('is kept if all are refused, but one of them only for now', async () => {
    await send({ to: 'greylisted2@example.com', cc: 'unknown2@example.com' });
    assert.deepEqual((await received('greylisted2@example.com')).recipients, ['greylisted2@example.com']);
  });

  it("goes to a person's e-mail contact when an SMS could not carry it", async () => {
    const user = await api.as();
    const phone = {
      uid: user.uid,
      type: 'sms',
      info: '+12025550143',
      carrier: 'acme',
      rank: 1,
      status: 'active',
    };
    const added = await api.admin.post('/api/v1/contact', phone);
    assert.equal(added.status, 201, added.text);
    await send({ uid: user.uid });
    assert.equal(api.mailbox.messages.at(-1).sms.number, phone.info);
    await send({ uid: user.uid, attachments: [{ filename: 'a.txt', content: 'a' }] });
    assert.equal((await received(`${user.username}@example.com`)).attachments.length, 1);
  });
});

describe("users' text", () => {
  it('stays text in names and filenames', async () => {
    const name = 'Eve\\" <eve@example.com>, "x\r\nBcc: eve@example.com';
    const named = (address) => ({ name, address });
    await send({
      to: 'names@example.com',
      from: named('from@example.com'),
      replyTo: named('reply@example.com'),
      cc: named('cc@example.com'),
      attachments: [{ filename: '../a"\r\nX-Added: 1\u202e.txt', content: 'a' }],
    });
    const mail = await received('names@example.com');
    const shown = (address) => ({ name: name.replace('\r\n', ' '), address });
    assert.deepEqual(mail.recipients, ['names@example.com', 'cc@example.com']);
    assert.deepEqual(
      [mail.from, mail.replyTo, mail.cc],
      [shown('from@example.com'), [shown('reply@example.com')], [shown('cc@example.com')]],
    );
    assert.equal(mail.attachments[0].filename, '.._a" X-Added: 1_.txt');
    assert.doesNotMatch(smtp.to('names@example.com')[0].raw, /^(Bcc|X-Added):/im);
  });

  it('is refused in the request where one address is due', async () => {
    const before = api.mailbox.messages.length;
    const wrong = [
      'a@example.com, b@example.com',
      'a@example.com;b@example.com',
      'a@example.com b@example.com',
      'A <a@example.com>, B <b@example.com>',
      'a@example.com, B <b@example.com>',
      'all: a@example.com;',
      'a@example.com\r\nBcc: b@example.com',
      'a@example.com\n',
      '"a@example.com"@example.org',
      `${'a'.repeat(250)}@example.com`,
      'nobody',
      { address: 'a@example.com,b@example.com', type: 'email', info: 'a@example.com,b@example.com' },
      7,
    ];
    for (const option of ['to', 'from', 'replyTo', 'cc']) {
      for (const value of wrong) {
        const { status, body } = await send({ to: 'a@example.com', [option]: value });
        const detail = `The message's "${option}" must be one e-mail address.`;
        assert.deepEqual([status, body.detail], [400, detail], JSON.stringify(value));
      }
    }
    assert.equal(api.mailbox.messages.length, before);
  });

  it('is refused in the request where it is malformed or too much', async () => {
    const file = { filename: 'a.txt', content: 'a' };
    const phone = { type: 'sms', info: '+12025550143' };
    const cases = [
      [{ attachments: [{ ...file, contentType: 'text/plain\r\nX-Added: 1' }] }, 400, /contentType/],
      [{ attachments: [{ ...file, contentType: 'multipart/mixed; boundary=a' }] }, 400, /contentType/],
      [{ attachments: [{ ...file, filename: ' ' }] }, 400, /filename/],
      [{ attachments: [{ ...file, filename: 'a'.repeat(256) }] }, 400, /filename/],
      [{ locale: 'de\r\nX-Added: 1' }, 400, /locale/],
      [{ to: phone, attachments: [file] }, 400, /An SMS takes no/],
      [{ to: { ...phone, info: '1\r\nBcc: b@example.com' } }, 400, /phone number/],
      [{ attachments: Array(5).fill(file) }, 413, /5 attachments, and mail_attachments_max allows 4/],
      [{ cc: [1, 2, 3, 4].map((n) => `${n}@example.com`) }, 413, /5 recipients, and mail_recipients_max/],
      [
        { html: 'ä'.repeat(60_000), attachments: [{ ...file, content: 'a'.repeat(90_000) }] },
        413,
        /mail_bytes_max/,
      ],
    ];
    for (const [message, status, detail] of cases) {
      const reply = await send({ to: 'a@example.com', ...message });
      assert.equal(reply.status, status, reply.text);
      assert.match(reply.body.detail, detail);
    }
  });

  it('never names a file to read', async () => {
    const to = 'paths@example.com';
    const file = join(path, '../config/templates/en/hello.txt');
    for (const attachment of [{ path: file }, { href: `${api.url}/health` }, { content: { path: file } }])
      await assert.rejects(
        sendInCode({ to, attachments: [{ filename: 'a', ...attachment }] }),
        /text or bytes/,
      );
    await assert.rejects(sendInCode({ to, html: { path: file } }), /html must be text/);

    await sendInCode({ to, attachments: [{ filename: 'a', content: file, path: file, raw: 'X-Added: 1' }] });
    assert.equal(Buffer.from((await received(to)).attachments[0].content).toString(), file);
  });
});

describe('the mail grants', () => {
  const left = ({ uid }) => api.service.metrics.check('email_daily_total', { uid });

  it('count each recipient once, and nothing that is refused or undone', async () => {
    const user = await api.as();
    await api.admin.post('/api/v1/grant', { uid: user.uid, name: 'email_daily_total', value: '4' });
    const message = { to: 'one@example.com', cc: ['two@example.com', 'ONE@example.com', '3@example.com'] };
    assert.equal((await user.post('/send?fail=true', { template: 'hello', ...message })).status, 409);
    assert.equal((await send({ ...message, replyTo: 'nobody' }, user)).status, 400);
    assert.equal(await left(user), 4);

    assert.equal((await send(message, user)).status, 200);
    const refused = await send(message, user);
    assert.deepEqual([refused.status, await left(user)], [403, 1]);
    assert.match(refused.body.detail, /email_daily_total/);
    assert.equal(await api.service.metrics.check('email_monthly_total', { uid: user.uid }), 1997);
  });

  it('count nothing without a caller', async () => {
    const user = await api.as();
    await sendInCode({ uid: user.uid });
    assert.equal((await send({ uid: user.uid }, api.anonymous)).status, 200);
    assert.equal(await left(user), 200);
  });
});

describe('other ways of delivery', () => {
  const message = {
    to: 'other@example.com',
    cc: 'Bob <bob@example.com>',
    attachments: [{ filename: 'a.pdf', content: Buffer.from([0, 255]) }],
  };

  it('write the copies and attachments to the file', async (t) => {
    const local = await startService({ path });
    t.after(local.close);
    await sendInCode(message, local);
    const { raw } = await mailFolder(local.service.settings.data_dir).next(message.to);
    const { cc, attachments } = await PostalMime.parse(raw);
    assert.deepEqual(
      [cc[0].address, [...Buffer.from(attachments[0].content)]],
      ['bob@example.com', [0, 255]],
    );
  });

  it('give a send function the new members, and only the old ones of an old message', async () => {
    const handed = [];
    api.service.messenger.sendWith(async (one) => handed.push(one));
    const handedTo = (address) => eventually(() => handed.find(({ to }) => to === address), address);
    await sendInCode({ ...message, from: 'a@example.com', replyTo: 'b@example.com', locale: 'en-GB' });
    const { id, ...rest } = await handedTo(message.to);
    assert.match(id, /^[\da-f-]{36}$/);
    assert.deepEqual(rest, {
      from: 'a@example.com',
      to: message.to,
      cc: ['"Bob" <bob@example.com>'],
      replyTo: 'b@example.com',
      locale: 'en-GB',
      subject: 'Hello',
      text: 'Hello .\n',
      html: '<p>Hello</p>',
      attachments: [{ ...message.attachments[0], contentType: 'application/pdf' }],
    });
    await sendInCode({ to: 'plain@example.com' });
    assert.equal(
      Object.keys(await handedTo('plain@example.com'))
        .sort()
        .join(),
      'from,html,id,subject,text,to',
    );
  });
});
