import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { BasicCRUD, Controller } from 'crudwright';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { custom, documentOf, privacy, record, routes, team, text } from './documents.js';

const lookup = (path) => ({ ...text, readOnly: true, 'x-crud-lookup': path });
const document = documentOf(
  {
    ...routes('/teams', 'Team'),
    ...routes('/teams/{team_id}/tasks', 'Task'),
    ...routes('/teams/{team_id}/tasks/{task_id}/steps', 'Step'),
    ...custom('post', '/teams/{team_id}/tasks/import', 'importTasks'),
    ...custom('get', '/teams/{team_id}/reports/{year}', 'report'),
    ...routes('/notices', 'Notice'),
    ...routes('/staff', 'Staff'),
    ...routes('/badges', 'Badge'),
    ...routes('/notes', 'Note'),
    ...custom('get', '/notes/digest', 'digest'),
    ...custom('post', '/notes/{id}/pin', 'pin'),
    ...routes('/articles', 'Article', { open: ['list', 'get'] }),
    ...routes('/articles/{article_id}/comments', 'Comment', { open: ['list'] }),
    ...routes('/pastes', 'Paste', { open: ['create', 'get'] }),
    ...routes('/pages', 'Page', { open: ['list', 'get'] }),
    ...routes('/orphans', 'Orphan'),
    ...custom('post', '/reindex', 'reindex'),
  },
  {
    Team: { ...team, properties: { ...team.properties, id: text } },
    Notice: record({ title: text, team_id: text }),
    Task: record({ title: text, team_id: { ...text, readOnly: true } }),
    Step: record({ title: text }),
    Staff: record({
      name: text,
      grade: text,
      salary: { type: 'integer' },
      badge_code: { ...text, 'x-crud-unique': true, 'x-crud-references': false },
      pin: { ...text, writeOnly: true },
      owner: { ...text, readOnly: true, 'x-crud-role': 'ownerName' },
    }),
    Badge: record({
      staff_id: { ...text, 'x-crud-references': 'staff' },
      holder: lookup('staff_id.name'),
      code: lookup('staff_id.badge_code'),
    }),
    Note: record({
      title: text,
      privacy,
      list_id: text,
      team_id: text,
      badges: { type: 'array', items: text, 'x-crud-references': 'badge', 'x-crud-limit': 'note_badges' },
    }),
    Article: record({ title: text, draft: text }),
    Comment: record({ title: text }),
    Paste: record({ title: text }),
    Page: record({ title: text, list_id: text, privacy }),
    Orphan: record({ title: text }),
  },
);

const rbac = `
definition:
  - &admin { principal: admin, resource: "{resource}:*", actions: crudl }
  - &owner { principal: "user/{uid}", resource: "{resource}:{uid}", actions: crudl }
  - &members { principal: "team-{team_id}-member", resource: "{resource}:{team_id}", actions: crl }
  - &managers { <<: *members, principal: "team-{team_id}-manager", actions: crudl }
roles: [hr]
private_resources: [{ resource: team, attr: team_id }]
policies:
  team: [*owner, { <<: *members, actions: rl }]
  task: [*members, { <<: *managers, actions: ud }, { <<: *owner, actions: c }]
  notice: [*managers, { <<: *members, actions: r }]
  step: [*members]
  staff:
    - { principal: hr, resource: "{resource}:*", actions: crudl }
    - { principal: user, resource: "{resource}:*", actions: ru, hidden: [salary, badge_code, uid], readonly: [grade] }
    - { <<: *owner, actions: r }
  badge: [*admin, *owner]
  note: [*admin, *owner]
  article: [*owner, { principal: hr, resource: "{resource}:*", actions: r, hidden: [draft] }]
  comment: [*owner]
  paste: [*owner]
  page: [*owner]
  reindex: [{ principal: hr, resource: "{resource}:*", actions: c }]
  account: [*admin, *owner]
`;

