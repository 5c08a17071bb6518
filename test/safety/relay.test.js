import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { after, it } from 'node:test';
import { eventually } from '../support/mail.js';
import { startService } from '../support/service.js';

/** A relay without STARTTLS. `refusals` holds the reply to `RCPT` or `DATA` by recipient. */
async function startRelay(refusals = {}) {
  const heard = [];
  const server = createServer((socket) => {
    let recipient;
    let isInData = false;
    const say = (line) => socket.write(`${line}\r\n`);
    const refusalAt = (step) => refusals[recipient]?.[step] ?? '250 Ok';
    say('220 relay');
    const lines = createInterface({ input: socket }).on('error', () => {});
    lines.on('line', (line) => {
      if (isInData) {
        isInData = line !== '.';
        return isInData || say(refusalAt('DATA'));
      }
      const [command] = line.split(' ');
      heard.push(command);
      if (command === 'RCPT') recipient = /<(.*)>/.exec(line)[1];
      isInData = command === 'DATA';
      const replies = {
        EHLO: '250-relay\r\n250 AUTH PLAIN',
        STARTTLS: '502 5.5.1 Not implemented',
        AUTH: '235 Welcome',
        RCPT: refusalAt('RCPT'),
        DATA: '354 Go on',
      };
      return say(replies[command] ?? '250 Ok');
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  after(() => server.close());
  return { heard, port: server.address().port };
}

/** Sends a message to each address, and says whether each was `dropped` or is `kept` for another try. */
async function outcomes(settings, addresses) {
  const { service, close } = await startService({ settings: { log_level: 'silent', ...settings } });
  const jobs = () => service.database.query('SELECT id, state::text, retry_count FROM crudwright_jobs.job');
  const found = {};
  try {
    for (const to of addresses) {
      const id = await service.database.work(async (db) => {
        await service.messenger.send(db, {
          to,
          template: 'already-registered',
          values: { username: 'someone' },
        });
        return (await db.query('SELECT id FROM crudwright_jobs.job WHERE created_on = now()'))[0].id;
      });
      found[to] = await eventually(async () => {
        const job = (await jobs()).find((one) => one.id === id);
        if (job?.state === 'retry' || job?.retry_count > 0) return 'kept';
        return job?.state === 'created' || job?.state === 'active' ? undefined : 'dropped';
      }, 'a try');
    }
    return found;
  } finally {
    await close();
  }
}

it('a password travels to a relay without TLS only if a setting says so', async () => {
  const { heard, port } = await startRelay();
  // This reaches the same listener on this machine, but is not a name for loopback.
  const smtp_url = `smtp://postman:secret@0.0.0.0:${port}`;
  assert.deepEqual(await outcomes({ smtp_url }, ['a@example.com']), { 'a@example.com': 'kept' });
  assert.ok(heard.includes('EHLO') && !heard.includes('AUTH'), heard.join());
  await outcomes({ smtp_url, smtp_require_tls: false }, ['a@example.com']);
  assert.ok(heard.includes('AUTH') && heard.includes('DATA'), heard.join());
});

it('only a bad recipient or content is final', async () => {
  const cases = [
    ['kept', 'RCPT', '530 5.7.0 Authentication required'],
    ['kept', 'RCPT', '554 5.7.1 <a@example.com>: Relay access denied'],
    ['kept', 'RCPT', '504 5.5.2 <host>: Helo command rejected: need fully-qualified hostname'],
    ['kept', 'RCPT', '553 5.1.8 Sender address rejected: Domain not found'],
    ['kept', 'RCPT', '550 relay not permitted'],
    ['kept', 'DATA', '550 5.4.5 Daily user sending limit exceeded'],
    ['dropped', 'RCPT', '550 5.1.1 <relay@example.com>: Recipient address rejected: User unknown'],
    ['dropped', 'RCPT', '550 No such user'],
    ['dropped', 'DATA', '552 5.3.4 Message too big'],
    ['dropped', 'DATA', '554 5.7.1 Rejected as spam'],
  ];
  const byAddress = (pick) =>
    Object.fromEntries(cases.map((one, index) => [`case${index}@example.com`, pick(one)]));
  const refusals = byAddress(([, step, reply]) => ({ [step]: reply }));
  const { port } = await startRelay(refusals);
  assert.deepEqual(
    await outcomes({ smtp_url: `smtp://127.0.0.1:${port}` }, Object.keys(refusals)),
    byAddress(([outcome]) => outcome),
  );
});
