import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { groupWarnings } from '../../dist/app/group-warnings.js';
import { likelyMistakes } from '../../dist/cli/report/likely-mistakes.js';
import { internalCall } from '../../dist/index.js';
import { documentOf } from '../document/model-of.js';
import { id, integer, object, serve, text } from '../styles/documents.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { mailFolder } from '../support/mail.js';
import {
  accept,
  base,
  clientOfKey,
  operationsOf,
  policyOf,
  routesOf,
  schemasOf,
  startInvoicing,
} from './invoicing.js';

function blueprintOf({ through, rbac = policyOf({ through }), schemas, edition = 2 }) {
  const document = documentOf(operationsOf({ through }), { ...schemasOf({ through }), ...schemas });
  const folder = scratchFolder({ 'openapi.yaml': document, 'rbac.yaml': rbac });
  return loadBlueprint({ path: join(folder, 'openapi.yaml'), settings: { edition }, env: {} });
}

describe('mistakes', () => {
  const edited = (from, to, through) => ({ through, rbac: policyOf({ through }).replace(from, to) });
  const withMembership = (members) => ({
    through: true,
    schemas: { Membership: object({ id, userId: text, role: text, ...members }) },
  });
  const withProduct = (name, more) => ({
    schemas: { Product: object({ id, name: { ...text, ...name } }, more) },
  });
  const cases = [
    [edited('-viewer', '-member'), /Unknown level "member"/],
    [edited('accountant,', 'viewer,'), /"viewer" is listed twice/],
    [edited('[viewer,accountant,owner]', '[]'), /levels is empty/],
    [edited('resource: org', 'resource: list'), /"list" cannot have levels/],
    [edited('resource: membership', 'resource: line', true), /No field of line says which org/],
    [edited('user: userId', 'user: user', true), /Unknown field of membership "user"/],
    [withMembership({ role: { ...text, enum: ['viewer', 'owner'] } }), /lacks the level "accountant"/],
    [withMembership({ role: integer }), /cannot hold a level/],
    [
      withMembership({ userId: { ...integer, 'x-crud-references': 'customer' } }),
      /but the key of a customer/,
    ],
    [withProduct({ 'x-crud-unique': { within: 'firm' } }), /"firm", which is not a resource/],
    [withProduct({ 'x-crud-unique': { within: 'invoice' } }), /a product is not inside one/],
    [withProduct({ 'x-crud-unique': { inside: 'org' } }), /x-crud-unique has a wrong value/],
    [withProduct({ type: 'integer', 'x-crud-unique': { ignoreCase: true } }), /has no letter case/],
    [withProduct({}, { 'x-crud-unique': { within: 'org' } }), /names no field/],
  ];
  for (const [options, message] of cases)
    test(`stop the start: ${message.source}`, () => assert.rejects(blueprintOf(options), message));

  test('a field that is unique across tenants is pointed to within', async () => {
    const mistakes = likelyMistakes(await blueprintOf(withProduct({ 'x-crud-unique': true })));
    assert.match(mistakes.join(), /product\.name is unique across the service.*within: org/);
    assert.deepEqual(likelyMistakes(await blueprintOf({})), []);
  });

  test('an organisation that only its owner could read is reported', async () => {
    const rbac = `private_resources: [{ resource: org, attr: orgId, levels: [staff] }]
policies: { '*': [{ principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }] }`;
    assert.match(
      likelyMistakes(await blueprintOf({ rbac })).join(),
      /no rule lets its members read it.*org-\{orgId\}-staff/,
    );
  });

  test('a group that nobody can join says why', async () => {
    const plain = {
      schemas: { Org: object({ id, name: text }) },
      rbac: 'private_resources: [{ resource: org, attr: orgId }]',
    };
    assert.match(
      groupWarnings(await blueprintOf({ ...plain, edition: 1 })).join(),
      /set group_routes to true/,
    );
    assert.deepEqual(groupWarnings(await blueprintOf(plain)), []);
  });
});

test('edition 1 has the routes only with levels, and confines no reference', async () => {
  const hasRoutes = ({ operations }) =>
    operations.some(({ route }) => route === '/_crudwright/invitation/accept');
  const released = await blueprintOf({
    edition: 1,
    rbac: 'private_resources: [{ resource: org, attr: orgId }]',
  });
  assert.ok(!hasRoutes(released));
  assert.deepEqual(Object.keys(released.config.settings.default_grants), ['ratelimit', 'list_size']);
  const withLevels = await blueprintOf({ edition: 1 });
  assert.ok(hasRoutes(withLevels));
  assert.ok(!withLevels.resources.get('invoice').references.some(({ confinedTo }) => confinedTo?.length));
});

