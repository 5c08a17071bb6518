import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { repositoryRoot } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';

const api = '/api/v1';
const privacyLevels = ['public', 'invitee', 'member', 'manager', 'secret'];
const users = ['outsider', 'invitee', 'member', 'manager', 'owner'];
const loggedIn = ['pending', ...users, 'admin'];
const everyone = ['anonymous', ...loggedIn];
const creators = [...users, 'admin'];
const own = ['owner', 'admin'];
const inGroup = (level) => users.slice(users.indexOf(level)).concat('admin');

let app;
const clients = {};
let groupId;
let serial = 0;
const unique = () => `n${++serial}`;
const named = () => ({ name: unique() });
const levels = () =>
  Object.fromEntries(['invitee', 'member', 'manager'].map((level) => [clients[level].uid, level]));
const firstOf =
  (resource, by = 'owner') =>
  async () =>
    (await clients[by].get(`${api}/${resource}`)).body.items[0];

const ownUnlessPublic = (publicTo) => (privacy) => ({
  r: privacy === 'public' ? publicTo : own,
  u: own,
  d: own,
});
const sharedBy = (privacy) => ({ public: creators, secret: own })[privacy] ?? inGroup(privacy);

/**
 * For each resource: a valid `body`, a `change`, who may create one, and who `may` read, update and delete a record
 * of `owner` (or of `by`) at each privacy level. `called` is who gets past the door; the others see 403 or 401.
 */
const resources = {
  message: {
    body: () => ({ content: unique() }),
    shared: () => ({ list_id: groupId }),
    may: (privacy) => ({ r: sharedBy(privacy), u: own, d: privacy === 'secret' ? own : ['manager', ...own] }),
  },
  location: {
    shared: () => ({ list_id: groupId }),
    may: (privacy) => ({ r: sharedBy(privacy), u: own, d: own }),
  },
  list: {
    shared: () => ({ levels: levels() }),
    may: (privacy) => ({
      r: privacy === 'public' ? creators : inGroup('invitee'),
      u: inGroup('manager'),
      d: own,
    }),
  },
  person: {
    called: loggedIn,
    // The owner is the referrer here, and privacy is not theirs to change.
    may: ownUnlessPublic(loggedIn),
  },
  contact: {
    called: loggedIn,
    body: () => ({ info: `${unique()}@example.com` }),
    change: () => ({ label: unique() }),
    may: ownUnlessPublic(loggedIn),
  },
  profile: { body: () => ({ item: unique(), value: 'x' }), may: ownUnlessPublic(creators) },
  category: { may: ownUnlessPublic(creators) },
  credential: { body: () => ({ ...named(), secret: 's' }), may: { r: own, u: own, d: own } },
  apikey: { may: { r: own, u: own, d: own } },
  settings: { called: loggedIn, by: 'admin', c: ['admin'], may: { r: loggedIn, u: ['admin'], d: ['admin'] } },
  scope: { called: loggedIn, by: 'admin', c: ['admin'], may: { r: loggedIn, u: ['admin'], d: ['admin'] } },
  tz: { called: loggedIn, existing: firstOf('tz'), c: null, may: { r: loggedIn } },
  grant: {
    called: loggedIn,
    by: 'admin',
    c: ['admin'],
    body: () => ({ name: unique(), value: '5', uid: clients.owner.uid }),
    change: () => ({ value: String(++serial) }),
    may: { r: own, u: ['admin'], d: ['admin'] },
  },
  metric: { called: loggedIn, existing: firstOf('metric'), c: null, may: { r: own } },
  trashcan: {
    c: null,
    existing: async () => {
      const { id } = await expectStatus(201, clients.owner.post(`${api}/category`, named()));
      await expectStatus(204, clients.owner.delete(`${api}/category/${id}`));
      return { id: `category-${id}` };
    },
    change: () => ({ status: 'active' }),
    isUsedUpByUpdate: true,
    may: { r: own, u: own, d: own },
  },
  // Last, because deleting the owner's account ends their session.
  account: { called: loggedIn, existing: firstOf('account'), c: null, may: { r: own, u: own, d: ['admin'] } },
};

/** The other routes: who is not turned away. `{id}` is a record of the owner, `{uid}` someone they have referred. */
const otherRoutes = {
  'GET /list/{id}/members': inGroup('member'),
  'PUT /list/{id}/members/{uid}': inGroup('manager'),
  'DELETE /list/{id}/members/{uid}': inGroup('manager'),
  'GET /contact/confirmation_get/{id}': own,
  'DELETE /account/{id}/totp': ['admin'],
  'POST /account/{id}/revoke': ['admin'],
  'GET /auth_params': loggedIn,
  'GET /auth_totp': creators,
};

/** Routes that anyone may try, where a password, code or token decides. What all get without one. */
const guardedBySecrets = {
  'POST /auth': [{ username: 'nobody', password: 'not this one' }, [401, 429]],
  'GET /auth_methods': [undefined, [200]],
  'GET /auth_redirect/{method}': [undefined, [400, 404]],
  'GET /auth_callback/{method}': [undefined, [400, 401, 404]],
  'POST /auth_totp': [{ nonce: 'x', otp_first: '000000' }, [400, 401, 403]],
  'DELETE /auth_totp': [undefined, [400, 401, 403, 409]],
  'POST /account': [{ username: 'x', name: 'x' }, [400, 403]],
  'PUT /account_password/{uid}': [
    { new_password: 'a new pass phrase', verify_password: 'a new pass phrase' },
    [400, 401, 403, 404],
  ],
  'POST /contact/confirm/{token}': [undefined, [404]],
  'GET /logout': [undefined, [200]],
  'POST /logout': [undefined, [200]],
};

