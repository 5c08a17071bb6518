import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import fc from 'fast-check';
import { explainCall } from '../../dist/cli/report/explanation.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { documentOf, privacy, record, routes, team, text } from './documents.js';

const document = documentOf(
  { ...routes('/teams', 'Team'), ...routes('/notes', 'Note') },
  {
    Team: team,
    Note: record({
      privacy,
      list_id: text,
      team_id: text,
      helper: { ...text, 'x-crud-index': true },
      done: { type: 'boolean' },
      remark: text,
    }),
  },
);
const private_resources = [{ resource: 'team', attr: 'team_id' }];
const levels = ['invitee', 'member', 'manager'];
const kinds = ['list', 'team'];

let app;
let callers;
/** Two groups of each kind, by `[kind][index]`. */
const groups = { list: [], team: [] };

before(async () => {
  const rbac = {
    private_resources,
    policies: { team: [{ principal: 'admin', resource: '*', actions: 'crud' }] },
  };
  app = await startService({ document, rbac: JSON.stringify(rbac), settings: { ratelimit_enable: false } });
  const [user, editor, admin, pending] = await Promise.all(
    ['user', 'editor', 'admin', 'pending'].map(app.as),
  );
  callers = [
    { client: user, uid: user.uid, roles: ['user'] },
    { client: editor, uid: editor.uid, roles: ['user', 'editor'] },
    { client: admin, uid: admin.uid, roles: ['admin', 'user'] },
    { client: pending, uid: pending.uid, roles: ['pending'] },
    { client: app.anonymous, roles: [] },
  ];
  for (const name of ['one', 'two']) {
    groups.list.push((await expectStatus(201, app.admin.post('/api/v1/list', { name }))).id);
    groups.team.push((await expectStatus(201, app.admin.post('/teams', { name }))).id);
  }
});
after(() => app.close());

const person = fc.nat(3);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });
const anyRule = fc.record({
  who: fc.oneof(
    fc.record({
      role: fc.constantFrom('*', 'admin', 'user', 'editor', 'edit*', 'pending', 'person'),
      as: fc.constantFrom('', '/{uid}', '/{helper}'),
    }),
    fc.record({ kind: fc.constantFrom(...kinds), id: fc.constantFrom('own', 'any', 0, 1), level: fc.nat(2) }),
  ),
  scope: fc.constantFrom('*', 'uid', 'uid', 'list', 'team'),
  actions: fc.subarray([...'crudlghij'], { minLength: 1, maxLength: 4 }),
  done: fc.constantFrom(undefined, undefined, undefined, true, false),
  hides: fc.boolean(),
});
const anyNote = fc.record({
  owner: person,
  helper: maybe(person),
  list: maybe(fc.nat(1)),
  team: maybe(fc.nat(1)),
  privacy: fc.constantFrom(...privacy.enum),
  done: fc.boolean(),
});
/** For each group, each person's level: -1 is outside. */
const roster = fc.array(fc.array(fc.integer({ min: -1, max: 2 }), { minLength: 4, maxLength: 4 }), {
  minLength: 2,
  maxLength: 2,
});
const anyWorld = fc.record({
  rules: fc.array(anyRule, { minLength: 1, maxLength: 5 }),
  notes: fc.array(anyNote, { minLength: 5, maxLength: 5 }),
  rosters: fc.record({ list: roster, team: roster }),
});

function written({ who, scope, actions, done, hides }) {
  const id = { own: `{${who.kind}_id}`, any: '*' }[who.id] ?? groups[who.kind]?.[who.id];
  return {
    principal: who.kind ? `${who.kind}-${id}-${levels[who.level]}` : who.role + who.as,
    resource: `{resource}:${{ '*': '*', uid: '{uid}' }[scope] ?? `{${scope}_id}`}`,
    actions: actions.join(''),
    ...(done !== undefined && { where: { done } }),
    ...(hides && { hidden: ['remark'] }),
  };
}

/** What docs/policy.md says, one record and one rule at a time. */
function naive({ rules, rosters }, me, note) {
  const { roles } = callers[me];
  const isLoggedIn = roles.length > 0;
  const isUser = roles.includes('user');
  const levelIn = (kind, index) => (isUser && index !== undefined ? rosters[kind][index][me] : -1);

  const concernsMe = ({ who, scope }) => {
    if (who.kind || kinds.includes(scope) ? !isUser : !isLoggedIn && (scope !== '*' || who.as)) return false;
    if (who.kind || who.role === '*') return true;
    return who.role === 'person' ? isLoggedIn : roles.includes(who.role.replace('*', 'or'));
  };
  const coversNote = ({ who, scope, done }) => {
    if (done !== undefined && done !== note.done) return false;
    if (who.as === '/{helper}' && note.helper !== me) return false;
    if (scope === 'uid' && note.owner !== me) return false;
    if (kinds.includes(scope) && scope !== who.kind && levelIn(scope, note[scope]) < 1) return false;
    if (!who.kind) return true;
    let candidates = { own: [note[who.kind]], any: [0, 1] }[who.id] ?? [who.id];
    if (scope === who.kind) candidates = candidates.filter((index) => index === note[scope]);
    return candidates.some((index) => levelIn(who.kind, index) >= who.level);
  };
  const actionsOf = ({ actions }) => (actions.includes('r') ? [...actions, 'l'] : actions);

  const mine = rules.filter(concernsMe);
  const grants = mine.filter(coversNote).map((rule) => ({ actions: actionsOf(rule), hides: rule.hides }));
  const hides = rules.some((rule) => rule.hides);
  if (note.privacy === 'public') {
    grants.push({ actions: mine.flatMap(actionsOf).filter((action) => 'rl'.includes(action)), hides });
  }
  const needed = { public: 0, invitee: 0, member: 1, manager: 2, secret: Infinity }[note.privacy];
  if (kinds.some((kind) => levelIn(kind, note[kind]) >= needed)) grants.push({ actions: ['r', 'l'], hides });
  return {
    letters: [...'crudlghij']
      .filter((action) => grants.some(({ actions }) => actions.includes(action)))
      .join(''),
    seesRemark: grants.some((grant) => grant.actions.includes('l') && !grant.hides),
  };
}

