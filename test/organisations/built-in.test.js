import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { asTrusted, BasicCRUD, internalCall } from '../../dist/index.js';
import { object, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { invitationTests } from './invitations.js';
import { base, clientOfKey, startInvoicing } from './invoicing.js';
import { keyAndGrantTests } from './keys-and-grants.js';
import { memberTests } from './members.js';
import { tenancyTests } from './tenancy.js';

class OrgController extends BasicCRUD {
  async exportOrg(call) {
    await this.service.metrics.spend('exports', { call });
    return { left: String(await this.service.metrics.check('exports', { call })) };
  }
}

let api;
before(async () => {
  api = await startInvoicing({
    operations: {
      'POST /orgs/{orgId}/export': {
        operationId: 'exportOrg',
        'x-crud-action': 'custom',
        shows: object({ left: text }),
      },
    },
    controllers: { org: OrgController },
    settings: { default_grants: { exports: 2 }, metrics: { exports: { scope: 'group', period: 'month' } } },
  });
});
after(() => api.close());

describe('members', () => memberTests(() => api));
describe('invitations', () => invitationTests(() => api));
describe('keys and grants', () => keyAndGrantTests(() => api));
describe('tenants', () => tenancyTests(() => api));

test('the fields members and levels obey the same rules', async () => {
  const { found, url, ann, bob, cat, dan } = api;
  const org = await found(ann, [bob, 'accountant'], [cat, 'accountant']);
  const key = await expectStatus(
    201,
    ann.post(`${base}/apikey`, { name: 'CI', group: org.name, level: 'owner' }),
  );
  for (const user of [bob, clientOfKey(url, key.apikey)]) {
    await expectStatus(403, user.patch(org.path, { levels: { [bob.uid]: 'owner' } }));
    await expectStatus(403, user.patch(org.path, { members: [bob.uid] }));
    await expectStatus(200, user.patch(org.path, { ...(await user.get(org.path)).body, name: 'Renamed' }));
  }
  await expectStatus(409, ann.patch(org.path, { members: [bob.uid] }));
  await expectStatus(409, ann.patch(org.path, { levels: { [ann.uid]: 'viewer' } }));
  await expectStatus(400, ann.patch(org.path, { levels: { [bob.uid]: 'manager' } }));
  await expectStatus(200, cat.patch(org.path, { members: [ann.uid, bob.uid] }), 'leaving');
  const handed = { members: [bob.uid, dan.uid], levels: { [bob.uid]: 'owner' } };
  await expectStatus(200, ann.patch(org.path, handed));
  assert.deepEqual(await org.levels(), { [bob.uid]: 'owner', [dan.uid]: 'viewer' });
});

test('setMember needs a manager, and trusted code cannot remove the last one', async () => {
  const { found, service, ann, bob } = api;
  const org = await found(ann, [bob, 'accountant']);
  const caller = await service.auth.apiAccess({ kind: 'authorization', value: `Bearer ${bob.token}` });
  const setMember = (as, ...rest) =>
    service.database.work((db) =>
      service.controller('org').setMember(as(internalCall(db, service.log, caller)), org.id, ...rest),
    );
  await assert.rejects(
    setMember((call) => call, bob.uid, 'owner'),
    { status: 403 },
  );
  await assert.rejects(setMember(asTrusted, ann.uid, null), { status: 409 });
  await setMember(asTrusted, bob.uid, 'owner');
  assert.equal((await org.levels())[bob.uid], 'owner');
});

test('a metric with the scope group counts for all who call in that group', async () => {
  const { found, admin, as, bob } = api;
  const ann = await as();
  const [org, other] = [await found(ann, [bob, 'accountant']), await found(ann)];
  for (const [user, left] of [
    [ann, '1'],
    [bob, '0'],
  ])
    assert.deepEqual(await expectStatus(200, user.post(`${org.path}/export`)), { left });
  await expectStatus(403, ann.post(`${org.path}/export`));
  await expectStatus(201, admin.post(`${base}/grant`, { group: other.name, name: 'exports', value: '10' }));
  assert.deepEqual(await expectStatus(200, ann.post(`${other.path}/export`)), { left: '9' });

  const { items } = await expectStatus(200, ann.get(`${base}/metric?name=exports`));
  assert.deepEqual(Object.fromEntries(items.map(({ group, value }) => [group, value])), {
    [org.name]: 0,
    [other.name]: 9,
  });
  assert.equal((await bob.get(`${base}/metric`, { query: { group: org.name } })).body.count, 0);
});
