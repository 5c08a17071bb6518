import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { accept, base } from './invoicing.js';

export function invitationTests(service) {
  test('an invitation is mailed, listed without its token, and works once', async () => {
    const { found, mail, addressOf, ann, bob } = service();
    const org = await found(ann);
    const { token, ...sent } = await org.invite(bob, 'accountant');
    assert.match(token, /^[A-Za-z0-9]{32}$/);
    assert.match(
      mail.to(addressOf(bob)).at(-1).text,
      new RegExp(`${ann.username} invites you to join Acme as accountant`),
    );
    assert.deepEqual((await expectStatus(200, ann.get(`${org.group}/invitation`))).items, [sent]);
    assert.equal(Math.round((Date.parse(sent.expires) - Date.parse(sent.created)) / 86_400_000), 7);

    const replies = await Promise.all([accept(bob, { token }), accept(bob, { token })]);
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 404]);
    assert.deepEqual(replies.find(({ status }) => status === 200).body, {
      group: org.name,
      level: 'accountant',
    });
    assert.equal((await org.levels())[bob.uid], 'accountant');
    assert.deepEqual((await ann.get(`${org.group}/invitation`)).body.items, []);
  });

  test('it raises a level, and never lowers one', async () => {
    const { found, ann, bob } = service();
    const org = await found(ann, [bob, 'viewer']);
    const [high, low] = [await org.invite(bob, 'owner'), await org.invite(bob, 'viewer')];
    for (const invitation of [high, low])
      assert.equal((await expectStatus(200, accept(bob, invitation))).level, 'owner');
  });

  test('all that cannot be accepted are refused alike', async () => {
    const { found, service: running, ann, bob, cat, dan } = service();
    const org = await found(ann, [dan, 'owner']);
    const [others, withdrawn, expired] = [
      await org.invite(cat, 'viewer'),
      await org.invite(bob, 'viewer'),
      await org.invite(bob, 'viewer'),
    ];
    const orphaned = await org.invite(bob, 'owner', dan);
    await expectStatus(204, dan.delete(`${org.group}/invitation/${withdrawn.id}`));
    await expectStatus(404, dan.delete(`${org.group}/invitation/${withdrawn.id}`));
    await running.database.query('UPDATE crudwright_invitation SET expires = now() WHERE id = $1', [
      expired.id,
    ]);
    for (const level of ['viewer', 'owner'])
      await expectStatus(200, ann.put(`${org.group}/member/${dan.uid}`, { level }));

    const details = new Set();
    for (const invitation of [others, withdrawn, expired, orphaned, { token: 'nonsense' }])
      details.add((await expectStatus(404, accept(bob, invitation))).detail);
    assert.equal(details.size, 1);
    await expectStatus(200, accept(cat, others), 'after a refused try');
  });

  test('the address must be confirmed, but need not be the primary one', async () => {
    const { found, mail, ann, bob } = service();
    const org = await found(ann);
    const info = `second.${org.id}@example.com`;
    await expectStatus(
      201,
      ann.post(`${org.group}/invitation`, { identity: info.toUpperCase(), level: 'viewer' }),
    );
    const invitation = await mail.next(info);
    const contact = await expectStatus(201, bob.post(`${base}/contact`, { info }));
    await expectStatus(404, accept(bob, invitation));
    await expectStatus(200, bob.get(`${base}/contact/confirmation_get/${contact.id}`));
    await expectStatus(200, bob.post(`${base}/contact/confirm/${(await mail.next(info)).token}`));
    await expectStatus(200, accept(bob, invitation));
  });

  test('only managers deal with invitations, and no reply tells who has an account', async () => {
    const { found, addressOf, mail, ann, bob, cat } = service();
    const [org, other] = [await found(ann, [bob, 'accountant']), await found(cat)];
    const invite = (user, identity, level = 'viewer') =>
      user.post(`${org.group}/invitation`, { identity, level });
    await expectStatus(403, invite(bob, 'x@example.com'));
    await expectStatus(403, bob.get(`${org.group}/invitation`));
    await expectStatus(404, invite(cat, 'x@example.com'));
    assert.match((await expectStatus(400, invite(ann, 'x@example.com', 'boss'))).detail, /not "boss"/);
    await expectStatus(400, invite(ann, 'x@example.com\nBcc: y@example.com'));

    const [known, unknown] = [await invite(ann, addressOf(cat)), await invite(ann, 'nobody@example.com')];
    assert.deepEqual([known.status, Object.keys(known.body)], [unknown.status, Object.keys(unknown.body)]);
    await mail.next(addressOf(cat));
    await expectStatus(404, cat.delete(`${other.group}/invitation/${known.body.id}`));
  });

  test('invitations and confirmations share the mail grant of whoever asks for them', async () => {
    const { found, admin, as } = service();
    const sender = await as();
    const org = await found(sender);
    await expectStatus(
      201,
      admin.post(`${base}/grant`, { uid: sender.uid, name: 'email_daily_total', value: '2' }),
    );
    const invite = (level) => sender.post(`${org.group}/invitation`, { identity: 'x@example.com', level });
    const contact = await expectStatus(
      201,
      sender.post(`${base}/contact`, { info: `third.${org.id}@example.com` }),
    );
    const confirm = () => sender.get(`${base}/contact/confirmation_get/${contact.id}`);
    await expectStatus(400, invite('boss'));
    await expectStatus(201, invite('viewer'));
    await expectStatus(200, confirm());
    for (const refused of [invite('viewer'), confirm()])
      assert.match(
        (await expectStatus(403, refused)).detail,
        /email_daily_total allows no more than 2 each day/,
      );
  });
}
