import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import {
  crud,
  echo,
  flag,
  id,
  integer,
  listOf,
  object,
  readOnly,
  ref,
  serve,
  text,
} from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { base, controllerWith } from './ledger.js';

const routesOf = (path, name, key = 'id') => ({
  ...crud(path, ref(name), { key }),
  [`PUT ${path}/{${key}}`]: echo(ref(name)),
  [`PATCH ${path}/{${key}}`]: echo(ref(name)),
});
const moving = (operationId, shows, more) => ({
  operationId,
  'x-crud-transition': { field: 'stage', from: 'open', to: 'shut' },
  shows: ref(shows),
  ...more,
});
const stage = { ...text, enum: ['open', 'shut', 'filed'] };

const schemas = {
  Box: object(
    { id, stage, name: text, parts: listOf(ref('Part')) },
    { 'x-crud-frozen-when': { stage: ['shut', 'filed'] }, 'x-crud-frozen-except': ['stage'] },
  ),
  Part: object({ id, boxId: integer, stage, size: integer }),
  Card: object({ id, stage, reason: readOnly(text) }),
  Bag: object({ id, name: text }, { additionalProperties: true }),
  Hours: object({ opens: text, closes: text }, { required: ['opens', 'closes'] }),
  Club: object(
    { id, name: text, closed: flag, members: listOf(text) },
    { 'x-crud-frozen-when': { closed: true }, 'x-crud-frozen-except': ['name'] },
  ),
};
const operations = {
  ...routesOf('/boxes', 'Box'),
  ...routesOf('/parts', 'Part'),
  'POST /parts/{id}/shut': moving('shutPart', 'Part', { sends: object({ boxId: integer }) }),
  ...crud('/columns/{stage}/cards', ref('Card')),
  'POST /columns/{stage}/cards/{id}/shut': moving('shutCard', 'Card', {
    sends: object({ card: object({ reason: text }) }),
  }),
  ...routesOf('/bags', 'Bag'),
  'GET /hours': { shows: ref('Hours') },
  'PUT /hours': echo(ref('Hours')),
  ...routesOf('/clubs', 'Club', 'clubId'),
};
const rbac = `
private_resources: [{ resource: club, attr: clubId, levels: [guest, host] }]
policies:
  '*': [&all { principal: user, resource: '{resource}:*', actions: crudl }]
  box: [{ <<: *all, hidden: [stage] }, { <<: *all, principal: admin }]
  club:
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: c }
    - { principal: 'club-{clubId}-host', resource: '{resource}:{clubId}', actions: rud }`;

describe('rules beside other features of a document', () => {
  let api, ann, admin;
  const seen = [];
  const noting = controllerWith({ beforeWrite: (_call, write) => void seen.push(write) });
  before(async () => {
    const controllers = { bag: noting, hour: noting, club: noting };
    ({ ann, admin } = api = await serve(operations, schemas, { rbac, controllers }));
  });
  after(() => api.close());

  it('leave the numbers of keys in a row', async () => {
    const ids = [];
    for (const name of ['a', 'b', 'c']) ids.push((await expectStatus(200, ann.post('/bags', { name }))).id);
    assert.deepEqual(ids, [1, 2, 3]);
  });

  it('let a replace remove extra members', async () => {
    const { id } = await expectStatus(200, ann.post('/bags', { one: 1 }));
    assert.deepEqual(await expectStatus(200, ann.put(`/bags/${id}`, { two: 2 })), { id, two: 2 });
  });

  it("show a singleton's first write as one update", async () => {
    seen.length = 0;
    await expectStatus(200, ann.put('/hours', { opens: '09', closes: '17' }));
    assert.deepEqual(
      seen.map(({ action, after }) => [action, after.opens]),
      [['update', '09']],
    );
  });

  it('keep a path from choosing the state, and move a record whose state is in its path', async () => {
    await expectStatus(400, ann.post('/columns/shut/cards', {}));
    const { id } = await expectStatus(200, ann.post('/columns/open/cards', {}));
    const shut = await expectStatus(
      200,
      ann.post(`/columns/open/cards/${id}/shut`, { card: { reason: 'Done' } }),
    );
    assert.deepEqual(shut, { id, stage: 'shut', reason: 'Done' });
  });

  it('do not name a state that the policy hides', async () => {
    const { id } = await expectStatus(200, admin.post('/boxes', { stage: 'shut' }));
    const { detail } = await expectStatus(409, ann.patch(`/boxes/${id}`, { name: 'New' }));
    assert.equal(detail, 'The box is frozen, with all that belongs to it.');
  });

  it('keep the children in an update from one frozen state to another', async () => {
    const { id } = await expectStatus(200, admin.post('/boxes', { stage: 'shut', parts: [{ size: 1 }] }));
    await expectStatus(409, admin.patch(`/boxes/${id}`, { stage: 'filed', parts: [{ size: 2 }] }));
    await expectStatus(200, admin.patch(`/boxes/${id}`, { stage: 'filed' }));
  });

  it("let a child's transition run below what is frozen, but not move it in or out", async () => {
    const boxIn = (stage) => expectStatus(200, admin.post('/boxes', { stage, parts: [{ size: 1 }] }));
    const [open, shut] = [await boxIn('open'), await boxIn('shut')];
    await expectStatus(409, admin.post(`/parts/${open.parts[0].id}/shut`, { boxId: shut.id }));
    await expectStatus(409, admin.post(`/parts/${shut.parts[0].id}/shut`, { boxId: open.id }));
    await expectStatus(200, admin.post(`/parts/${shut.parts[0].id}/shut`, {}));
  });

  it("show beforeWrite a group's new members, and keep those of a frozen one", async () => {
    const { bob } = api;
    const { id } = await expectStatus(200, ann.post('/clubs', {}));
    await expectStatus(200, ann.patch(`/clubs/${id}`, { members: [ann.uid, bob.uid] }));
    const member = `${base}/group/club/${id}/member/${bob.uid}`;
    await expectStatus(204, ann.delete(member));
    assert.deepEqual([seen.at(-1).before.members.length, seen.at(-1).after.members], [2, [ann.uid]]);

    await expectStatus(200, ann.patch(`/clubs/${id}`, { members: [ann.uid, bob.uid], closed: true }));
    await expectStatus(409, ann.delete(member));
    await expectStatus(409, ann.put(member, { level: 'host' }));
    await expectStatus(200, ann.patch(`/clubs/${id}`, { name: 'New' }));
  });
});
