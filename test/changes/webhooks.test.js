import assert from 'node:assert/strict';
import dns from 'node:dns';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { Webhook } from 'standardwebhooks';
import { AddressGuard } from '../../dist/features/webhooks/address-guard.js';
import { planNextMigration } from '../../dist/migrate/generate-migration.js';
import { repositoryRoot } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { eventually } from '../support/mail.js';
import { base, historyOf, setLevel, startReceiver, startTracked } from './support.js';

const webhooks = `${base}/webhook`;
const answers = {};
let api, ann, bob, receiver;
before(async () => {
  receiver = await startReceiver((delivery, response) => (answers[delivery.path] ?? (() => 204))(response));
  ({ ann, bob } = api = await startTracked({
    settings: { webhook_timeout: 1, webhook_retries: 2, webhook_concurrency: 1, log_level: 'fatal' },
  }));
});
after(() => api.close().finally(receiver.close));

async function hook(t, user, path, more) {
  const made = await expectStatus(
    201,
    user.post(webhooks, { url: receiver.url + path, resources: ['tag'], ...more }),
  );
  t.after(() => api.admin.delete(`${webhooks}/${made.id}`));
  const attempts = async () => (await expectStatus(200, user.get(`${webhooks}/${made.id}/deliveries`))).items;
  return {
    ...made,
    path: `${webhooks}/${made.id}`,
    attempts,
    entries: () => receiver.at(path).map(({ entry }) => entry),
  };
}

async function tagged(user) {
  const tag = await expectStatus(200, user.post('/tags', { title: 'Grüße' }));
  await api.runDueJobs();
  return tag;
}

async function later(seconds) {
  await api.clock.advance({ seconds });
  await api.runDueJobs();
}