test('levels may have hyphens, privacy follows them, and members can be hidden without a field', async (t) => {
  const names = ['read-only', 'book-keeper', 'senior', 'super-user'];
  const privacy = { ...text, 'x-crud-role': 'privacy' };
  const rbac = `${policyOf({ through: true, names, viewerSees: 'hidden: [members]' })}
  tag: [{ principal: 'org-{orgId}-super-user', resource: 'tag:{uid}', actions: crudl }, { principal: user, resource: 'tag:0', actions: l }]`;
  const schemas = { Membership: object({ id, userId: text, role: text }), Tag: object({ id, privacy }) };
  const { close, found, ann, bob, cat, dan } = await startInvoicing({ through: true, rbac, schemas });
  t.after(close);
  const org = await found(ann, [bob, names[0]], [cat, names[1]], [dan, names[3]]);
  await expectStatus(403, bob.get(`${org.group}/member`));
  assert.equal((await org.levels(cat))[bob.uid], 'read-only');

  for (const level of ['invitee', 'member', 'manager', 'secret'])
    await org.add(ann, 'tags', { privacy: level });
  const counts = [];
  for (const user of [bob, cat, dan, ann])
    counts.push((await expectStatus(200, user.get(`${org.path}/tags`))).length);
  assert.deepEqual(counts, [1, 2, 3, 4]);
});

test('an organisation keeps its people, keys and references under a new key, and leaves none to the next', async (t) => {
  const named = (members) => object({ slug: text, ...members }, { required: ['slug'] });
  const operations = {
    ...routesOf('/orgs', 'Org', 'slug'),
    ...routesOf('/projects', 'Project', 'projectId'),
    ...routesOf('/projects/{projectId}/tasks', 'Task'),
    ...routesOf('/labels', 'Label'),
  };
  const orgId = { ...text, nullable: true, 'x-crud-references': 'org' };
  const schemas = {
    Org: named(),
    Project: object({ id, orgId }),
    Task: object({ id, labelId: integer }),
    Label: object({ id, orgId }),
  };
  const api = await serve(operations, schemas, {
    rbac: policyOf(),
    settings: { default_grants: { labels: 1 } },
  });
  t.after(api.close);
  const { ann, bob } = api;
  const add = (path, values, user = ann) => expectStatus(200, user.post(path, values));
  await add('/orgs', { slug: 'acme' });
  const [label, personal] = [await add('/labels', { orgId: 'acme' }), await add('/labels', {})];
  for (const values of [{}, { orgId: 'acme' }])
    await expectStatus(403, ann.post('/labels', values), 'each quota');
  await expectStatus(403, ann.patch(`/labels/${personal.id}`, { orgId: 'acme' }), 'a move');
  const tasks = `/projects/${(await add('/projects', { orgId: 'acme' })).id}/tasks`;
  await add(tasks, { labelId: label.id });
  await expectStatus(400, ann.post(tasks, { labelId: personal.id }));
  const key = await expectStatus(
    201,
    ann.post(`${base}/apikey`, { name: 'CI', group: 'org/acme', level: 'viewer' }),
  );
  const client = clientOfKey(api.url, key.apikey);
  await expectStatus(200, client.get(tasks));

  await expectStatus(200, ann.patch('/orgs/acme', { slug: 'apex' }));
  assert.equal((await ann.get(`${base}/apikey/${key.id}`)).body.group, 'org/apex');
  assert.equal((await expectStatus(200, client.get(tasks))).length, 1);
  await add(tasks, { labelId: label.id });

  for (const path of [tasks.replace('/tasks', ''), `/labels/${label.id}`, '/orgs/apex'])
    await expectStatus(204, ann.delete(path));
  await add('/orgs', { slug: 'apex' }, bob);
  await expectStatus(401, client.get('/orgs/apex'));
  await expectStatus(404, ann.get('/orgs/apex'));
  assert.equal((await bob.get(`${base}/trashcan`)).body.count, 0);
  await expectStatus(200, ann.get(`/labels/${personal.id}`), 'an owner rule outside');
});