class NoteController extends BasicCRUD {
  async digest(call) {
    const query = (await call.db.manager()).getRepository('note').createQueryBuilder('n');
    const narrowed = this.service.access.withFilter(call, query).where("n.title = 'digest'").orWhere('TRUE');
    const { access, auth } = this.service;
    return {
      ids: (await narrowed.getMany()).map(({ id }) => id),
      actions: await access.rbacPermissions(call, 'staff'),
      roles: await auth.getRoles(call.caller.uid),
    };
  }

  async pin(call) {
    const { access } = this.service;
    return {
      letters: await access.rbacPermissions(call, 'note', call.params.id),
      onList: await access.rbacPermissions(call, 'list', call.record.list_id),
      mayEditList: await access.withPermission(call, 'u', 'list', call.record.list_id),
      onNothing: await access.rbacPermissions(call, 'note', 'no\0such'),
    };
  }
}

class TeamController extends BasicCRUD {
  importTasks({ params }) {
    return { into: params.team_id };
  }

  report({ params }) {
    return { of: params.team_id };
  }
}

class ReindexController extends Controller {
  reindex() {
    return { done: true };
  }
}

let app, ann, bob, eve, hr;
const create = (client, path, body = {}) => expectStatus(201, client.post(path, body), path);
const idsOf = async (request) => (await expectStatus(200, request)).items.map(({ id }) => id);

before(async () => {
  const controllers = { note: NoteController, team: TeamController, reindex: ReindexController };
  const settings = { default_grants: { pages: 3, note_badges: 2 } };
  app = await startService({ document, rbac, controllers, settings });
  [ann, bob, eve, hr] = await Promise.all(['user', 'user', 'user', 'hr'].map(app.as));
});
after(() => app.close());

describe("another user's record", () => {
  test('no filter reaches it', async () => {
    const { id } = await create(ann, '/notes', { title: 'mine' });
    for (const filter of [
      { uid: ann.uid },
      { uid: '*' },
      { uid: [ann.uid, eve.uid, null] },
      { uid: { ne: eve.uid } },
      { id },
      { title: '%' },
      { title: "x' OR '1'='1" },
      { privacy: 'secret', status: ['active', 'disabled'] },
    ]) {
      const { items, total } = await expectStatus(200, eve.get('/notes', { query: { filter } }));
      assert.deepEqual({ items, total }, { items: [], total: 0 }, JSON.stringify(filter));
    }
  });

  test('writes to it are 404, as to none, and change and create nothing', async () => {
    const note = await create(ann, '/notes', { title: 'mine' });
    for (const send of [
      (path) => eve.put(path, { title: 'taken' }),
      (path) => eve.patch(path, { uid: eve.uid }),
      (path) => eve.patch(path, {}, { headers: { 'if-match': '"1"' } }),
      (path) => eve.delete(path),
      (path) => eve.delete(`${path}?force=true`),
      (path) => eve.post(`${path}/pin`),
    ]) {
      const { detail } = await expectStatus(404, send(`/notes/${note.id}`));
      assert.equal(detail, (await expectStatus(404, send('/notes/none'))).detail);
    }
    assert.deepEqual((await ann.get(`/notes/${note.id}`)).body, note);
    assert.deepEqual(await idsOf(eve.get('/notes')), []);
  });

  test('only an admin creates a record for someone else, or hands one over', async () => {
    await expectStatus(403, ann.post('/notes', { uid: bob.uid }));
    await expectStatus(403, hr.post('/staff', { uid: bob.uid }));
    const { id } = await create(ann, '/notes', { uid: ann.uid });
    await expectStatus(403, ann.patch(`/notes/${id}`, { uid: bob.uid }));
    await expectStatus(200, app.admin.patch(`/notes/${id}`, { uid: bob.uid }));
    await expectStatus(404, ann.get(`/notes/${id}`));
    await expectStatus(204, bob.delete(`/notes/${id}`));
  });
});

