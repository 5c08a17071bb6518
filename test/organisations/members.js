import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { base } from './invoicing.js';

/** The rules of membership, which are the same wherever it is stored. */
export function memberTests(service) {
  test('the founder is the first manager, and members see each other by name', async () => {
    const { found, ann, bob, cat } = service();
    const org = await found(ann, [bob, 'viewer']);
    const { items } = await expectStatus(200, bob.get(`/_crudwright/group/org/${org.id}/member`));
    const expected = [
      { uid: ann.uid, name: ann.username, level: 'owner' },
      { uid: bob.uid, name: bob.username, level: 'viewer' },
    ];
    assert.deepEqual(new Set(items), new Set(expected));
    assert.ok((await service().service.auth.getRoles(bob.uid)).includes(`org-${org.id}-viewer`));

    const outside = await expectStatus(404, cat.get(`${org.group}/member`));
    const absent = await expectStatus(404, cat.get(`${base}/group/org/99999/member`));
    assert.equal(outside.detail, absent.detail.replace('99999', org.id));
    assert.match(absent.detail, /org\/99999/);
    assert.match((await expectStatus(404, ann.get(`${base}/group/firm/1/member`))).detail, /"firm"/);
    await expectStatus(401, service().anonymous.get(`${org.group}/member`));
  });

  test('a level gives what its rules say, and the lower ones too', async () => {
    const { found, ann, bob, cat } = service();
    const org = await found(ann, [bob, 'viewer']);
    const invoice = await org.add(ann, 'invoices');
    await expectStatus(200, bob.get(`${org.path}/invoices/${invoice.id}`));
    await expectStatus(403, bob.post(`${org.path}/invoices`, {}), 'the owner rule');
    await expectStatus(404, cat.get(`${org.path}/invoices/${invoice.id}`));
    const changed = await expectStatus(
      200,
      ann.put(`${org.group}/member/${bob.uid}`, { level: 'accountant' }),
    );
    assert.deepEqual(changed, { uid: bob.uid, name: bob.username, level: 'accountant' });
    await org.add(bob, 'invoices');
  });

  test('only managers change members, and only those who are members', async () => {
    const { found, ann, bob, cat, dan } = service();
    const org = await found(ann, [bob, 'accountant'], [cat, 'viewer']);
    const member = ({ uid }) => `${org.group}/member/${uid}`;
    await expectStatus(403, bob.put(member(bob), { level: 'owner' }));
    await expectStatus(403, bob.put(member(cat), { level: 'accountant' }));
    await expectStatus(403, bob.delete(member(ann)));
    await expectStatus(404, dan.delete(member(cat)));
    await expectStatus(404, ann.put(member(dan), { level: 'viewer' }));
    assert.match((await expectStatus(400, ann.put(member(cat), { level: 'member' }))).detail, /not "member"/);
    await expectStatus(204, cat.delete(member(cat)));
    await expectStatus(404, cat.get(org.path));
    assert.deepEqual(await org.levels(), { [ann.uid]: 'owner', [bob.uid]: 'accountant' });
  });

  test('a founder who hands over keeps nothing of what they made', async () => {
    const { found, ann, bob } = service();
    const org = await found(ann, [bob, 'viewer']);
    const invoice = await org.add(ann, 'invoices');
    const own = `${org.group}/member/${ann.uid}`;
    await expectStatus(409, ann.put(own, { level: 'viewer' }));
    await expectStatus(409, ann.delete(own));
    await expectStatus(200, ann.put(`${org.group}/member/${bob.uid}`, { level: 'owner' }));
    await expectStatus(200, bob.put(own, { level: 'viewer' }));
    await expectStatus(403, ann.patch(org.path, { name: 'Mine' }));
    await expectStatus(403, ann.patch(`/invoices/${invoice.id}`, { note: 'Mine' }));
    await expectStatus(204, bob.delete(own));
    await expectStatus(404, ann.get(org.path));
    assert.ok(!(await expectStatus(200, ann.get('/invoices'))).some(({ id }) => id === invoice.id));
  });

  test('of two managers who race, one remains', async () => {
    const { found, ann, bob } = service();
    for (const isMutual of [false, true, false, true]) {
      const org = await found(ann, [bob, 'owner']);
      const targets = isMutual ? [bob, ann] : [ann, bob];
      const replies = await Promise.all(
        [ann, bob].map((user, at) => user.put(`${org.group}/member/${targets[at].uid}`, { level: 'viewer' })),
      );
      const [won, lost] = replies.map(({ status }) => status).sort();
      assert.equal(won, 200);
      assert.ok(lost === 409 || (isMutual && lost === 403), String(lost));
      assert.deepEqual(Object.values(await org.levels()).sort(), ['owner', 'viewer']);
    }
  });

  test('a manager who has no account cannot be the last', async () => {
    const { found, ann } = service();
    const { id: uid } = await expectStatus(201, ann.post(`${base}/person`, { name: 'Referred' }));
    const org = await found(ann, [{ uid }, 'owner']);
    await expectStatus(409, ann.delete(`${org.group}/member/${ann.uid}`));
    await expectStatus(204, ann.delete(`${org.group}/member/${uid}`));
  });

  test('an admin can name a manager, but not delete the last one', async () => {
    const { found, admin, as, bob } = service();
    const founder = await as();
    const org = await found(founder, [bob, 'viewer']);
    const refusal = await expectStatus(409, admin.delete(`${base}/person/${founder.uid}`));
    assert.match(refusal.detail, new RegExp(`${org.name} without a manager`));
    await expectStatus(200, admin.put(`${org.group}/member/${bob.uid}`, { level: 'owner' }));
    await expectStatus(204, admin.delete(`${base}/person/${founder.uid}`));
    assert.deepEqual(await org.levels(), { [bob.uid]: 'owner' });
  });

  test('an organisation does not come back with people who were deleted meanwhile', async () => {
    const { found, admin, as, bob } = service();
    const founder = await as();
    const org = await found(founder, [bob, 'viewer']);
    await expectStatus(204, founder.delete(org.path));
    await expectStatus(204, admin.delete(`${base}/person/${founder.uid}`));
    await expectStatus(200, admin.put(`${base}/trashcan/org-${org.id}`, { status: 'active' }));
    assert.deepEqual(await org.levels(), { [admin.uid]: 'owner', [bob.uid]: 'viewer' });
  });

  test('the trashcan has the records of a group for those who may delete them', async () => {
    const { found, as } = service();
    const [ann, bob, cat, dan] = [await as(), await as(), await as(), await as()];
    const org = await found(ann, [bob, 'accountant'], [cat, 'viewer'], [dan, 'accountant']);
    const invoice = await org.add(dan, 'invoices');
    await expectStatus(204, dan.delete(`${org.path}/invoices/${invoice.id}`));
    await expectStatus(204, dan.delete(`${org.group}/member/${dan.uid}`));
    const trashOf = async (user) =>
      (await expectStatus(200, user.get(`${base}/trashcan`))).items
        .map(({ id }) => id)
        .filter((id) => !id.startsWith('membership'));
    const entry = `invoice-${invoice.id}`;
    assert.deepEqual([await trashOf(bob), await trashOf(cat), await trashOf(dan)], [[entry], [], []]);
    await expectStatus(404, dan.put(`${base}/trashcan/${entry}`, { status: 'active' }));
    await expectStatus(200, bob.put(`${base}/trashcan/${entry}`, { status: 'active' }));

    await expectStatus(200, ann.put(`${org.group}/member/${bob.uid}`, { level: 'owner' }));
    await expectStatus(200, ann.put(`${org.group}/member/${ann.uid}`, { level: 'accountant' }));
    await expectStatus(204, bob.delete(org.path));
    await expectStatus(404, bob.get(`${org.group}/member`));
    assert.deepEqual([await trashOf(ann), await trashOf(bob)], [[], [`org-${org.id}`]]);
    await expectStatus(200, bob.put(`${base}/trashcan/org-${org.id}`, { status: 'active' }));
    await expectStatus(200, cat.get(`${org.path}/invoices/${invoice.id}`));
    assert.deepEqual(await org.levels(), {
      [ann.uid]: 'accountant',
      [bob.uid]: 'owner',
      [cat.uid]: 'viewer',
    });
  });
}