test('what an organisation deleted never passes to another that has the same key', async (t) => {
  const operations = {
    ...routesOf('/orgs', 'Org', 'slug'),
    ...routesOf('/orgs/{slug}/projects', 'Project', 'projectId'),
    ...routesOf('/orgs/{slug}/projects/{projectId}/tasks', 'Task'),
    ...routesOf('/orgs/{slug}/teams', 'Team'),
  };
  const mainProject = { ...integer, 'x-crud-references': 'project' };
  const schemas = {
    Org: object({ slug: text, mainProject }, { required: ['slug'] }),
    ...Object.fromEntries(['Project', 'Task', 'Team'].map((name) => [name, object({ id, name: text })])),
  };
  const rbac = policyOf().replace('policies:', '  - { resource: team, levels: [lead] }\npolicies:');
  const { close, service, ann, bob } = await serve(operations, schemas, { rbac });
  t.after(close);
  const add = (user, path, values = {}) => expectStatus(200, user.post(path, values));
  const trashOf = async (user) => (await user.get(`${base}/trashcan`)).body.items.map(({ id }) => id).sort();
  const restore = (user, entry) => user.put(`${base}/trashcan/${entry}`, { status: 'active' });
  /** Founds `acme`, and deletes a task, its project, and then the organisation, which refers to another project. */
  async function comeAndGo(user) {
    await add(user, '/orgs', { slug: 'acme' });
    const [project, main] = [await add(user, '/orgs/acme/projects'), await add(user, '/orgs/acme/projects')];
    await expectStatus(200, user.patch('/orgs/acme', { mainProject: main.id }));
    const path = `/orgs/acme/projects/${project.id}`;
    const task = await add(user, `${path}/tasks`);
    for (const one of [`${path}/tasks/${task.id}`, path, '/orgs/acme'])
      await expectStatus(204, user.delete(one));
    return `project-${project.id}`;
  }

  await add(bob, '/orgs', { slug: 'older' });
  const annsProject = await comeAndGo(ann);
  await expectStatus(409, bob.patch('/orgs/older', { slug: 'acme' }));
  await comeAndGo(bob);
  await expectStatus(409, restore(ann, 'org-acme'));
  await expectStatus(204, bob.delete(`${base}/trashcan/org-acme`));
  await expectStatus(200, restore(ann, 'org-acme'));
  assert.deepEqual([await trashOf(ann), await trashOf(bob)], [[annsProject], []]);

  await expectStatus(204, ann.delete('/orgs/acme?force=true'));
  assert.deepEqual(await service.database.query('SELECT id FROM project UNION SELECT id FROM task'), []);
  await expectStatus(200, bob.patch('/orgs/older', { slug: 'acme' }));

  const lead = await service.auth.apiAccess({ kind: 'authorization', value: `Bearer ${bob.token}` });
  await service.database.work((db) =>
    service.controller('org').setMember(internalCall(db, service.log, lead), 'acme', ann.uid, 'accountant'),
  );
  const team = `${base}/group/team/${(await add(ann, '/orgs/acme/teams')).id}/member`;
  await expectStatus(200, ann.get(team));
  await expectStatus(204, bob.delete(`${base}/group/org/acme/member/${ann.uid}`));
  await expectStatus(404, ann.get(team), 'a team of an organisation that she has left');
});

for (const [kind, userId, more] of [
  ['a UUID', { ...text, format: 'uuid' }],
  ['a number', integer],
  [
    'a reference to a profile',
    integer,
    { User: object({ id, username: text }, { 'x-crud-extends': 'person' }) },
  ],
]) {
  test(`a membership may name its person by ${kind}`, async (t) => {
    const schemas = { Membership: object({ id, userId, role: text }), ...more };
    const operations = more && { 'GET /users/{id}': routesOf('/users', 'User')['GET /users/{id}'] };
    const rbac = `${policyOf({ through: true })}${more ? '  user: [*maker]' : ''}`;
    const { close, found, admin, ann, bob } = await startInvoicing({
      through: true,
      rbac,
      schemas,
      operations,
    });
    t.after(close);
    const org = await found(ann);
    await expectStatus(200, accept(bob, await org.invite(bob, 'accountant')));
    await org.add(bob, 'invoices');
    await expectStatus(400, ann.post(`${org.path}/memberships`, { userId: 1, role: 'viewer' }), 'a guess');
    assert.deepEqual(await org.levels(bob), { [ann.uid]: 'owner', [bob.uid]: 'accountant' });
    await expectStatus(204, admin.delete(`${base}/person/${bob.uid}`));
    assert.equal((await ann.get(`${org.path}/memberships`)).body.length, 1);
  });
}

test('a group without levels has the routes too, and its owner stays a manager', async (t) => {
  const api = await serve({}, {});
  t.after(api.close);
  const { ann, bob } = api;
  const { id: key } = await expectStatus(201, ann.post(`${base}/list`, { name: 'Choir' }));
  const group = `${base}/group/list/${key}`;
  const identity = `${bob.username}@example.com`;
  await expectStatus(201, ann.post(`${group}/invitation`, { identity, level: 'manager' }));
  await expectStatus(200, accept(bob, await mailFolder(api.service.settings.data_dir).next(identity)));
  assert.deepEqual((await ann.get(`${base}/list/${key}`)).body.levels, { [bob.uid]: 'manager' });
  await expectStatus(409, bob.delete(`${group}/member/${ann.uid}`));
  await expectStatus(200, ann.put(`${group}/member/${bob.uid}`, { level: 'invitee' }));
  await expectStatus(403, bob.get(`${group}/member`));
  await expectStatus(403, bob.put(`${group}/member/${bob.uid}`, { level: 'manager' }));
  await expectStatus(200, bob.put(`${group}/member/${bob.uid}`, { level: 'member' }));
});