describe('a webhook', () => {
  it('gets the entries that its owner sees, signed as Standard Webhooks specifies', async (t) => {
    await expectStatus(200, ann.post('/tags', { title: 'Before it existed' }));
    const made = await hook(t, ann, '/signed', { actions: ['create', 'delete'] });
    await tagged(bob);
    const { id } = await tagged(ann);
    await expectStatus(200, ann.patch(`/tags/${id}`, { title: 'Not asked for' }));
    await expectStatus(204, ann.delete(`/tags/${id}`));
    await api.runDueJobs();

    const [create, , remove] = await historyOf(ann, 'tag', id);
    const verified = receiver
      .at('/signed')
      .map(({ body, headers }) => new Webhook(made.secret).verify(body, headers));
    assert.deepEqual(verified, [create, remove]);
    const [{ body, headers }] = receiver.at('/signed');
    assert.throws(
      () => new Webhook(made.secret).verify(body.replace('create', 'update'), headers),
      /signature/,
    );
    const shown = [
      await expectStatus(200, ann.get(made.path)),
      await api.service.database.query('SELECT * FROM crudwright_webhook_secret'),
    ];
    assert.ok(!JSON.stringify(shown).includes(made.secret.slice(6)));
    await expectStatus(404, bob.get(`${made.path}/deliveries`));
  });

  it('is tried again under the same id, logs each attempt without the reply, and can be sent once more', async (t) => {
    const made = await hook(t, ann, '/flaky');
    answers['/flaky'] = () => 500;
    await tagged(ann);
    answers['/flaky'] = () => 200;
    await later(10);
    const attempts = await made.attempts();
    assert.deepEqual(
      attempts.map(({ status, error, change }) => [status, error, change]),
      [
        [200, null, made.entries()[0].id],
        [500, 'The receiver answered 500.', made.entries()[0].id],
      ],
    );
    assert.doesNotMatch(JSON.stringify(attempts), /no log may have/);

    await expectStatus(404, bob.post(`${made.path}/deliveries/${attempts[0].id}/resend`));
    await expectStatus(404, ann.post(`${made.path}/deliveries/999999/resend`));
    await expectStatus(202, ann.post(`${made.path}/deliveries/${attempts[0].id}/resend`));
    await api.runDueJobs();
    const ids = receiver.at('/flaky').map(({ headers }) => headers['webhook-id']);
    assert.deepEqual([ids.length, new Set(ids).size], [3, 1]);
    const page = await expectStatus(200, ann.get(`${made.path}/deliveries?limit=1`));
    assert.deepEqual(
      (await expectStatus(200, ann.get(`${made.path}/deliveries?cursor_next=${page.cursor_next}`))).items,
      attempts,
    );
  });

  it('sees at each attempt what its owner does then', async (t) => {
    const made = await hook(t, bob, '/closing', { resources: ['note'] });
    answers['/closing'] = () => 503;
    await expectStatus(200, ann.post('/notes', { name: 'brief', privacy: 'public', memo: 'Mine' }));
    await api.runDueJobs();
    await expectStatus(200, ann.patch('/notes/brief', { privacy: 'secret' }));
    await later(10);
    assert.deepEqual(
      made.entries().map(({ changes }) => Object.keys(changes)),
      [['name', 'privacy']],
    );
  });

  it('follows no redirect, and delays no mail while it waits', async (t) => {
    const moved = await hook(t, ann, '/moved');
    answers['/moved'] = (response) =>
      void response.writeHead(307, { location: `${receiver.url}/target` }).end();
    await tagged(ann);
    assert.match((await moved.attempts())[0].error, /307, and redirects are not followed/);
    assert.deepEqual(receiver.at('/target'), []);
    await expectStatus(204, ann.delete(moved.path));

    const silent = await hook(t, ann, '/silent');
    answers['/silent'] = () => {};
    const sent = [];
    api.service.messenger.sendWith((message) => void sent.push(message));
    await expectStatus(200, ann.post('/tags', {}));
    await api.service.changes.flush();
    await eventually(() => silent.entries().length, 'the delivery');
    await api.service.database.work((db) =>
      api.service.messenger.send(db, {
        to: 'a@example.com',
        template: 'already-registered',
        values: { username: 'a' },
      }),
    );
    await eventually(() => sent.length, 'the mail');
    assert.deepEqual(await silent.attempts(), []);
    assert.match(
      (await eventually(async () => (await silent.attempts())[0], 'the timeout')).error,
      /webhook_timeout/,
    );
  });

  it("belongs to a group, sees what its level does, and outlasts its maker's membership", async (t) => {
    for (const [user, slug] of [
      [ann, 'acme'],
      [ann, 'other'],
    ]) {
      await expectStatus(200, user.post('/orgs', { slug }));
      await expectStatus(200, user.post(`/orgs/${slug}/projects`, { code: 'p' }));
    }
    await setLevel(api, 'acme', bob.uid, 'viewer');
    const values = { group: 'org/acme', level: 'viewer', resources: ['task'] };
    await expectStatus(403, bob.post(webhooks, { url: receiver.url, ...values }));
    const made = await hook(t, ann, '/group', values);
    await setLevel(api, 'acme', bob.uid, 'boss');
    await setLevel(api, 'acme', ann.uid, null);
    await expectStatus(404, ann.get(made.path));
    await expectStatus(200, bob.put(made.path, { actions: ['create'] }));
    await expectStatus(200, bob.patch('/orgs/acme', { slug: 'acme-2' }));
    await expectStatus(200, ann.post('/orgs/other/projects/p/tasks', { title: 'Elsewhere' }));
    await expectStatus(200, bob.post('/orgs/acme-2/projects/p/tasks', { title: 'Ours', memo: 'Pay' }));
    await api.runDueJobs();
    assert.deepEqual(
      made.entries().map(({ changes }) => [changes.title.to, changes.memo]),
      [['Ours', undefined]],
    );
  });

  it('ends with its owner', async (t) => {
    const owner = await api.as();
    const made = await hook(t, owner, '/orphan', { resources: ['note'] });
    await expectStatus(204, api.admin.delete(`${base}/person/${owner.uid}`));
    await expectStatus(200, ann.post('/notes', { name: 'late', privacy: 'public' }));
    await api.runDueJobs();
    assert.deepEqual(made.entries(), []);
    await expectStatus(404, api.admin.get(made.path));
  });

  it('is refused with a cause', async () => {
    const refusal = async (status, values, client = ann) =>
      (
        await expectStatus(
          status,
          client.post(webhooks, { url: receiver.url, resources: ['tag'], ...values }),
        )
      ).detail;
    assert.match(await refusal(400, { url: 'file:///etc/hosts' }), /http or https/);
    assert.match(await refusal(400, { url: receiver.url.replace('//', '//me:pw@') }), /credentials/);
    assert.match(await refusal(400, { resources: ['tags'] }), /"tags", which is no resource/);
    assert.match(await refusal(400, { level: 'boss' }), /needs a group/);
    assert.match(
      await refusal(403, {}, await ann.apiKey({ scopes: ['webhook:write', 'tag:read'] })),
      /scope full/,
    );
    await refusal(403, { uid: bob.uid });
  });

  it('has the table that its migration makes', () => {
    const resources = [api.service.builtin('webhook').resource];
    const migrationsDir = join(repositoryRoot, 'src/features/webhooks/migrations');
    assert.deepEqual(planNextMigration({ resources, migrationsDir }).steps, []);
  });
});