describe('hidden and read-only fields', () => {
  let staff, path;
  before(async () => {
    staff = await create(hr, '/staff', {
      name: 'Kim',
      grade: 'B',
      salary: 70707,
      badge_code: 'K-1',
      pin: '4321',
    });
    path = `/staff/${staff.id}`;
  });

  test('are in no reply, nor is the name of a hidden owner', async () => {
    for (const request of [ann.get(path), ann.get('/staff'), ann.patch(path, { name: 'Kim' })]) {
      const { status, text: sent } = await request;
      assert.equal(status, 200);
      assert.match(sent, /Kim/);
      assert.doesNotMatch(sent, new RegExp(`70707|K-1|4321|${hr.uid}|${hr.username}`));
    }
    assert.equal((await hr.get(path)).body.salary, 70707);
  });

  test('are refused in a filter or sort exactly as a field that does not exist', async () => {
    for (const query of [(field) => ({ filter: { [field]: { gt: 'a' } } }), (field) => ({ sort: field })]) {
      const refusal = async (field) =>
        (await expectStatus(400, ann.get('/staff', { query: query(field) }))).detail.replace(field, 'F');
      for (const field of ['salary', 'pin', 'uid', 'owner'])
        assert.equal(await refusal(field), await refusal('nosuch'));
    }
    assert.deepEqual(await idsOf(hr.get('/staff', { query: { filter: { salary: 70707 } } })), [staff.id]);
  });

  test('cannot be guessed by writing: the right value is refused like a wrong or a taken one', async () => {
    const other = await create(hr, '/staff', { badge_code: 'K-2' });
    for (const body of [
      { salary: 70707 },
      { salary: 1 },
      { badge_code: other.badge_code },
      { uid: hr.uid },
    ]) {
      await expectStatus(403, ann.patch(path, body));
    }
  });

  test('survive a replace by someone who cannot see or set them', async () => {
    await expectStatus(200, ann.put(path, { name: 'Kim' }));
    const { salary, grade, badge_code } = (await hr.get(path)).body;
    assert.deepEqual({ salary, grade, badge_code }, { salary: 70707, grade: 'B', badge_code: 'K-1' });
  });

  test('a read-only field may be sent back, but not changed', async () => {
    await expectStatus(200, ann.put(path, (await ann.get(path)).body));
    assert.equal((await expectStatus(403, ann.patch(path, { grade: 'A' }))).errors[0].field, 'grade');
  });

  test('do not show through a lookup', async () => {
    const badge = await create(ann, '/badges', { staff_id: staff.id });
    assert.deepEqual([badge.holder, badge.code], ['Kim', undefined]);
    await expectStatus(400, ann.get('/badges', { query: { filter: { code: 'K-1' } } }));
    await expectStatus(400, ann.get('/badges', { query: { sort: 'code' } }));
    assert.equal((await create(hr, '/badges', { staff_id: staff.id })).code, 'K-1');
  });

  test("a replaced policy cannot hand out the account's admin fields", async () => {
    const [{ id }] = (await ann.get('/api/v1/account')).body.items;
    await expectStatus(403, ann.put(`/api/v1/account/${id}`, { is_admin: true }));
    await expectStatus(403, ann.put(`/api/v1/account/${id}`, { roles: ['hr'] }));
  });
});

