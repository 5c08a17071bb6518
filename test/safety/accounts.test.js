import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { asTrusted, Controller } from 'crudwright';
import { roundTrip } from '../auth/suites/oauth.js';
import { api, expect, newcomer, withLoginSteps } from '../auth/support/people.js';
import { startOpenIdProvider, startPlainProvider } from '../auth/support/providers.js';
import { startService } from '../support/service.js';
import { projectsDocument, projectsPolicy } from './projects.js';

class SignUp extends Controller {
  async signUp(call) {
    const { username, password, identity } = newcomer();
    await this.service.auth.accountAdd(call, {
      username,
      password,
      identity,
      name: username,
      status: 'active',
    });
    return this.service.auth.accountLogin(call, { username, password });
  }
}

class Shared extends Controller {
  async findShared(call) {
    return {
      found: await this.service.controller('note').findOne(asTrusted(call), { token: call.params.token }),
    };
  }
}

const logged = [];
class Matched extends Controller {
  async findMatched(call) {
    const log = { warn: (_facts, message) => logged.push(message) };
    const filters = [{ token: call.params.token }];
    return {
      found: (await this.service.controller('note').find(asTrusted({ ...call, log }), { filters })).items[0],
    };
  }
}

const controllers = { sign_up: SignUp, shared: Shared, matched: Matched };
const [openId, plain] = await Promise.all([startOpenIdProvider(), startPlainProvider()]);
const site = withLoginSteps(
  await startService({
    document: projectsDocument,
    rbac: projectsPolicy,
    controllers,
    settings: {
      login_internal_policy: 'open',
      sms_carriers: { acme: 'sms.example.com' },
      login_external_policy: 'open',
      auth_methods: ['local', 'company', 'google', 'hub'],
      auth_params: { company: openId.params, google: openId.params, hub: plain.params },
    },
  }),
);
openId.allow(...['company', 'google'].map((method) => `${site.url}${api}/auth_callback/${method}`));
after(() => Promise.all([site, openId, plain].map((part) => part.close())));

const { admin, anonymous, mail } = site;
const address = () => newcomer().identity;
const primaryOf = async ({ uid }) =>
  (await expect(200, admin.get(`${api}/contact`, { query: { filter: { uid }, sort: 'rank' } }))).items[0];
const identityOf = async ({ uid }) => (await expect(200, admin.get(`${api}/person/${uid}`))).identity;
const restore = (client, resource, { id }) =>
  client.put(`${api}/trashcan/${resource}-${id}`, { status: 'active' });

async function keyOf(client, scopes, more) {
  const key = await expect(201, client.post(`${api}/apikey`, { name: 'a key', scopes, ...more }));
  return { ...key, ...site.withKey(key.apikey) };
}

async function confirm(client, contact) {
  await expect(200, client.get(`${api}/contact/confirmation_get/${contact.id}`));
  await expect(200, anonymous.post(`${api}/contact/confirm/${(await mail.next(contact.info)).token}`));
  return contact;
}

const confirmedContact = async (user) =>
  confirm(user, await expect(201, user.post(`${api}/contact`, { info: address() })));

async function logInAt(method, claims, subject = newcomer().username) {
  openId.people.set(subject, { email_verified: true, ...claims });
  return (await roundTrip(anonymous, method, openId, subject)).finish();
}

