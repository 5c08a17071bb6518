// Random calls by several people and kinds of credential, with the promises checked after each one.
// MODEL_SEEDS and MODEL_STEPS make a longer run.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { api, expect, withLoginSteps } from '../auth/support/people.js';
import { chanceFrom } from '../conformance/chance.js';
import { createClient } from '../support/login.js';
import { startService } from '../support/service.js';
import * as rules from './naive-rules.js';
import { projectsDocument, projectsPolicy } from './projects.js';

const seeds = Number(process.env.MODEL_SEEDS ?? 2);
const steps = Number(process.env.MODEL_STEPS ?? 300);
const { pathOf } = rules;

const scopeSets = [
  ['full'],
  ['readonly'],
  ['trashcan:write'],
  ['apikey:write', 'trashcan:write'],
  ['contact:write', 'person:write', 'trashcan:write'],
  ['account:write', 'trashcan:write'],
  ['list:write', 'note:write', 'task:write', 'trashcan:write'],
];

/** Three users and an admin, each with a session and a key of each kind, beside a stranger and an unfinished login. */
async function startWorld(t, chance) {
  const settings = { ratelimit_enable: false, page_size_default: 1000 };
  const site = withLoginSteps(
    await startService({ document: projectsDocument, rbac: projectsPolicy, settings }),
  );
  t.after(site.close);
  const world = { site, chance, people: [], credentials: [], proofs: new Set(), tokens: [] };
  for (const is_admin of [false, false, false, true]) {
    const person = await site.user({ is_admin });
    const { uid } = person;
    const session = { uid, name: 'a session', client: person };
    world.people.push({ ...person, session });
    world.proofs.add(`${uid} ${person.identity}`);
    world.credentials.push(...Array(scopeSets.length).fill(session));
    for (const scopes of scopeSets) {
      const { id, apikey } = await expect(201, person.post(`${api}/apikey`, { name: 'a key', scopes }));
      world.credentials.push({ uid, keyId: id, name: `a key for ${scopes}`, client: site.withKey(apikey) });
    }
  }
  const careful = await site.user();
  await site.enrol(careful);
  world.proofs.add(`${careful.uid} ${careful.identity}`);
  world.credentials.push(
    { uid: careful.uid, unfinished: true, name: 'an unfinished session', client: await site.logIn(careful) },
    { name: 'a stranger', client: createClient(site.url) },
  );
  return world;
}

/** The calls that one credential may try in this state. Each gives a reply, or nothing if it has no record to act on. */
function callsOf(
  { site, chance, people, credentials, proofs, tokens },
  state,
  { client, uid, isForeign },
  caller,
) {
  const { pick, maybe } = chance;
  const isTrusted = caller.isAdmin && rules.hasScope(caller, 'full');
  const address = () => `someone${chance.between(1, 12)}@example.com`;
  const somebody = () => pick(people).uid;
  const sometimes = (members, likelihood = 0.3) => maybe(likelihood) && members;
  /** Mostly a record that the caller can read. The first admin and the careful user stay out of it. */
  const rowOf = (resource, isLive = true) => {
    const rows = state[resource].filter(
      (row) =>
        Boolean(row._live) === isLive && (row._uid === null || people.some((one) => one.uid === row._uid)),
    );
    const near = rows.filter(
      (row) => row._uid === uid || (maybe(0.3) && rules.mayRead(state, caller, resource, row)),
    );
    return pick(near.length > 0 && maybe(0.8) ? near : rows);
  };
  const on = (resource, call) => () => {
    const row = rowOf(resource);
    return row && call(`${pathOf(resource)}/${row.id}`, row);
  };
  const inTrashcan = (call) => () => {
    const deleted = rules.resources.flatMap((resource) => {
      const row = rowOf(resource, false);
      return row ? { resource, row } : [];
    });
    const own = deleted.filter(({ row }) => caller.isAdmin || row._uid === uid);
    const { resource, row } = pick(own.length > 0 && maybe(0.8) ? own : deleted) ?? {};
    return row && call(`${api}/trashcan/${resource}-${row.id}`, resource);
  };
  const shared = () => ({
    title: `Title ${chance.between(1, 1000)}`,
    privacy: pick(['public', 'invitee', 'member', 'manager', 'secret']),
    ...sometimes({ list_id: rowOf('list')?.id }, 0.7),
    ...sometimes({ project_id: rowOf('project')?.id }, 0.5),
  });
  const vouching = (owner, { info, status }) =>
    isTrusted && status === 'active' && proofs.add(`${owner} ${info}`);

  return {
    'add a contact': () => {
      const body = {
        info: address(),
        ...sometimes({ rank: 1 }),
        ...sometimes({ status: pick(['active', 'disabled']) }),
      };
      vouching(uid, body);
      return client.post(pathOf('contact'), body);
    },
    'change a contact': on('contact', (path, row) => {
      const body = {
        ...sometimes({ info: address() }, 0.6),
        ...sometimes({ rank: chance.between(1, 2) }),
        ...sometimes({ status: pick(['active', 'disabled', 'disabled']) }, 0.6),
        ...sometimes({ uid: somebody() }, 0.1),
      };
      vouching(body.uid ?? row._uid, { info: row.info, ...body });
      return client.put(path, body);
    }),
    'ask for a token': on('contact', async (_path, { id, _uid, info }) => {
      const reply = await client.get(`${api}/contact/confirmation_get/${id}`);
      let token;
      // A notice of a changed address has none.
      while (reply.status === 200 && !token) ({ token } = await site.mail.next(info));
      if (token) tokens.push({ token, proof: `${_uid} ${info}` });
      return reply;
    }),
    'redeem a token': () => {
      const { token, proof } = tokens.splice(chance.between(0, tokens.length - 1), 1)[0] ?? {};
      if (token) proofs.add(proof);
      return token && client.post(`${api}/contact/confirm/${token}`);
    },
    'change a person': on('person', (path, { id }) => {
      const identity = address();
      if (isTrusted) proofs.add(`${id} was given ${identity}`);
      return client.put(path, maybe() ? { identity } : { name: 'Renamed' });
    }),
    'change an account': on('account', (path, { _uid }) =>
      _uid === people.at(-1).uid
        ? undefined
        : client.put(path, { is_admin: maybe(0.3), ...sometimes({ status: 'disabled' }, 0.2) }),
    ),
    'make a key': async () => {
      const reply = await client.post(pathOf('apikey'), {
        name: 'a key',
        scopes: pick(scopeSets),
        ...sometimes({ uid: somebody() }),
      });
      if (reply.status !== 201) return reply;
      const { id, uid: owner, apikey, scopes } = reply.body;
      const key = { uid: owner, keyId: id, isForeign: isForeign || owner !== uid };
      credentials.push({ ...key, name: `a new key for ${scopes}`, client: site.withKey(apikey) });
      return reply;
    },
    'change a key': on('apikey', (path) =>
      client.put(path, { scopes: pick(scopeSets), ...sometimes({ status: 'disabled' }) }),
    ),
    'make a list': () =>
      client.post(pathOf('list'), { name: 'A list', members: [...new Set([somebody(), somebody()])] }),
    'set a level': on('list', (path) =>
      client.put(`${path}/members/${somebody()}`, { level: pick(['invitee', 'member', 'manager']) }),
    ),
    'remove a member': on('list', (path, { id }) =>
      client.delete(
        `${path}/members/${pick(state.membership.filter(({ group_key }) => group_key === id)).uid}`,
      ),
    ),
    'make a project': () => client.post('/projects', { title: 'A project', list_id: rowOf('list')?.id }),
    'make a task': on('project', (path) => client.post(`${path}/tasks`, { title: 'A task' })),
    'make a note': () => client.post('/notes', shared()),
    'change a note': on('note', (path) => client.put(path, shared())),
    delete: () =>
      on(pick(['contact', 'contact', 'apikey', 'list', 'project', 'task', 'note']), (path) =>
        client.delete(`${path}?force=${maybe(0.2)}`),
      )(),
    restore: inTrashcan((path) => client.put(path, { status: 'active' })),
    purge: inTrashcan((path, resource) => (resource === 'account' ? undefined : client.delete(path))),
  };
}