describe('groups', () => {
  let squad, tasks;
  before(async () => {
    squad = await create(ann, '/teams', {
      levels: { [bob.uid]: 'member', [hr.uid]: 'invitee' },
      privacy: 'public',
    });
    tasks = `/teams/${squad.id}/tasks`;
  });

  test("a level includes those below it, and reaches a child's children", async () => {
    const task = await create(bob, tasks, { title: 'dig' });
    assert.equal(task.rbac, 'crl');
    assert.equal((await ann.get(`${tasks}/${task.id}`)).body.rbac, 'crudl');
    await expectStatus(403, bob.delete(`${tasks}/${task.id}`));
    const steps = `${tasks}/${task.id}/steps`;
    const step = await create(ann, steps);
    assert.deepEqual(await idsOf(bob.get(steps)), [step.id]);
    for (const outsider of [eve, hr]) {
      assert.deepEqual(await idsOf(outsider.get(tasks)), []);
      await expectStatus(404, outsider.get(`${steps}/${step.id}`));
      await expectStatus(404, outsider.post(steps, {}));
      await expectStatus(403, outsider.post(tasks, {}));
    }
  });

  test("a member cannot write in another's name, or let themselves up", async () => {
    await expectStatus(403, bob.post(tasks, { uid: ann.uid }));
    await expectStatus(403, bob.patch(`/teams/${squad.id}`, { levels: { [bob.uid]: 'manager' } }));
  });

  test('a group that one can only see, or not even that, takes no record, on create or by update', async () => {
    const list = await create(ann, '/api/v1/list', { name: 'closed' });
    for (const client of [eve, hr]) {
      const { id } = await create(client, '/notes');
      for (const body of [{ team_id: squad.id }, { list_id: list.id }]) {
        const { detail } = await expectStatus(400, client.post('/notes', body));
        const [field] = Object.keys(body);
        assert.equal(detail, (await client.post('/notes', { [field]: 'none' })).body.detail);
        await expectStatus(400, client.patch(`/notes/${id}`, body));
      }
      await expectStatus(204, client.delete(`/notes/${id}?force=true`));
    }
  });

  test('a record moves only into a group in which the caller could write it', async () => {
    const [own, other] = [await create(bob, '/teams'), await create(bob, '/teams')];
    const { id } = await create(bob, '/notices', { team_id: own.id });
    await expectStatus(403, bob.post('/notices', { team_id: squad.id }));
    await expectStatus(403, bob.patch(`/notices/${id}`, { team_id: squad.id }));
    await expectStatus(200, bob.patch(`/notices/${id}`, { team_id: other.id }));
    assert.deepEqual(await idsOf(ann.get('/notices')), []);
  });

  test('a custom operation below a record needs that record', async () => {
    const { id } = await create(ann, '/teams');
    for (const send of [
      (client) => client.post(`/teams/${id}/tasks/import`),
      (client) => client.get(`/teams/${id}/reports/2026`),
    ]) {
      await expectStatus(200, send(ann));
      await expectStatus(404, send(eve));
    }
  });

  test("whoever takes the key of a deleted group gets none of that group's records", async () => {
    await create(ann, '/teams', { id: 'ops', members: [bob.uid] });
    const [kept, dropped] = [await create(ann, '/teams/ops/tasks'), await create(ann, '/teams/ops/tasks')];
    const deleted = { query: { filter: { status: 'disabled' } } };
    await expectStatus(204, ann.delete(`/teams/ops/tasks/${dropped.id}`));
    assert.deepEqual(await idsOf(ann.get('/teams/ops/tasks', deleted)), [dropped.id]);
    await expectStatus(204, ann.delete('/teams/ops'));

    await create(eve, '/teams', { id: 'ops' });
    assert.deepEqual(await idsOf(eve.get('/teams/ops/tasks')), []);
    assert.deepEqual(await idsOf(eve.get('/teams/ops/tasks', deleted)), []);
    await expectStatus(404, eve.get(`/teams/ops/tasks/${kept.id}`));
    await expectStatus(404, bob.get('/teams/ops'));
    await expectStatus(404, ann.put(`/api/v1/trashcan/task-${dropped.id}`, { status: 'active' }));
    await expectStatus(409, ann.put('/api/v1/trashcan/team-ops', { status: 'active' }));
    await expectStatus(204, eve.delete('/teams/ops?force=true'));
  });

  test('references and links must be to records that the caller can read', async () => {
    const [one, two, three] = await Promise.all([1, 2, 3].map(() => create(bob, '/badges')));
    await expectStatus(400, eve.post('/notes', { badges: [one.id] }));
    assert.deepEqual((await create(bob, '/notes', { badges: [two.id, one.id] })).badges, [two.id, one.id]);
    const tooMany = await expectStatus(403, bob.post('/notes', { badges: [one.id, two.id, three.id] }));
    assert.equal(tooMany.allowed, 2);
  });

  test("readers do not see a deleted record, and a deleted group's people lose their rights", async () => {
    const crew = await create(ann, '/teams', { members: [bob.uid] });
    const { id } = await create(ann, '/notes', { team_id: crew.id, privacy: 'member' });
    await expectStatus(200, bob.get(`/notes/${id}`));
    await expectStatus(204, ann.delete(`/notes/${id}`));
    const filter = { status: 'disabled', id };
    assert.deepEqual(await idsOf(bob.get('/notes', { query: { filter } })), []);
    assert.deepEqual(await idsOf(ann.get('/notes', { query: { filter } })), [id]);
    await expectStatus(204, ann.delete(`/teams/${crew.id}`));
    await expectStatus(404, bob.get(`/teams/${crew.id}`));
    await expectStatus(200, ann.put(`/api/v1/trashcan/team-${crew.id}`, { status: 'active' }));
    await expectStatus(200, bob.get(`/teams/${crew.id}`));
  });
});

