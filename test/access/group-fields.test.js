import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { documentOf, record, routes, text } from './documents.js';

const document = documentOf(
  {
    ...routes('/hives', 'Hive'),
    ...routes('/hives/{hiveId}/frames', 'Frame'),
    ...routes('/jars', 'Jar'),
    ...routes('/mailings', 'Mailing'),
    ...routes('/campaigns', 'Campaign'),
  },
  {
    Hive: record({ name: text, listId: text }),
    Frame: record({ name: text }),
    Jar: record({ name: text, hiveId: text, listId: text }),
    Mailing: record({ name: text, list_id: { type: 'integer' } }),
    Campaign: record({ name: text, listId: { ...text, 'x-crud-references': false } }),
  },
);
const policyWith = (more = '') => `
definition:
  - &owner { principal: "user/{uid}", resource: "{resource}:{uid}", actions: crudl }
  - &members { principal: "list-{listId}-member", resource: "{resource}:{listId}", actions: rl }
policies:
  "*": [*owner]
  hive: [*owner, *members]
  frame: [*owner, *members]
  jar: [*owner, { principal: "list-{list_id}-manager", resource: "{resource}:{list_id}", actions: rd }]
  ${more}
`;

let app, ann, bob, eve, list;
const create = (client, path, body = {}) => expectStatus(201, client.post(path, body), path);

before(async () => {
  app = await startService({ document, rbac: policyWith() });
  [ann, bob, eve] = await Promise.all(['user', 'user', 'user'].map(app.as));
  list = await create(ann, '/api/v1/list', { name: 'keepers', members: [bob.uid] });
});
after(() => app.close());

test('listId puts a record and its children in a group, as list_id does', async () => {
  const hive = await create(ann, '/hives', { listId: list.id });
  const frame = await create(ann, `/hives/${hive.id}/frames`);
  for (const path of [`/hives/${hive.id}`, `/hives/${hive.id}/frames/${frame.id}`]) {
    await expectStatus(200, bob.get(path));
    await expectStatus(404, eve.get(path));
  }
  await expectStatus(400, eve.post('/hives', { listId: list.id }));
});

test("a manager with rd can remove a member's record that holds up a delete", async () => {
  const hive = await create(ann, '/hives', { listId: list.id });
  const jar = await create(bob, '/jars', { hiveId: hive.id, listId: list.id });
  await expectStatus(409, ann.delete(`/hives/${hive.id}`));
  await expectStatus(204, ann.delete(`/jars/${jar.id}`));
  await expectStatus(204, ann.delete(`/hives/${hive.id}`));
});

test('a field of that name is plain data if it opts out or has another type', async () => {
  assert.equal((await create(eve, '/mailings', { list_id: 7 })).list_id, 7);
  assert.equal((await create(eve, '/campaigns', { listId: 'news' })).listId, 'news');
  await assert.rejects(
    startService({ document, rbac: policyWith('mailing: [*members]') }),
    /no field of mailing refers to a list[^]*type of list\.id \(string\)/,
  );
});