async function checkReads({ chance, credentials }, state, actor) {
  const reads = [actor, chance.pick(credentials)].flatMap((credential) => {
    const caller = rules.callerOf(state, credential);
    const { client } = credential;
    return [
      ...rules.resources.map(async (resource) =>
        rules.checkList(state, caller, resource, await client.get(pathOf(resource))),
      ),
      client.get(`${api}/trashcan`).then((reply) => rules.checkTrashcan(state, caller, reply)),
    ];
  });
  await Promise.all(reads);
}

/** A disabled account's sessions have ended, so its person logs in again when it is back. */
async function logInAgain({ site, people }, before, state) {
  for (const person of people) {
    const [was, is] = [before, state].map((one) => rules.callerOf(one, person).uid);
    if (is && !was) person.session.client = await site.logIn(person);
  }
}

const outcomes = new Map();

for (let seed = 1; seed <= seeds; seed++) {
  it(`the promises hold through ${steps} random calls (seed ${seed})`, async (t) => {
    const chance = chanceFrom(seed);
    const world = await startWorld(t, chance);
    const history = [];
    let state = await rules.snapshot(world.site.service.database);
    while (history.length < steps) {
      const before = state;
      const credential = chance.pick(world.credentials);
      const caller = rules.callerOf(before, credential);
      const calls = callsOf(world, before, credential, caller);
      const name = chance.pick([...Object.keys(calls), 'restore', 'restore', 'change a contact']);
      const reply = await calls[name]();
      if (!reply) continue;
      history.push(
        `${name}, by ${credential.uid} with ${credential.name}: ${reply.status} ${reply.text.slice(0, 300)}`,
      );
      outcomes.set(name, (outcomes.get(name) ?? 0) + Number(reply.status < 300));

      state = await rules.snapshot(world.site.service.database);
      try {
        assert.ok(reply.status < 500);
        rules.checkAddresses(state, world.proofs);
        // A token is a credential of its own.
        if (name !== 'redeem a token') rules.checkScopes(before, state, caller);
        await logInAgain(world, before, state);
        await checkReads(world, state, credential);
      } catch (cause) {
        throw new Error(`After step ${history.length}:\n${history.slice(-5).join('\n')}`, { cause });
      }
    }
  });
}

it('every kind of call has succeeded in those runs', () => {
  assert.deepEqual(
    [...outcomes].filter(([, successes]) => successes === 0),
    [],
  );
});
