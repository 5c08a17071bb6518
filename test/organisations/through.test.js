import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { invitationTests } from './invitations.js';
import { accept, base, clientOfKey, startInvoicing } from './invoicing.js';
import { keyAndGrantTests } from './keys-and-grants.js';
import { memberTests } from './members.js';

let api;
before(async () => (api = await startInvoicing({ through: true })));
after(() => api.close());

describe('members', () => memberTests(() => api));
describe('invitations', () => invitationTests(() => api));
describe('keys and grants', () => keyAndGrantTests(() => api));

async function recordOf(org, { uid }) {
  const all = await expectStatus(200, api.admin.get(`${org.path}/memberships`));
  return `${org.path}/memberships/${all.find(({ userId }) => userId === uid).id}`;
}

test('founding and accepting make records, and the records are the membership', async () => {
  const { found, service, ann, bob } = api;
  const org = await found(ann);
  await expectStatus(200, accept(bob, await org.invite(bob, 'viewer')));
  const records = await expectStatus(200, bob.get(`${org.path}/memberships`));
  assert.deepEqual(
    records.map(({ userId, role }) => [userId, role]),
    [
      [ann.uid, 'owner'],
      [bob.uid, 'viewer'],
    ],
  );
  await service.database.query(`UPDATE membership SET role = 'accountant' WHERE id = $1`, [records[1].id]);
  await org.add(bob, 'invoices');
});

test('whatever the policy says, only managers write them, and anyone deletes their own', async () => {
  const { found, url, ann, bob, cat, dan } = api;
  const org = await found(ann, [bob, 'accountant'], [cat, 'viewer']);
  const key = await expectStatus(
    201,
    ann.post(`${base}/apikey`, { name: 'CI', group: org.name, level: 'owner' }),
  );
  const [anns, bobs, cats] = await Promise.all([ann, bob, cat].map((user) => recordOf(org, user)));
  for (const user of [bob, clientOfKey(url, key.apikey)]) {
    await expectStatus(403, user.post(`${org.path}/memberships`, { userId: dan.uid, role: 'viewer' }));
    await expectStatus(403, user.patch(bobs, { role: 'owner' }));
    await expectStatus(403, user.patch(cats, { role: 'accountant' }));
    await expectStatus(403, user.delete(anns));
  }
  await expectStatus(403, cat.delete(bobs));
  await expectStatus(204, cat.delete(cats));
  const entry = `${base}/trashcan/membership-${cats.split('/').at(-1)}`;
  await expectStatus(404, cat.put(entry, { status: 'active' }));
  await expectStatus(403, bob.put(entry, { status: 'active' }));
  await expectStatus(200, ann.put(entry, { status: 'active' }));
});

test('a record names one known person for good, once in each group', async () => {
  const { found, ann, bob, cat } = api;
  const org = await found(ann, [bob, 'viewer']);
  const add = (values) => ann.post(`${org.path}/memberships`, values);
  const { errors } = await expectStatus(409, add({ userId: bob.uid, role: 'owner' }));
  assert.deepEqual(
    errors.map(({ field }) => field),
    ['userId'],
  );
  for (const values of [{ userId: 'u-nobody', role: 'viewer' }, { role: 'viewer' }, { userId: cat.uid }])
    await expectStatus(400, add(values), JSON.stringify(values));
  await expectStatus(400, ann.patch(await recordOf(org, bob), { userId: cat.uid }));
});

test('the record of the last manager stays, also when two race', async () => {
  const { found, ann, bob } = api;
  for (let round = 0; round < 3; round++) {
    const org = await found(ann, [bob, 'owner']);
    const invitation = await org.invite(api.cat, 'viewer');
    const [anns, bobs] = [await recordOf(org, ann), await recordOf(org, bob)];
    const [left, demoted] = await Promise.all([ann.delete(anns), bob.patch(bobs, { role: 'viewer' })]);
    assert.ok(
      ['204,409', '409,200'].includes(`${left.status},${demoted.status}`),
      `${left.text} ${demoted.text}`,
    );
    await expectStatus(left.status === 204 ? 404 : 200, accept(api.cat, invitation));
  }
});