async function build({ rules, notes, rosters }) {
  const { database, access, blueprint } = app.service;
  const { table } = blueprint.resources.get('note');
  const use = (note) => {
    const policies = { note, team: [{ principal: 'admin', resource: '*', actions: 'crud' }] };
    access.loadRbac(
      join(scratchFolder({ 'rbac.yaml': JSON.stringify({ private_resources, policies }) }), 'rbac.yaml'),
    );
  };
  use([{ principal: 'admin', resource: '*', actions: 'crud' }]);
  await database.query(`DELETE FROM "${table}"`);
  for (const [kind, path] of [
    ['list', '/api/v1/list'],
    ['team', '/teams'],
  ]) {
    for (const [index, id] of groups[kind].entries()) {
      const inside = rosters[kind][index].flatMap((level, who) =>
        level < 0 ? [] : [[callers[who].uid, levels[level]]],
      );
      const body = { members: inside.map(([uid]) => uid), levels: Object.fromEntries(inside) };
      await expectStatus(200, app.admin.put(`${path}/${id}`, body));
    }
  }
  const ids = [];
  for (const { owner, helper, list, team: teamIndex, ...rest } of notes) {
    const people = { uid: callers[owner].uid, helper: callers[helper]?.uid };
    const body = {
      ...rest,
      ...people,
      list_id: groups.list[list],
      team_id: groups.team[teamIndex],
      remark: 'psst',
    };
    ids.push((await expectStatus(201, app.admin.post('/notes', body))).id);
  }
  use(rules.map(written));
  return ids;
}

async function listAll(client) {
  const items = [];
  for (let cursor_next; ;) {
    const { status, body } = await client.get('/notes', { query: { limit: 3, cursor_next } });
    if (status === 401 || status === 403) return { items, total: 0 };
    assert.equal(status, 200);
    items.push(...body.items);
    if (!(cursor_next = body.cursor_next)) return { items, total: body.total };
  }
}

async function explained({ roles, uid }, method, path) {
  const { table, condition } = explainCall(app.service.blueprint, { method, path, roles, uid });
  const rows = await app.service.database.query(`SELECT id FROM "${table}" WHERE ${condition} ORDER BY _row`);
  return rows.map(({ id }) => id);
}

test('the list, its count, the get, the letters and explain agree with a naive evaluator', async () => {
  const seen = { allowed: 0, denied: 0, hidden: 0 };
  const agree = async (world) => {
    const ids = await build(world);
    const check = async (caller, me) => {
      const expected = world.notes.map((note, index) => ({ id: ids[index], ...naive(world, me, note) }));
      const withLetter = (letter) => expected.filter(({ letters }) => letters.includes(letter));
      const idsWith = (letter) => withLetter(letter).map(({ id }) => id);
      const summary = ({ id, rbac, remark }) => ({ id, letters: rbac, seesRemark: remark === 'psst' });

      const { items, total } = await listAll(caller.client);
      assert.deepEqual(items.map(summary), withLetter('l'));
      assert.equal(total, items.length);
      for (const note of expected) {
        const { status, body } = await caller.client.get(`/notes/${note.id}`);
        if (note.letters.includes('r')) assert.deepEqual(summary(body), note);
        else assert.ok([401, 403, 404].includes(status), `${status}`);
        seen[status !== 200 ? 'denied' : note.seesRemark ? 'allowed' : 'hidden']++;
      }
      assert.deepEqual(await explained(caller, 'GET', '/notes'), idsWith('l'));
      for (const [method, letter] of Object.entries({ GET: 'r', PATCH: 'u', DELETE: 'd' })) {
        assert.deepEqual(await explained(caller, method, '/notes/{id}'), idsWith(letter));
      }
    };
    for (const [me, caller] of callers.entries()) await check(caller, me);
  };
  const numRuns = Number(process.env.PROPERTY_RUNS ?? 12);
  await fc.assert(fc.asyncProperty(anyWorld, agree), { seed: 4, numRuns, endOnFailure: true });
  assert.ok(
    Object.values(seen).every((count) => count >= 10),
    JSON.stringify(seen),
  );
});