describe('the address guard', () => {
  it('checks the address that a name has at each attempt, and connects to no other', async (t) => {
    const barred = await startReceiver(undefined, '127.0.0.2');
    t.after(barred.close);
    let addresses = ['127.0.0.2'];
    const { lookup } = dns;
    t.mock.method(dns, 'lookup', (name, options, done) =>
      name === 'hook.test'
        ? done(
            null,
            addresses.map((address) => ({ address, family: 4 })),
          )
        : lookup(name, options, done),
    );
    const inward = await hook(t, ann, '', { url: `http://hook.test:${barred.port}/` });
    await tagged(ann);
    assert.match((await inward.attempts())[0].error, /neither public nor in webhook_allow/);

    addresses = ['127.0.0.2', '127.0.0.1'];
    await later(10);
    await expectStatus(200, ann.put(inward.path, { url: `http://hook.test:${receiver.port}/named` }));
    await later(10);
    assert.deepEqual([receiver.at('/named').length, barred.received], [1, []]);

    for (const host of ['127.0.0.2', '2130706434', '0x7f.2', '[::ffff:127.0.0.2]']) {
      const url = `http://${host}:${barred.port}/`;
      assert.match((await expectStatus(400, ann.put(inward.path, { url }))).detail, /webhook_allow/);
      await api.service.database.query('UPDATE crudwright_webhook SET url = $1 WHERE id = $2', [
        url,
        inward.id,
      ]);
      await tagged(ann);
      assert.match((await inward.attempts())[0].error, /webhook_allow/);
      await expectStatus(200, ann.put(inward.path, { url: receiver.url }));
    }
    assert.deepEqual(barred.received, []);
  });

  // Only text is judged here: nothing is connected to.
  it('knows public addresses from the others', () => {
    const guard = new AddressGuard([]);
    const closed = `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.0.1 172.16.0.1 192.168.1.1 192.0.2.1 198.18.0.1 224.0.0.1
      255.255.255.255 :: ::1 ::7f00:1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1 2001:db8::1 fc00::1 fe80::1 fec0::1 ff02::1`;
    assert.deepEqual(
      closed.split(/\s+/).filter((address) => guard.allows(address)),
      [],
    );
    assert.ok(['93.184.0.1', '::ffff:93.184.0.1', '2a00:1::1'].every((address) => guard.allows(address)));
    const wider = new AddressGuard(['10.1.0.0/16', 'fd00::1']);
    assert.deepEqual(
      ['10.1.2.3', '::ffff:10.1.2.3', 'fd00::1', '10.2.0.1', 'fd00::2'].map((one) => wider.allows(one)),
      [true, true, true, false, false],
    );
  });
});