before(async () => {
  app = await startService({ path: repositoryRoot, settings: { ratelimit_enable: false } });
  Object.assign(clients, { anonymous: app.anonymous, admin: app.admin, pending: await app.as('pending') });
  await Promise.all(users.map(async (name) => (clients[name] = await app.as())));
  groupId = (await expectStatus(201, clients.owner.post(`${api}/list`, { ...named(), levels: levels() }))).id;
});
after(() => app.close());

function send(role, route, values, body) {
  const [method, template] = route.split(' ');
  const path = api + template.replace(/\{(\w+)\}/g, (_, name) => values[name] ?? 'none');
  return clients[role][method.toLowerCase()](path, ...(method.startsWith('P') ? [body] : []));
}

test('every built-in route is in these tables', () => {
  const listed = [...Object.keys(otherRoutes), ...Object.keys(guardedBySecrets)];
  for (const [name, { c, may }] of Object.entries(resources)) {
    const { u, d } = typeof may === 'function' ? may('secret') : may;
    listed.push(`GET /${name}`, `GET /${name}/{id}`);
    if (c !== null) listed.push(`POST /${name}`);
    if (u) listed.push(`PUT /${name}/{id}`);
    if (d) listed.push(`DELETE /${name}/{id}`);
  }
  const served = app.service.blueprint.operations.map(({ method, path }) => `${method} ${path}`);
  assert.deepEqual(listed.sort(), served.sort());
});

describe('routes beside the standard ones', () => {
  for (const [route, allowed] of Object.entries(otherRoutes)) {
    test(route, async () => {
      const resource = route.split('/')[1];
      // These routes end an account's sessions, so they are not tried on one that other tests use.
      if (resource === 'account') clients.spare = await app.as();
      const holder = resource === 'account' ? 'spare' : 'owner';
      const record =
        route.includes('{id}') && (resource === 'list' ? { id: groupId } : await firstOf(resource, holder)());
      const subject = (await expectStatus(201, clients.owner.post(`${api}/person`, named()))).id;
      for (const role of everyone) {
        const { status } = await send(role, route, { id: record.id, uid: subject }, {});
        const expected = allowed.includes(role) ? [200, 204] : role === 'anonymous' ? [401] : [403, 404];
        assert.ok(expected.includes(status), `${role}: ${status}`);
      }
    });
  }
});

for (const [name, spec] of Object.entries(resources)) {
  const { body = named, change = body, by = 'owner', c = creators, called = creators, may } = spec;
  const collection = `${api}/${name}`;
  const refusal = (role, canRead) =>
    role === 'anonymous' ? 401 : !called.includes(role) || canRead ? 403 : 404;

  describe(name, () => {
    if (c) {
      test('create', async () => {
        const count = async () => (await app.admin.get(collection, { query: { limit: 1 } })).body.count;
        const atFirst = await count();
        for (const role of everyone) {
          const status = c.includes(role) ? 201 : refusal(role, true);
          await expectStatus(status, clients[role].post(collection, body()), role);
        }
        assert.equal(await count(), atFirst + c.length);
      });
    }

    for (const privacy of typeof may === 'function' ? privacyLevels : [undefined]) {
      test(`list, get, update and delete${privacy ? ` at privacy ${privacy}` : ''}`, async () => {
        const { r, u, d } = privacy ? may(privacy) : may;
        const make = () =>
          spec.existing?.() ??
          expectStatus(201, clients[by].post(collection, { ...body(), ...spec.shared?.(), privacy }));
        let { id } = await make();
        const path = () => `${collection}/${id}`;
        const stored = async () => (await expectStatus(200, app.admin.get(path()))).modified;
        const atFirst = await stored();

        const tryAs = async (role) => {
          const client = clients[role];
          const canRead = r.includes(role);
          const filter = { id: { eq: id }, ...(name === 'metric' && { uid: clients.owner.uid }) };
          const listed = client.get(collection, { query: { filter } });
          const page = await expectStatus(
            called.includes(role) ? 200 : refusal(role),
            listed,
            `${role} list`,
          );
          if (called.includes(role))
            assert.deepEqual([page.count, page.items.length], canRead ? [1, 1] : [0, 0], role);

          const record = await expectStatus(canRead ? 200 : refusal(role), client.get(path()), `${role} get`);
          if (canRead) {
            const letters = `r${u?.includes(role) ? 'u' : ''}${d?.includes(role) ? 'd' : ''}`;
            assert.equal(record.rbac.replace(/[^rud]/g, ''), letters, role);
          }
          const refused = refusal(role, canRead);
          if (u && !u.includes(role))
            await expectStatus(refused, client.put(path(), change()), `${role} update`);
          if (d && !d.includes(role)) await expectStatus(refused, client.delete(path()), `${role} delete`);
        };
        await Promise.all(everyone.map(tryAs));
        if (u) assert.equal(await stored(), atFirst, 'a refused call changed the record');

        for (const role of u ?? []) {
          const changes = change();
          const changed = await expectStatus(200, clients[role].put(path(), changes), `${role} update`);
          const [field] = Object.keys(changes);
          assert.equal(changed[field], changes[field]);
          if (spec.isUsedUpByUpdate) ({ id } = await make());
        }
        for (const [index, role] of (d ?? []).entries()) {
          if (index > 0) ({ id } = await make());
          await expectStatus(204, clients[role].delete(path()), `${role} delete`);
          await expectStatus(404, app.admin.get(path()));
        }
      });
    }
  });
}

describe('routes that a secret guards', () => {
  for (const [route, [body, statuses]] of Object.entries(guardedBySecrets)) {
    test(route, async () => {
      for (const role of ['anonymous', 'pending', 'outsider']) {
        const { status } = await send(role, route, { uid: clients.member.uid }, body);
        assert.ok(statuses.includes(status), `${role}: ${status}`);
      }
    });
  }
});
