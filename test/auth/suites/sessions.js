import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { SignJWT, UnsecuredJWT } from 'jose';
import { anonymous as nobody } from '../../../dist/access/caller.js';
import { internalCall } from '../../../dist/crud/core/call.js';
import { eventually } from '../../support/mail.js';
import { api, expect } from '../support/people.js';

const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const basic = (uid, jti) => ({ headers: { authorization: `Basic ${btoa(`${uid}:${jti}`)}` } });

export function describeSessions(site) {
  const { anonymous, admin, service } = site;
  const { auth, sessions } = service;

  describe('sessions', () => {
    it('answers a login with a token, the settings and the resource map', async () => {
      const account = await site.account();
      const reply = await site.attempt({ ...account, username: account.identity.toUpperCase() });
      const { claims, get } = await site.sessionOf(reply);
      assert.deepEqual(Object.keys(reply.body).sort(), ['jwt_token', 'resources', 'settings_id', 'username']);
      assert.equal(reply.body.username, account.username);
      assert.ok(reply.body.resources.note.startsWith(site.url));
      assert.equal(reply.headers.get('cache-control'), 'no-store');
      const { jti, exp } = claims;
      assert.deepEqual(claims, {
        sub: account.uid,
        acc: account.id,
        auth: 'user',
        iss: 'crudwright',
        jti,
        exp,
      });
      assert.equal(Math.round((exp - Date.now() / 1000) / 60), 120);

      const params = await expect(200, get(`${api}/auth_params`));
      assert.deepEqual([params.uid, params.identity, params.auth], [account.uid, account.identity, 'user']);
      assert.deepEqual(
        [params.settings_id, params.resources],
        [reply.body.settings_id, reply.body.resources],
      );
      assert.ok((await expect(200, get(`${api}/account/${account.id}`))).last_login);
      await expect(401, anonymous.get(`${api}/auth_params`));
    });

    it("keeps an admin's session short", async () => {
      const { claims } = await site.logIn({ ...admin, username: 'ADMIN' });
      assert.equal(claims.auth, 'admin:user');
      assert.equal(Math.round((claims.exp - Date.now() / 1000) / 60), 15);
    });

    it('refuses every token but the one it made, and that one after logout', async () => {
      const user = await site.user();
      const other = await site.logIn(user);
      const { claims } = user;
      const sign = (changes, secret = service.secrets.jwt[0], alg = 'HS256') =>
        new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg }).sign(Buffer.from(secret));
      await expect(200, anonymous.get('/notes', bearer(await sign({}))));
      await expect(200, anonymous.get('/notes', basic(claims.sub, claims.jti)));
      await expect(403, anonymous.get('/config/v1/config', bearer(await sign({ auth: 'admin:user' }))));

      for (const forged of [
        bearer(new UnsecuredJWT(claims).encode()),
        bearer(await sign({ iss: 'someone else' })),
        bearer(await sign({}, 'another secret')),
        bearer(await sign({}, undefined, 'HS512')),
        bearer(await sign({ exp: 1 })),
        bearer(await sign({ sub: admin.uid })),
        bearer('not.a.token'),
        basic(admin.uid, claims.jti),
        basic(user.username, user.password),
        basic('u-\0', 'x'),
        { headers: { authorization: 'Negotiate abc' } },
      ]) {
        await expect(401, anonymous.get('/notes', forged));
      }

      await expect(200, user.post(`${api}/logout`));
      await expect(401, user.get('/notes'));
      await expect(401, anonymous.get('/notes', basic(claims.sub, claims.jti)));
      await expect(200, other.get('/notes'));
      await expect(200, other.get(`${api}/logout`));
      await expect(401, other.get('/notes'));
      await expect(200, other.get(`${api}/logout`));
      await expect(200, anonymous.post(`${api}/logout`));
      await expect(201, site.attempt(user, {}, bearer(user.token)));
    });

    it('follows the account from one request to the next', async () => {
      const user = await site.user();
      const change = (changes) => expect(200, admin.put(`${api}/account/${user.id}`, changes));
      await expect(403, user.put(`${api}/account/${user.id}`, { is_admin: true }));
      await change({ is_admin: true });
      await expect(200, user.get('/config/v1/config'));
      await change({ is_admin: false });
      await expect(403, user.get('/config/v1/config'));
      await expect(400, admin.put(`${api}/account/${user.id}`, { roles: ['admin'] }));
      await expect(400, admin.put(`${api}/account/${user.id}`, { roles: ['a:admin'] }));
      await expect(403, admin.put(`${api}/account/${user.id}`, { uid: admin.uid }));

      await change({ status: 'disabled' });
      await expect(401, user.get('/notes'));
      await expect(401, site.attempt(user));
      await expect(200, admin.put(`${api}/trashcan/account-${user.id}`, { status: 'active' }));
      await expect(401, user.get('/notes'));
      await expect(201, site.attempt(user));
    });

    it('keeps the last admin', async () => {
      const { account_id: id } = await expect(200, admin.get(`${api}/auth_params`));
      await expect(409, admin.put(`${api}/account/${id}`, { is_admin: false }));
      await expect(409, admin.put(`${api}/account/${id}`, { status: 'pending' }));
      await expect(409, admin.put(`${api}/account/${id}`, { status: 'disabled' }));
      await expect(409, admin.delete(`${api}/account/${id}?force=true`));
      await expect(409, admin.delete(`${api}/person/${admin.uid}`));
      await expect(200, admin.get('/config/v1/config'));
    });

    it('asks the store once, and the database nothing, about credentials that it knows', async (t) => {
      const user = await site.user();
      const { apikey } = await expect(201, user.post(`${api}/apikey`, { name: 'robot' }));
      for (const credentials of [
        { kind: 'authorization', value: `Bearer ${user.token}` },
        { kind: 'apikey', value: apikey },
      ]) {
        const first = await auth.apiAccess(credentials);
        const run = t.mock.method(service.store, 'run');
        const find = t.mock.method(auth.deps.accounts, 'byUid');
        const again = auth.apiAccess(credentials);
        assert.equal(run.mock.callCount(), 1);
        assert.equal(await again, first);
        assert.equal(find.mock.callCount(), 0);
        assert.equal(first.grants.get('ratelimit'), 6000);
        t.mock.restoreAll();
      }
    });

    it('gives and changes roles for a controller', async () => {
      const user = await site.user();
      const list = await expect(201, admin.post(`${api}/list`, { name: 'Editors', members: [user.uid] }));
      await expect(200, user.get('/notes'));
      await service.database.work((db) =>
        auth.updateAuth(internalCall(db, service.log, nobody), user.uid, { roles: ['editor'] }),
      );
      assert.deepEqual(await auth.getRoles(user.uid), ['user', 'editor', `list-${list.id}-member`]);
      assert.equal((await expect(200, user.get(`${api}/auth_params`))).auth, 'user:editor');
    });
  });

  describe('SessionManager', () => {
    it('holds a payload, and an update does not lengthen the session', async () => {
      const { uid } = admin;
      const { id, jti, expires } = await sessions.create(uid, { data: { cart: [1] }, ttl: 1.5 });
      await expect(200, anonymous.get('/notes', basic(uid, jti)));
      assert.deepEqual((await sessions.get(uid, id)).data, { cart: [1] });
      await sessions.update(uid, id, { cart: [1, 2] });
      const updated = await sessions.get(uid, id);
      assert.deepEqual([updated.data, updated.expires], [{ cart: [1, 2] }, expires]);
      assert.equal(await sessions.get('u-someoneelse', id), undefined);

      await eventually(
        async () => (await service.store.get(`session:${uid}:${id}`)) === null,
        'the key to expire',
        5,
      );
      await expect(401, anonymous.get('/notes', basic(uid, jti)));
      assert.equal(await sessions.update(uid, id, {}), undefined);
      await assert.rejects(sessions.create(uid, { ttl: 0 }), /ttl/);
    });

    it('does not open a session that was copied to another key', async () => {
      const { id } = await sessions.create('u-original');
      await service.store.set(
        'session:u-original:copy',
        await service.store.get(`session:u-original:${id}`),
        60_000,
      );
      assert.equal(await sessions.get('u-original', 'copy'), undefined);
    });

    it('revokes all sessions of one person, and knows who is online', async () => {
      const uid = 'u-visitor';
      const isOnline = async () => (await sessions.online()).some((person) => person.uid === uid);
      assert.equal(await sessions.lastSeen(uid), undefined);
      const made = [await sessions.create(uid), await sessions.create(uid), await sessions.create(uid)];
      const alive = () => Promise.all(made.map(async ({ id }) => Boolean(await sessions.get(uid, id))));

      await sessions.delete(uid, made[0].id);
      assert.deepEqual([await alive(), await isOnline()], [[false, true, true], true]);
      await sessions.deleteAll(uid, { except: made[2].id });
      assert.deepEqual([await alive(), await isOnline()], [[false, false, true], true]);
      await sessions.deleteAll(uid);
      assert.deepEqual([await alive(), await isOnline()], [[false, false, false], false]);
      assert.ok(Math.abs((await sessions.lastSeen(uid)) - made[2].created) < 60_000);
      await expect(200, admin.get('/notes'));
    });
  });
}
