import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { base, clientOfKey } from './invoicing.js';

export function keyAndGrantTests(service) {
  async function keyOf(manager, org, level, more) {
    const key = await expectStatus(
      201,
      manager.post(`${base}/apikey`, { name: 'CI', group: org.name, level, ...more }),
    );
    return { ...key, path: `${base}/apikey/${key.id}`, client: clientOfKey(service().url, key.apikey) };
  }
  const grant = (org, name, value) =>
    expectStatus(201, service().admin.post(`${base}/grant`, { group: org.name, name, value: String(value) }));

  test("a group's key has its level in that group, and nothing of its maker", async () => {
    const { found, admin } = service();
    const [org, other] = [await found(admin), await found(admin)];
    const [own, foreign] = [await org.add(admin, 'invoices'), await other.add(admin, 'invoices')];
    const key = await keyOf(admin, org, 'viewer');
    const { client } = key;
    assert.deepEqual(await expectStatus(200, client.get('/invoices')), [own]);
    assert.deepEqual(
      (await client.get('/orgs')).body.map(({ id }) => id),
      [org.id],
    );
    await expectStatus(404, client.get(`${other.path}/invoices/${foreign.id}`));
    await expectStatus(403, client.post(`${org.path}/invoices`, {}));
    await expectStatus(403, client.post('/orgs', { name: 'Own' }));
    for (const path of ['account', 'person', 'contact', 'apikey', 'session', 'auth_params'])
      await expectStatus(403, client.get(`${base}/${path}`), path);

    await expectStatus(200, admin.put(key.path, { level: 'accountant' }));
    await org.add(client, 'invoices');
    await expectStatus(404, client.post(`${other.path}/invoices`, {}));
    const scoped = await keyOf(admin, org, 'owner', { scopes: ['customer:write'] });
    await org.add(scoped.client, 'customers');
    await expectStatus(403, scoped.client.get('/invoices'));
    await expectStatus(403, scoped.client.get(`${org.group}/member`));
  });

  test('even at the last level it manages no members, invitations or keys', async () => {
    const { found, ann, bob } = service();
    const org = await found(ann, [bob, 'viewer']);
    const { client, path } = await keyOf(ann, org, 'owner');
    assert.deepEqual(await org.levels(client), { [ann.uid]: 'owner', [bob.uid]: 'viewer' });
    await expectStatus(403, client.put(`${org.group}/member/${bob.uid}`, { level: 'owner' }));
    await expectStatus(403, client.delete(`${org.group}/member/${bob.uid}`));
    await expectStatus(
      403,
      client.post(`${org.group}/invitation`, { identity: 'x@example.com', level: 'owner' }),
    );
    await expectStatus(403, client.post(`${base}/apikey`, { name: 'More', group: org.name, level: 'owner' }));
    await expectStatus(403, client.delete(path));
  });

  test("only a manager's session makes, lists, changes or revokes one", async () => {
    const { found, as, url, bob, cat } = service();
    const ann = await as();
    const org = await found(ann, [bob, 'accountant']);
    const key = await keyOf(ann, org, 'viewer');
    const personal = await expectStatus(201, ann.post(`${base}/apikey`, { name: 'Mine' }));
    const annsKey = clientOfKey(url, personal.apikey);
    const make = (user, more) =>
      user.post(`${base}/apikey`, { name: 'CI', group: org.name, level: 'viewer', ...more });
    const listed = async (user) =>
      (await user.get(`${base}/apikey`, { query: { group: org.name } })).body.count;

    assert.deepEqual([await listed(ann), await listed(bob), await listed(annsKey)], [1, 0, 0]);
    for (const user of [bob, annsKey]) {
      await expectStatus(403, make(user));
      await expectStatus(404, user.put(key.path, { level: 'owner' }));
      await expectStatus(404, user.delete(key.path));
    }
    assert.match((await expectStatus(400, make(cat))).detail, new RegExp(org.name));
    assert.match((await expectStatus(400, make(ann, { level: 'boss' }))).detail, /"boss"/);
    for (const more of [{ level: undefined }, { group: undefined }, { group: 'org' }, { uid: ann.uid }])
      await expectStatus(400, make(ann, more), JSON.stringify(more));
    await expectStatus(400, ann.put(key.path, { level: 'boss' }));
    await expectStatus(400, ann.put(key.path, { group: 'org/1' }));
    await expectStatus(400, ann.put(`${base}/apikey/${personal.id}`, { group: org.name, level: 'owner' }));
    await expectStatus(400, ann.put(`${base}/apikey/${personal.id}`, { level: 'owner' }));
  });

  test('it outlives its maker, and ends when it is revoked or its group is deleted', async () => {
    const { found, admin, as, bob } = service();
    const maker = await as();
    const org = await found(maker, [bob, 'owner']);
    const [first, second] = [await keyOf(maker, org, 'viewer'), await keyOf(maker, org, 'viewer')];
    await expectStatus(204, maker.delete(`${org.group}/member/${maker.uid}`));
    await expectStatus(404, maker.delete(first.path));
    await expectStatus(204, admin.delete(`${base}/person/${maker.uid}?force=true`));
    for (const { client } of [first, second]) await expectStatus(200, client.get(org.path));

    await expectStatus(204, bob.delete(first.path));
    await expectStatus(401, first.client.get(org.path));
    await expectStatus(204, bob.delete(org.path));
    await expectStatus(401, second.client.get('/orgs'));
    await expectStatus(200, bob.put(`${base}/trashcan/org-${org.id}`, { status: 'active' }));
    await expectStatus(200, second.client.get(org.path));
    await expectStatus(204, bob.delete(`${org.path}?force=true`));
    await expectStatus(404, admin.get(second.path));
  });

  test("a group's grant counts its records at any depth, whoever made them", async () => {
    const { found, admin, as } = service();
    const [ann, bob] = [await as(), await as()];
    const [org, other] = [await found(ann, [bob, 'accountant']), await found(ann)];
    await expectStatus(201, admin.post(`${base}/grant`, { uid: ann.uid, name: 'lines', value: '0' }));
    const plan = await grant(org, 'lines', 2);
    const linesOf = async (group) => `invoices/${(await group.add(ann, 'invoices')).id}/lines`;
    const [first, second, foreign] = [await linesOf(org), await linesOf(org), await linesOf(other)];
    for (let count = 0; count < 3; count++) await other.add(ann, foreign);
    const line = await org.add(ann, first);
    const replies = await Promise.all([ann, bob, bob].map((user) => user.post(`${org.path}/${second}`, {})));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 403, 403]);

    await expectStatus(204, ann.delete(`${org.path}/${first}/${line.id}`));
    await org.add(bob, first);
    await expectStatus(403, ann.put(`${base}/trashcan/line-${line.id}`, { status: 'active' }));
    await expectStatus(403, ann.put(`${base}/grant/${plan.id}`, { value: '3' }));
    await expectStatus(200, admin.put(`${base}/grant/${plan.id}`, { ...plan, value: '3' }));
    await expectStatus(200, ann.put(`${base}/trashcan/line-${line.id}`, { status: 'active' }));

    const seenBy = async (user) =>
      (await user.get(`${base}/grant`, { query: { group: org.name } })).body.count;
    assert.deepEqual([await seenBy(ann), await seenBy(bob)], [1, 0]);
    assert.equal(await service().service.grants.get(org.name, 'lines'), 3);
    await expectStatus(400, admin.post(`${base}/grant`, { group: 'org/99999', name: 'lines', value: '1' }));
  });

  test('grants set the seats of a group, and the rate of all its keys together', async () => {
    const { found, ann, bob, cat } = service();
    const org = await found(ann, [bob, 'viewer']);
    await grant(org, 'members', 2);
    const { token } = await org.invite(cat, 'viewer');
    const accept = () => cat.post(`${base}/invitation/accept`, { token });
    assert.match((await expectStatus(403, accept())).detail, /members allows no more than 2/);
    await expectStatus(204, bob.delete(`${org.group}/member/${bob.uid}`));
    await expectStatus(200, accept());

    await grant(org, 'ratelimit', 2);
    const [first, second] = [await keyOf(ann, org, 'viewer'), await keyOf(ann, org, 'viewer')];
    for (const { client } of [first, second]) await expectStatus(200, client.get(org.path));
    await expectStatus(429, first.client.get(org.path));
    await expectStatus(200, ann.get(org.path));
  });
}