describe('open operations', () => {
  test('open their own action only, and show no field that any rule hides', async () => {
    const { id } = await create(ann, '/articles', { title: 'news', draft: 'unsaid' });
    for (const client of [app.anonymous, eve]) {
      const article = await expectStatus(200, client.get(`/articles/${id}`));
      assert.deepEqual([article.title, article.draft], ['news', undefined]);
      assert.deepEqual(await idsOf(client.get('/articles')), [id]);
      await expectStatus(400, client.get('/articles', { query: { filter: { draft: 'unsaid' } } }));
    }
    await expectStatus(401, app.anonymous.post('/articles', {}));
    await expectStatus(401, app.anonymous.delete(`/articles/${id}`));
    await expectStatus(404, eve.patch(`/articles/${id}`, { title: 'mine' }));

    const comment = await create(eve, `/articles/${id}/comments`);
    assert.deepEqual(await idsOf(app.anonymous.get(`/articles/${id}/comments`)), [comment.id]);
    await expectStatus(401, app.anonymous.get(`/articles/${id}/comments/${comment.id}`));
    await expectStatus(204, ann.delete(`/articles/${id}`));
    assert.deepEqual(
      await idsOf(app.anonymous.get('/articles', { query: { filter: { status: 'disabled' } } })),
      [],
    );
  });

  test('an open get does not open the list', async () => {
    const { id, uid } = await create(app.anonymous, '/pastes', { title: 'hello' });
    assert.equal(uid, undefined);
    await expectStatus(403, app.anonymous.post('/pastes', { uid: ann.uid }));
    await expectStatus(200, eve.get(`/pastes/${id}`));
    await expectStatus(401, app.anonymous.get('/pastes'));
    assert.deepEqual(await idsOf(eve.get('/pastes')), []);
  });

  test('give only the public records of a resource that has privacy', async () => {
    const shown = await create(bob, '/pages', { privacy: 'public' });
    const kept = await create(bob, '/pages');
    assert.deepEqual(await idsOf(app.anonymous.get('/pages')), [shown.id]);
    await expectStatus(404, app.anonymous.get(`/pages/${kept.id}`));
    assert.deepEqual(await idsOf(bob.get('/pages')), [shown.id, kept.id]);
  });
});

test('a resource that rbac.yaml does not name is closed to everyone', async () => {
  for (const client of [app.admin, ann]) {
    await expectStatus(403, client.get('/orphans'));
    await expectStatus(403, client.post('/orphans', {}));
  }
  await expectStatus(401, app.anonymous.get('/orphans'));
});

test('a role that is given or taken holds on the next request', async () => {
  const [{ id }] = (await eve.get('/api/v1/account')).body.items;
  for (const [roles, status] of [
    [[], 403],
    [['hr'], 200],
    [[], 403],
  ]) {
    await expectStatus(200, app.admin.put(`/api/v1/account/${id}`, { roles }));
    await expectStatus(status, eve.post('/reindex'));
  }
});