describe('an address', () => {
  it('is unconfirmed once changed, even by a write that also deletes it', async () => {
    const [user, info] = [await site.user(), address()];
    const contact = await confirmedContact(user);
    await expect(200, user.put(`${api}/contact/${contact.id}`, { info, status: 'disabled' }));
    await expect(200, restore(user, 'contact', contact));
    assert.equal((await expect(200, user.get(`${api}/contact/${contact.id}`))).status, 'unconfirmed');

    await expect(200, user.put(`${api}/contact/${contact.id}`, { rank: 1 }));
    assert.equal(await identityOf(user), user.identity);
    assert.notEqual((await site.sessionOf(logInAt('company', { email: info }))).claims.sub, user.uid);
  });

  it('is not moved by a write that deletes its person', async () => {
    const user = await site.user();
    await expect(403, user.put(`${api}/person/${user.uid}`, { identity: address(), status: 'disabled' }));
    assert.equal(await identityOf(user), user.identity);
  });

  it('gets resets until a new one is confirmed, and then a notice', async () => {
    const user = await site.user();
    const contact = await primaryOf(user);
    await expect(200, user.put(`${api}/contact/${contact.id}`, { info: address() }));
    const token = await site.resetToken(user);
    assert.ok(token);

    const moved = await primaryOf(user);
    await confirm(user, moved);
    assert.equal(await identityOf(user), moved.info);
    assert.match((await mail.next(user.identity)).subject, /address .* has changed/);
    assert.notEqual(
      (await site.setPassword(anonymous, user, 'too-late-for-this', { reset_token: token })).status,
      200,
    );
  });

  it('keeps its messages when another user has used up theirs on it', async () => {
    const [user, form] = [await site.user(), newcomer()];
    const { id } = await expect(201, user.post(`${api}/contact`, { info: form.identity }));
    for (let count = 0; count < 20; count++) {
      await expect(200, user.get(`${api}/contact/confirmation_get/${id}`));
      await mail.next(form.identity);
    }
    await expect(429, user.get(`${api}/contact/confirmation_get/${id}`));
    await expect(201, anonymous.post(`${api}/account`, form));
    await expect(200, anonymous.post(`${api}/contact/confirm/${(await mail.next(form.identity)).token}`));
    assert.equal((await expect(200, (await site.logIn(form)).get(`${api}/auth_params`))).auth, 'user');
  });

  it('is not moved by a token from before a password reset', async () => {
    const user = await site.user();
    const { id, info } = await expect(201, user.post(`${api}/contact`, { info: address(), rank: 1 }));
    await expect(200, user.get(`${api}/contact/confirmation_get/${id}`));
    const { token } = await mail.next(info);
    await expect(
      200,
      site.setPassword(anonymous, user, 'mine-alone-again', { reset_token: await site.resetToken(user) }),
    );
    await expect(404, anonymous.post(`${api}/contact/confirm/${token}`));
  });

  it('is not found out by registering one name twice', async () => {
    const twice = async (identity) => {
      const form = newcomer({ identity });
      const first = await anonymous.post(`${api}/account`, form);
      return [
        first.status,
        (await anonymous.post(`${api}/account`, { ...form, identity: address() })).status,
      ];
    };
    assert.deepEqual(await twice((await site.account()).identity), [201, 409]);
    assert.deepEqual(await twice(address()), [201, 409]);
  });

  it('brings its owner neither the name nor the privacy that a stranger gave it', async () => {
    const [user, other, form] = [await site.user(), await site.user(), newcomer({ name: 'The Real Name' })];
    const planted = { identity: form.identity, name: 'An Insult', privacy: 'public' };
    await expect(201, user.post(`${api}/person`, planted));
    const { uid } = await expect(201, anonymous.post(`${api}/account`, form));
    await expect(200, anonymous.post(`${api}/contact/confirm/${(await mail.next(form.identity)).token}`));
    const { name, privacy } = await expect(200, admin.get(`${api}/person/${uid}`));
    assert.deepEqual([name, privacy], ['The Real Name', 'secret']);
    await expect(404, other.get(`${api}/person/${uid}`));
  });
});