test('of twenty creates at once with two left in the grant, two succeed, and a restore is refused', async () => {
  const { id } = await create(eve, '/pages');
  await expectStatus(204, eve.delete(`/pages/${id}`));
  await create(eve, '/pages');
  const replies = await Promise.all(Array.from({ length: 20 }, () => eve.post('/pages', {})));
  assert.deepEqual(replies.map(({ status }) => status).sort(), [201, 201, ...Array(18).fill(403)]);
  const refusal = await expectStatus(403, eve.put(`/api/v1/trashcan/page-${id}`, { status: 'active' }));
  assert.equal(refusal.allowed, 3);
  await expectStatus(404, eve.get(`/pages/${id}`));
});

describe('from a controller', () => {
  test('withFilter holds against a later where and orWhere', async () => {
    const { ids, actions, roles } = await expectStatus(200, bob.get('/notes/digest'));
    assert.ok(ids.length > 0);
    assert.deepEqual(ids.sort(), (await idsOf(bob.get('/notes'))).sort());
    assert.equal(actions, 'rul');
    const teams = (await bob.get('/teams')).body.items;
    const inTeams = teams.map(({ id, uid }) => `team-${id}-${uid === bob.uid ? 'manager' : 'member'}`);
    assert.ok(inTeams.length > 1);
    assert.deepEqual(roles.toSorted(), [...inTeams.sort(), 'user']);
  });

  test('rbacPermissions and withPermission answer for one record', async () => {
    const list = await create(ann, '/api/v1/list', { name: 'crew', members: [bob.uid] });
    const { id } = await create(bob, '/notes', { list_id: list.id, privacy: 'member' });
    const expected = { letters: 'crudl', onList: 'rlj', mayEditList: false, onNothing: '' };
    assert.deepEqual(await expectStatus(200, bob.post(`/notes/${id}/pin`)), expected);
    await expectStatus(403, ann.post(`/notes/${id}/pin`));
  });

  test("an API key's letters offer only what its scopes allow", async () => {
    const { id } = await create(ann, '/notes');
    const lettersWith = async (scopes) => {
      const { apikey } = await create(ann, '/api/v1/apikey', { name: scopes.join(), scopes });
      const headers = { 'x-api-key': apikey };
      const note = await expectStatus(200, app.anonymous.get(`/notes/${id}`, { headers }));
      const digest = await expectStatus(200, app.anonymous.get('/notes/digest', { headers }));
      return [note.rbac, digest.actions];
    };
    assert.deepEqual(await lettersWith(['full']), ['crudl', 'rul']);
    assert.deepEqual(await lettersWith(['readonly']), ['rl', 'rl']);
    assert.deepEqual(await lettersWith(['note:write', 'staff:read']), ['crudl', 'rl']);
    assert.equal((await expectStatus(200, ann.get(`/notes/${id}`))).rbac, 'crudl');
  });

  test('a user id that is undefined is an exception, never a query without its condition', async () => {
    const { access, database, log } = app.service;
    const notes = app.service.controller('note');
    const user = { roles: ['user'], grants: new Map() };
    const as = (caller, run) =>
      database.work((db) => run({ caller, db, log, params: {}, query: {}, headers: {} }));
    await assert.rejects(
      as(user, (call) => notes.find(call)),
      TypeError,
    );
    await assert.rejects(
      as(user, (call) => access.rbacPermissions(call, 'note', 'x')),
      TypeError,
    );
    const trusted = { ...user, uid: ann.uid, trusted: true };
    await assert.rejects(
      as(trusted, (call) => notes.find(call, { filters: [{ uid: undefined }] })),
      TypeError,
    );
    await assert.rejects(
      as(trusted, (call) => access.withPermission(call, 'r', 'note', undefined)),
      TypeError,
    );
  });

  test('loadRbac replaces the policy, unless the file is wrong', async () => {
    const load = (content) =>
      app.service.access.loadRbac(join(scratchFolder({ 'rbac.yaml': content }), 'rbac.yaml'));
    assert.throws(() => load(`${rbac}  orphan: [{ principal: user }]`), /"resource" is missing/);
    assert.throws(() => load('policies: {}'), /team is a private resource cannot change/);
    await expectStatus(403, ann.get('/orphans'));
    load(`${rbac}  orphan: [*owner]`);
    await expectStatus(200, ann.get('/orphans'));
  });
});