describe('a narrow API key', () => {
  it('cannot change where resets go, by any resource', async () => {
    const boss = await site.user({ is_admin: true });
    const [primary, second] = [await primaryOf(boss), await confirmedContact(boss)];
    const key = await keyOf(boss, ['person:write', 'contact:write']);
    await expect(403, key.put(`${api}/person/${boss.uid}`, { identity: address() }));
    await expect(403, key.put(`${api}/contact/${primary.id}`, { info: address() }));
    await expect(403, key.put(`${api}/contact/${second.id}`, { rank: 1 }));
    await expect(403, key.delete(`${api}/contact/${primary.id}`));
    await expect(403, key.post(`${api}/contact`, { info: address(), status: 'active' }));
    assert.equal(await identityOf(boss), boss.identity);
    await expect(200, key.put(`${api}/person/${boss.uid}`, { name: 'Renamed' }));

    await expect(
      200,
      (await keyOf(boss, ['full'])).put(`${api}/person/${boss.uid}`, { identity: address() }),
    );
    assert.match((await mail.next(boss.identity)).subject, /address .* has changed/);
  });

  it('cannot make an admin, or take an account over', async () => {
    const [key, user] = [await keyOf(admin, ['account:write']), await site.account()];
    await expect(403, key.post(`${api}/account`, newcomer({ is_admin: true })));
    await expect(403, key.put(`${api}/account/${user.id}`, { is_admin: true }));
    await expect(403, key.put(`${api}/account/${user.id}`, { roles: ['editor'] }));
    await expect(403, site.setPassword(key, user, 'chosen-by-the-key'));
    await expect(403, key.delete(`${api}/account/${user.id}/totp`));
  });

  it("cannot get a person's records by giving them another account", async () => {
    const key = await keyOf(admin, ['account:write', 'person:write', 'contact:write', 'trashcan:write']);
    const user = await site.account();
    const again = newcomer({ identity: user.identity });
    await expect(403, key.delete(`${api}/person/${user.uid}`));
    await expect(403, key.delete(`${api}/account/${user.id}?force=true`));
    await expect(204, key.delete(`${api}/account/${user.id}`));
    await expect(403, key.delete(`${api}/trashcan/account-${user.id}`));
    await expect(403, key.post(`${api}/account`, again));

    await expect(204, admin.delete(`${api}/trashcan/account-${user.id}`));
    await expect(403, key.put(`${api}/person/${user.uid}`, { identity: address() }));
    await expect(201, anonymous.post(`${api}/account`, again));
    const phone = { uid: user.uid, type: 'sms', info: '2025550143', carrier: 'acme' };
    const { id } = await expect(201, key.post(`${api}/contact`, phone));
    await expect(200, key.get(`${api}/contact/confirmation_get/${id}`));
    const [token] = /\w{32}/.exec((await mail.next('2025550143@sms.example.com')).text);
    await expect(200, anonymous.post(`${api}/contact/confirm/${token}`));
    await expect(401, site.attempt(again));
  });

  it('cannot change, delete or purge a wider key', async () => {
    const user = await site.user();
    const [narrow, full] = [
      await keyOf(user, ['apikey:write', 'trashcan:write']),
      await keyOf(user, ['full']),
    ];
    await expect(403, narrow.put(`${api}/apikey/${full.id}`, { scopes: ['apikey:read'] }));
    await expect(403, narrow.put(`${api}/apikey/${full.id}`, { status: 'disabled' }));
    await expect(403, narrow.delete(`${api}/apikey/${full.id}`));
    await expect(200, full.get('/notes'));
    await expect(204, user.delete(`${api}/apikey/${full.id}`));
    await expect(403, restore(narrow, 'apikey', full));
    await expect(403, narrow.delete(`${api}/trashcan/apikey-${full.id}`));
  });

  it('reaches nothing by way of the trashcan or a lookup', async () => {
    const user = await site.user();
    const project = await expect(201, user.post('/projects', { title: 'Plans' }));
    const note = await expect(201, user.post('/notes', { title: 'Private', project_id: project.id }));
    assert.equal(note.project_title, 'Plans');
    const both = await keyOf(user, ['trashcan:write', 'note:write']);
    assert.equal((await expect(200, both.get(`/notes/${note.id}`))).project_title, undefined);

    await expect(204, user.delete(`/notes/${note.id}`));
    const key = await keyOf(user, ['trashcan:write']);
    await expect(403, key.get(`${api}/trashcan`));
    await expect(403, key.get(`${api}/trashcan/note-${note.id}`));
    await expect(403, key.delete(`${api}/trashcan/note-${note.id}`));
    await expect(403, restore(key, 'note', note));
    await expect(200, restore(both, 'note', note));
  });
});

describe('an admin', () => {
  it("makes no key in another admin's name, now or after a promotion", async () => {
    const [boss, user] = [await site.user({ is_admin: true }), await site.user()];
    await expect(403, boss.post(`${api}/apikey`, { name: 'a key', uid: admin.uid }));
    const key = await keyOf(boss, ['full'], { uid: user.uid });
    await expect(200, key.get('/notes'));
    await expect(200, admin.put(`${api}/account/${user.id}`, { is_admin: true }));
    await expect(401, key.get('/notes'));
  });

  it('keeps the name and privacy that they gave a person when they add the account', async () => {
    const form = newcomer({ name: undefined });
    const given = { name: 'Given Name', privacy: 'public' };
    const { id } = await expect(201, admin.post(`${api}/person`, { ...given, identity: form.identity }));
    await expect(201, admin.post(`${api}/account`, form));
    const { name, privacy } = await expect(200, admin.get(`${api}/person/${id}`));
    assert.deepEqual({ name, privacy }, given);
  });

  it("revokes an account's sessions and keys with one call", async () => {
    const [boss, user] = [await site.user({ is_admin: true }), await site.user()];
    const held = [boss, await keyOf(boss, ['full']), await keyOf(boss, ['full'], { uid: user.uid })];
    for (const client of held) await expect(200, client.get('/notes'));
    await expect(404, user.post(`${api}/account/${boss.id}/revoke`));
    await expect(204, admin.post(`${api}/account/${boss.id}/revoke`));
    for (const client of held) await expect(401, client.get('/notes'));
    await expect(200, user.get('/notes'));
    assert.deepEqual(
      (
        await expect(
          200,
          (await site.logIn(boss)).get(`${api}/trashcan`, {
            query: { filter: { resource: 'apikey', uid: boss.uid } },
          }),
        )
      ).items,
      [],
    );
  });
});

describe('an unfinished session', () => {
  it('acts as nobody on an open route', async () => {
    const user = await site.user();
    await site.enrol(user);
    const halfway = await site.logIn(user);
    assert.equal(halfway.claims.auth, 'pendingtotp');
    const { id } = await expect(201, halfway.post('/notes', { title: 'Planted' }));
    assert.equal((await expect(200, admin.get(`/notes/${id}`))).uid, undefined);
    await expect(404, user.get(`/notes/${id}`));
  });
});

describe('someone who is out of a group', () => {
  async function sharedProject() {
    const [owner, member] = [await site.user(), await site.user()];
    const list = await expect(201, owner.post(`${api}/list`, { name: 'Team', members: [member.uid] }));
    const project = await expect(201, owner.post('/projects', { title: 'Old title', list_id: list.id }));
    return { owner, member, list, project, membership: `${api}/list/${list.id}/members/${member.uid}` };
  }

  it('reaches their own task in its project by no route, and no lookup shows them the project', async () => {
    const { owner, member, project, membership } = await sharedProject();
    const add = (title) => expect(201, member.post(`/projects/${project.id}/tasks`, { title }));
    const [task, deleted] = [await add('Kept'), await add('Deleted')];
    await expect(204, member.delete(`/tasks/${deleted.id}`));
    const note = await expect(201, member.post('/notes', { project_id: project.id }));
    await expect(204, owner.delete(membership));
    await expect(200, owner.patch(`/projects/${project.id}`, { title: 'New title' }));

    await expect(404, member.get(`/tasks/${task.id}`));
    await expect(404, member.patch(`/tasks/${task.id}`, { title: 'Defaced' }));
    await expect(404, member.delete(`/tasks/${task.id}?force=true`));
    await expect(404, restore(member, 'task', deleted));
    assert.deepEqual((await expect(200, member.get('/tasks'))).items, []);
    assert.equal((await expect(200, member.get(`/notes/${note.id}`))).project_title, undefined);
    const guess = { query: { filter: { project_title: 'New%' } } };
    assert.deepEqual((await expect(200, member.get('/notes', guess))).items, []);
    assert.equal((await expect(200, owner.get(`/tasks/${task.id}`))).project_title, 'New title');
  });

  it('gets only what anyone does from an open route below its project', async () => {
    const { owner, member, project, membership } = await sharedProject();
    const tickets = `/projects/${project.id}/tickets`;
    const secret = await expect(201, member.post(tickets, {}));
    const open = await expect(201, anonymous.post(tickets, { privacy: 'public' }));
    assert.deepEqual([secret.project_title, open.project_title], ['Old title', undefined]);
    await expect(200, member.get(`${tickets}/${secret.id}`));
    await expect(204, owner.delete(membership));
    await expect(404, member.get(`${tickets}/${secret.id}`));
    const { items } = await expect(200, member.get(tickets));
    assert.deepEqual(
      items.map(({ id, project_title }) => [id, project_title]),
      [[open.id, undefined]],
    );
  });

  it('comes back as an invitee if they left', async () => {
    const { owner, member, list, project, membership } = await sharedProject();
    await expect(204, member.delete(membership));
    assert.equal((await expect(200, owner.put(membership, { level: 'manager' }))).level, 'invitee');
    await expect(200, owner.put(`${api}/list/${list.id}`, { members: [] }));
    const { levels } = await expect(200, owner.put(`${api}/list/${list.id}`, { members: [member.uid] }));
    assert.equal(levels[member.uid], 'invitee');
    await expect(404, member.get(`/projects/${project.id}`));
    await expect(200, member.put(membership, { level: 'member' }));
    await expect(200, member.get(`/projects/${project.id}`));
  });
});

describe('a provider', () => {
  it('that is Google joins an account only by an address that it hosts', async () => {
    const [elsewhere, hosted] = [
      await site.account(),
      await site.account({ identity: `${newcomer().username}@gmail.com` }),
    ];
    const subjectOf = async ({ identity }) =>
      (await site.sessionOf(logInAt('google', { email: identity }))).claims.sub;
    assert.notEqual(await subjectOf(elsewhere), elsewhere.uid);
    assert.equal(await subjectOf(hosted), hosted.uid);
  });

  it('joins no second subject to an account', async () => {
    const { identity: email, uid } = await site.account();
    assert.equal((await site.sessionOf(logInAt('company', { email }))).claims.sub, uid);
    await expect(409, logInAt('company', { email }));
  });

  it('can be limited to domains', async (t) => {
    const limited = await startService({
      settings: {
        login_external_policy: 'open',
        auth_methods: ['local', 'hub'],
        auth_params: { hub: { ...plain.params, domains: ['example.com'] } },
      },
    });
    t.after(limited.close);
    const logIn = async (id, email, verified = true) => {
      const person = { user: { id, login: `person${id}` }, emails: [{ email, primary: true, verified }] };
      return (await roundTrip(limited.anonymous, 'hub', plain, person)).finish();
    };
    await expect(201, logIn(1, 'in@example.com'));
    await expect(403, logIn(2, 'out@notexample.com'));
    await expect(403, logIn(3, 'unproved@example.com', false));
  });
});

describe('a handler', () => {
  it('logs in to the account that it has just made', async () => {
    assert.ok((await expect(201, admin.post('/sign-up'))).jwt_token);
  });

  it('finds by exactly the value that it gives findOne', async () => {
    const { id } = await expect(201, admin.post('/notes', { token: 'opens-this-note' }));
    assert.equal((await expect(200, admin.get('/shared/opens-this-note'))).found.id, id);
    for (const token of ['*', '%25', 'opens%25'])
      assert.deepEqual(await expect(200, admin.get(`/shared/${token}`)), {});
  });

  it("has a trusted call's wildcard logged, and under edition 2 taken as text", async (t) => {
    await expect(201, admin.post('/notes', { token: 'a-secret' }));
    assert.ok((await expect(200, admin.get('/matched/*'))).found);
    assert.match(logged.join(), /wildcard/);

    const later = await startService({ document: projectsDocument, controllers, settings: { edition: 2 } });
    t.after(later.close);
    await expect(201, later.admin.post('/notes', { token: 'a-secret' }));
    for (const token of ['*', 'a%25'])
      assert.deepEqual(await expect(200, later.admin.get(`/matched/${token}`)), {});
    assert.ok((await expect(200, later.admin.get('/matched/a-secret'))).found);
  });
});

describe('a person who has just been added', () => {
  it('is at the first version, which the ETag of the reply names', async () => {
    const created = await admin.post(`${api}/person`, { name: 'Someone' });
    const headers = { 'if-match': created.headers.get('etag') };
    const [{ version }] = await site.service.database.query(
      'SELECT _version AS version FROM crudwright_person WHERE id = $1',
      [created.body.id],
    );
    assert.equal(version, 1);
    await expect(200, admin.put(`${api}/person/${created.body.id}`, { name: 'Renamed' }, { headers }));
  });
});
