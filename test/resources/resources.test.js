import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { AESEncrypt } from 'crudwright';
import { startService } from 'crudwright/testing';

import { seed } from '../../dist/features/seed/index.js';
import { unreadableFields } from '../../dist/migrate/check-secret.js';
import { documentOf, record, routes, text } from '../access/documents.js';
import { scratchFolder, writeFiles } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { scratchStores } from '../support/stores.js';

const api = '/api/v1';
const secrets = ['the first of two database secrets', 'the second of two database secrets'];
const folder = scratchFolder({
  'openapi.yaml': documentOf(routes('/shelves', 'Shelf'), {
    Shelf: record({
      id: { type: 'integer' },
      name: { ...text, maxLength: 10 },
      category_id: { ...text, 'x-crud-references': 'category' },
    }),
  }),
  'config/seed.yaml':
    'shelf:\n  top: { name: Top, category_id: books }\ncategory:\n  books: { name: Books }\n',
});

let stores, app, ann, bob;
const start = (db_aes_secret) =>
  startService({ path: join(folder, 'openapi.yaml'), settings: { ...stores.settings, db_aes_secret } });
const create = (client, resource, body) => expectStatus(201, client.post(`${api}/${resource}`, body));
const read = (client, path) => expectStatus(200, client.get(`${api}/${path}`));
const change = (client, path, body, status = 200) => expectStatus(status, client.put(`${api}/${path}`, body));
const remove = (client, path, status = 204) => expectStatus(status, client.delete(`${api}/${path}`));
const first = async (client, path) => (await read(client, path)).items[0];
const logIn = ({ username, password }, name = username) =>
  app.anonymous.post(`${api}/auth`, { username: name, password });

before(async () => {
  stores = await scratchStores();
  app = await start(secrets[0]);
  [ann, bob] = await Promise.all([app.as(), app.as()]);
});
after(async () => {
  await app.close();
  await stores.drop();
});

/** Has a token sent to a contact, and takes it from the message before that is queued. */
async function tokenFor(t, client, contact) {
  const send = t.mock.method(app.service.messenger, 'send', async () => {});
  const { text: reply } = await client.get(`${api}/contact/confirmation_get/${contact.id}`);
  send.mock.restore();
  const { token } = send.mock.calls[0].arguments[1].values;
  assert.ok(!reply.includes(token));
  return token;
}
const redeem = (token, status = 200) =>
  expectStatus(status, app.anonymous.post(`${api}/contact/confirm/${token}`));

describe('person', () => {
  test('a referrer may edit someone until they confirm a contact', async (t) => {
    const person = await create(ann, 'person', {
      name: 'Guest',
      identity: 'Guest@Example.com',
      referrer_id: ann.uid,
    });
    assert.match(person.id, /^u-\w{8,14}$/);
    assert.deepEqual(
      [person.uid, person.referrer_id, person.identity],
      [person.id, ann.uid, 'guest@example.com'],
    );
    await change(ann, `person/${person.id}`, {
      ...person,
      name: 'Guest of honour',
      identity: 'honour@example.com',
    });
    await change(bob, `person/${person.id}`, { name: 'Mine' }, 404);
    await expectStatus(403, ann.post(`${api}/contact`, { uid: person.id, info: 'mine@example.com' }));

    const contact = await first(app.admin, `contact?uid=${person.id}`);
    assert.deepEqual([contact.info, contact.status], ['honour@example.com', 'unconfirmed']);
    await redeem(await tokenFor(t, app.admin, contact));
    await change(ann, `person/${person.id}`, { name: 'Too late' }, 404);
    await remove(ann, `person/${person.id}`, 404);
  });

  test('a user gains nothing by writing uid, referrer_id, identity, is_admin, status or a grant', async () => {
    const account = await first(ann, 'account');
    const contact = await create(ann, 'contact', { info: 'second@example.com' });
    await expectStatus(403, ann.post(`${api}/person`, { name: 'Framed', uid: bob.uid }));
    await expectStatus(400, ann.post(`${api}/person`, { name: 'Framed', referrer_id: bob.uid }));
    await change(ann, `person/${ann.uid}`, { referrer_id: bob.uid }, 403);
    await change(ann, `person/${ann.uid}`, { identity: 'other@example.com' }, 403);
    await change(app.admin, `person/${ann.uid}`, { uid: bob.uid }, 403);
    await change(ann, `account/${account.id}`, { is_admin: true }, 403);
    await change(ann, `contact/${contact.id}`, { status: 'active' }, 403);
    await expectStatus(403, ann.post(`${api}/contact`, { info: 'third@example.com', status: 'active' }));
    await change(ann, `grant/${ann.uid}:list_size`, { value: '9999' }, 403);
    assert.equal((await change(ann, `person/${ann.uid}`, { confirmed: false })).referrer_id, null);

    const pending = await app.as('pending');
    await change(pending, `account/${(await first(pending, 'account')).id}`, { status: 'active' }, 403);
    await change(
      pending,
      `contact/${(await first(pending, 'contact')).id}`,
      { info: 'else@example.com' },
      403,
    );
  });

  test('a referrer cannot take over or delete someone who has an account', async () => {
    const pending = await app.as('pending');
    await change(app.admin, `person/${pending.uid}`, { referrer_id: ann.uid });
    await change(ann, `person/${pending.uid}`, { name: 'Renamed' });
    await change(ann, `person/${pending.uid}`, { identity: 'thief@example.com' }, 403);
    await remove(ann, `person/${pending.uid}`, 403);
    await read(pending, 'auth_params');
  });

  test('a referrer finds someone whom they deleted in the trashcan', async () => {
    const { id } = await create(ann, 'person', { name: 'Gone', identity: 'gone@example.com' });
    await remove(ann, `person/${id}`);
    await change(ann, `trashcan/person-${id}`, { status: 'active' });
    assert.equal((await read(ann, `person/${id}`)).name, 'Gone');
  });

  test('a key is not stored for the sake of an Idempotency-Key', async () => {
    const options = { headers: { 'idempotency-key': 'a key' } };
    const send = () => expectStatus(201, ann.post(`${api}/apikey`, { name: 'once' }, options));
    const { apikey, ...rest } = await send();
    assert.deepEqual([apikey.length, await send()], [41, rest]);
  });

  test('their account and keys go and come back with them, and a purge leaves nothing', async () => {
    const leaver = await app.as();
    const { apikey } = await create(leaver, 'apikey', { name: 'script' });
    const withKey = () => app.anonymous.get(`${api}/person`, { headers: { 'x-api-key': apikey } });
    const referred = await create(leaver, 'person', { name: 'Friend' });
    const list = await create(ann, 'list', { name: 'club', members: [leaver.uid] });

    await expectStatus(200, withKey());
    await remove(app.admin, `person/${leaver.uid}`);
    for (const request of [leaver.get(`${api}/person`), withKey(), logIn(leaver)])
      await expectStatus(401, request);
    assert.equal((await read(app.admin, `person/${referred.id}`)).referrer_id, null);
    assert.deepEqual(
      (await read(app.admin, `trashcan?uid=${leaver.uid}`)).items.map(({ id }) => id),
      [`person-${leaver.uid}`],
    );

    await change(app.admin, `trashcan/person-${leaver.uid}`, { status: 'active' });
    await expectStatus(201, logIn(leaver));
    await remove(app.admin, `person/${leaver.uid}`);
    await remove(app.admin, `trashcan/person-${leaver.uid}`);
    assert.equal((await read(app.admin, `account?uid=${leaver.uid}&status=disabled`)).count, 0);
    assert.deepEqual((await read(ann, `list/${list.id}`)).members, []);
  });
});

describe('account', () => {
  test('the last admin cannot be removed or demoted', async () => {
    const { id } = await first(app.admin, `account?uid=${app.admin.uid}`);
    await change(app.admin, `account/${id}`, { is_admin: false }, 409);
    await change(app.admin, `account/${id}`, { status: 'disabled' }, 409);
    await remove(app.admin, `account/${id}`, 409);
    await remove(app.admin, `person/${app.admin.uid}`, 409);
    await change(app.admin, `person/${app.admin.uid}`, { status: 'disabled' }, 409);
    assert.equal((await read(app.admin, `account/${id}`)).is_admin, true);
  });

  test('a removal, demotion, lapsed key or disabling holds on the very next request, on every instance', async (t) => {
    // The embedded stores serve one process.
    const other = stores.settings.db_url && stores.settings.redis_url ? await start(secrets[0]) : app;
    t.after(() => other !== app && other.close());
    const boss = await app.as('admin');
    const account = await first(boss, `account?uid=${boss.uid}`);
    const list = await create(ann, 'list', { name: 'inner', members: [boss.uid] });
    const keys = [
      await create(boss, 'apikey', { name: 'one' }),
      await create(boss, 'apikey', { name: 'two' }),
    ];
    const session = { authorization: `Bearer ${boss.token}` };
    const self = `person/${boss.uid}`;

    for (const [path, headers, revoke, status] of [
      [
        `person/${bob.uid}`,
        session,
        () => change(app.admin, `account/${account.id}`, { is_admin: false }),
        404,
      ],
      [`list/${list.id}`, session, () => remove(ann, `list/${list.id}/members/${boss.uid}`), 404],
      [self, { 'x-api-key': keys[0].apikey }, () => remove(boss, `apikey/${keys[0].id}`), 401],
      [
        self,
        { 'x-api-key': keys[1].apikey },
        () => change(boss, `apikey/${keys[1].id}`, { expires: '2020-01-01T00:00:00Z' }),
        401,
      ],
      [self, session, () => change(app.admin, `account/${account.id}`, { status: 'disabled' }), 401],
    ]) {
      const everywhere = (expected) =>
        Promise.all(
          [app, other].map(({ anonymous }) =>
            expectStatus(expected, anonymous.get(`${api}/${path}`, { headers }), path),
          ),
        );
      await everywhere(200);
      await revoke();
      await everywhere(status);
    }
  });
});

describe('contact', () => {
  test('must be an address of its type', async () => {
    for (const [body, field] of [
      [{ info: 'no address' }, 'info'],
      [{ info: 'a@example.com\r\nBcc: b@example.com' }, 'info'],
      [{ type: 'sms', info: '555 0100' }, 'carrier'],
      [{ type: 'sms', info: 'call me', carrier: 'tel' }, 'info'],
    ]) {
      assert.equal((await expectStatus(400, ann.post(`${api}/contact`, body))).errors[0].field, field);
    }
    assert.equal(
      (await create(ann, 'contact', { type: 'sms', info: '+1 (555) 555-0100', carrier: 'tel' })).info,
      '+15555550100',
    );
  });

  test("the identity follows the primary one once it is confirmed, by that address's own token", async (t) => {
    const identity = async () => (await read(bob, `person/${bob.uid}`)).identity;
    const atFirst = await identity();
    const { id } = await first(bob, 'contact');
    const moved = await change(bob, `contact/${id}`, { info: 'Moved@example.com' });
    assert.deepEqual([moved.status, await identity()], ['unconfirmed', atFirst]);

    const stale = await tokenFor(t, bob, moved);
    await change(bob, `contact/${id}`, { info: 'elsewhere@example.com' });
    await redeem(stale, 404);
    await create(ann, 'person', { name: 'Squatter', identity: 'elsewhere@example.com' });
    const token = await tokenFor(t, bob, moved);
    await redeem(token);
    await redeem(token, 404);
    await expectStatus(201, logIn(bob, 'elsewhere@example.com'));

    const spare = await create(bob, 'contact', { info: 'spare@example.com' });
    await remove(bob, `contact/${id}`, 409);
    await redeem(await tokenFor(t, bob, spare));
    assert.equal(await identity(), 'elsewhere@example.com');
    await change(bob, `contact/${spare.id}`, { rank: 1 });
    assert.deepEqual([await identity(), (await read(bob, `contact/${id}`)).rank], ['spare@example.com', 2]);
    await remove(bob, `contact/${spare.id}`);
    assert.equal(await identity(), 'elsewhere@example.com');
  });
});

describe('list', () => {
  test('an invitee joins, a manager appoints, and anyone leaves', async () => {
    const { id } = await create(ann, 'list', { name: 'choir', levels: { [bob.uid]: 'invitee' } });
    const membership = `list/${id}/members/${bob.uid}`;
    assert.equal((await read(bob, `list/${id}`)).levels, undefined);
    await change(bob, membership, { level: 'manager' }, 403);
    assert.deepEqual(await change(bob, membership), { uid: bob.uid, level: 'member' });
    await change(bob, `list/${id}`, { name: 'mine' }, 403);
    await change(ann, membership, { level: 'manager' });
    await change(bob, `list/${id}`, { description: 'Thursdays' });
    assert.deepEqual((await read(bob, `list/${id}/members`)).items, [{ uid: bob.uid, level: 'manager' }]);
    await change(ann, `list/${id}/members/u-nobody`, {}, 400);
    await remove(bob, membership);
    await change(bob, membership, {}, 404);
  });

  test('is not touched by an outsider who leaves it', async () => {
    const list = await create(ann, 'list', { name: 'open house', privacy: 'public' });
    await remove(bob, `list/${list.id}/members/${bob.uid}`);
    assert.deepEqual(await read(ann, `list/${list.id}`), list);
  });

  test("has as many members as its owner's list_size", async () => {
    await change(app.admin, `grant/${bob.uid}:list_size`, { value: '1' });
    const tooMany = await expectStatus(
      403,
      bob.post(`${api}/list`, { name: 'pair', members: [ann.uid, app.admin.uid] }),
    );
    assert.equal(tooMany.allowed, 1);
    const { id } = await create(bob, 'list', { name: 'pair', members: [ann.uid] });
    await change(bob, `list/${id}/members/${app.admin.uid}`, {}, 403);
  });

  test('is in the default category unless it names one that its owner may use', async () => {
    assert.equal((await create(ann, 'list', { name: 'plain' })).category, 'default');
    const { id } = await create(ann, 'category', { name: 'hobbies' });
    assert.equal((await create(ann, 'list', { name: 'kites', category_id: id })).category, 'hobbies');
    await expectStatus(400, bob.post(`${api}/list`, { name: 'kites', category_id: id }));
    await remove(ann, `category/${id}`, 409);
  });
});

describe('trashcan', () => {
  test("holds the caller's deleted records of every resource, to restore or purge", async () => {
    const cleaner = await app.as();
    const [one, two] = [
      await create(cleaner, 'category', { name: 'a' }),
      await create(cleaner, 'list', { name: 'b' }),
    ];
    const shelf = await expectStatus(201, cleaner.post('/shelves', { name: 'c' }));
    await remove(
      cleaner,
      `category/${one.id},${(await create(ann, 'category', { name: 'not yours' })).id}`,
      404,
    );
    assert.equal((await read(cleaner, 'trashcan')).count, 0);
    await remove(cleaner, `category/${one.id}`);
    await change(cleaner, `list/${two.id}`, { status: 'disabled' });
    await expectStatus(204, cleaner.delete(`/shelves/${shelf.id}`));
    assert.equal((await first(cleaner, 'category?status=disabled')).id, one.id);

    const page = await read(cleaner, 'trashcan?limit=2');
    const rest = await read(cleaner, `trashcan?limit=2&cursor_next=${page.cursor_next}`);
    const ids = [`shelf-${shelf.id}`, `list-${two.id}`, `category-${one.id}`];
    assert.deepEqual([page.count, ...[...page.items, ...rest.items].map(({ id }) => id)], [3, ...ids]);
    assert.deepEqual(
      (await read(cleaner, 'trashcan?sort=name')).items.map(({ name }) => name),
      ['a', 'b', 'c'],
    );
    assert.equal((await read(cleaner, 'trashcan?resource=list')).count, 1);

    await change(cleaner, `trashcan/${ids[0]}`, {}, 400);
    assert.equal((await change(cleaner, `trashcan/${ids[0]}`, { status: 'active' })).status, 'active');
    await expectStatus(200, cleaner.get(`/shelves/${shelf.id}`));
    for (const odd of ['shelf-x', 'shelf-99999999999999999999', 'nothing', "list-'"]) {
      await remove(cleaner, `trashcan/${ids[1]},${odd}`, 404);
    }
    await remove(cleaner, `trashcan/${ids[1]},${ids[2]}`);
    assert.equal((await read(cleaner, 'category?status=disabled')).count, 0);
  });

  test('tells apart records that had the same key', async () => {
    for (const name of ['old', 'new']) {
      await expectStatus(201, bob.post('/shelves', { id: 77, name }));
      await expectStatus(204, bob.delete('/shelves/77'));
    }
    const [newer, older] = (await read(bob, 'trashcan?resource=shelf')).items;
    assert.deepEqual([newer.id, newer.name, older.name], ['shelf-77', 'new', 'old']);
    await change(bob, `trashcan/${older.id}`, { status: 'active' });
    assert.equal((await bob.get('/shelves/77')).body.name, 'old');
    await change(bob, `trashcan/${newer.id}`, { status: 'active' }, 409);
  });
});

describe('AccountSettings', () => {
  test('has the profile on top of the shared settings, cached until either changes', async (t) => {
    const { accountSettings, database } = app.service;
    const now = async () => {
      const { lang, tz } = await accountSettings.get(ann.uid);
      return `${lang} ${tz}`;
    };
    assert.equal(await now(), 'en UTC');
    const query = t.mock.method(database, 'query');
    await now();
    assert.equal(query.mock.callCount(), 0);

    const zone = await first(ann, 'tz?name=Europe/Paris');
    const shared = await create(app.admin, 'settings', { name: 'france', lang: 'fr', tz_id: zone.id });
    await change(ann, `account/${(await first(ann, 'account')).id}`, { settings_id: shared.id });
    assert.equal(await now(), 'fr Europe/Paris');
    await change(app.admin, `settings/${shared.id}`, { lang: 'br' });
    assert.equal(await accountSettings.locale(ann.uid), 'br');
    const { id } = await create(ann, 'profile', { item: 'lang', value: 'pt_br' });
    assert.deepEqual([await now(), await accountSettings.locale(bob.uid)], ['pt-BR Europe/Paris', 'en']);

    await database.query("UPDATE crudwright_profile SET value = 'de' WHERE id = $1", [id]);
    await accountSettings.uncache(ann.uid);
    assert.equal(await now(), 'de Europe/Paris');
    await expectStatus(409, ann.post(`${api}/profile`, { item: 'lang', value: 'nl' }));
    await change(ann, `profile/${id}`, { value: '../../etc' }, 400);
    await expectStatus(400, ann.post(`${api}/profile`, { item: 'tz', value: 'Mars/Olympus' }));
    await remove(ann, `profile/${id}`);
    assert.equal(await now(), 'br Europe/Paris');
  });
});

describe('seed data', () => {
  const reseed = (content) => {
    if (content) writeFiles(folder, { 'config/seed.yaml': content });
    return seed(app.service);
  };

  test('has scopes for every resource, and references by label', async () => {
    const scopes = (await read(ann, 'scope?limit=1000')).items.map(({ name }) => name);
    for (const name of ['full', 'readonly', 'shelf:read', 'list:write'])
      assert.ok(scopes.includes(name), name);
    const [shelf] = (await app.admin.get('/shelves', { query: { filter: { name: 'Top' } } })).body.items;
    assert.equal((await read(app.admin, `category/${shelf.category_id}`)).name, 'Books');

    await expectStatus(204, app.admin.delete(`/shelves/${shelf.id}?force=true`));
    await reseed();
    assert.equal((await app.admin.get('/shelves', { query: { filter: { name: 'Top' } } })).body.total, 0);
    assert.equal((await read(app.admin, 'category?name=Books')).count, 1);
  });

  test('with a mistake stops the start at its line', async () => {
    for (const [content, message] of [
      ['shelf: {}\nshelfs: {}', /Unknown resource "shelfs".*seed\.yaml:2/s],
      ['shelf:\n  low:\n    nam: Low', /Unknown key "nam".*seed\.yaml:3/s],
      ['shelf:\n  low:\n    name: 5', /name must be.*seed\.yaml:3/s],
      ['shelf:\n  low:\n    name: much too long a name', /"low" is refused.*seed\.yaml:\d/s],
      ['shelf:\n  low:\n    category_id: bks', /category_id names no category.*seed\.yaml:3/s],
      ['list:\n  all:\n    name: All\n    privacy: open', /privacy.*seed\.yaml:4/s],
      ['account:\n  root: { name: root }', /account cannot be seeded.*seed\.yaml:1/s],
      ['person:\n  kim:\n    name: Kim\n    identity: kim', /identity must.*seed\.yaml:4/s],
      ['shelf:\n  - name: Low', /must be a mapping/],
    ]) {
      await assert.rejects(reseed(content), { name: 'SetupError', message });
    }
    await reseed('{}');
  });
});

test("a credential's secret is in no reply and no table, and opens after the key is rotated", async () => {
  const values = { secret: 'hunter-of-secrets', otherdata: 'more-to-hide' };
  const credential = await create(ann, 'credential', { name: 'mail', vendor: 'post', ...values });
  const leak = /hunter-of|more-to-hide/;
  assert.doesNotMatch(JSON.stringify([credential, await read(app.admin, 'credential')]), leak);
  await expectStatus(400, ann.get(`${api}/credential`, { query: { filter: { secret: values.secret } } }));

  const { database } = app.service;
  const tables = await database.query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
  const dump = [];
  for (const { tablename } of tables) dump.push(await database.query(`SELECT t::text FROM "${tablename}" t`));
  assert.match(JSON.stringify(dump), new RegExp(credential.id));
  assert.doesNotMatch(JSON.stringify(dump), leak);

  await app.close();
  app = await start(secrets.toReversed());
  const { secret, otherdata } = await app.service.database.work((db) =>
    app.service
      .builtin('credential')
      .get({ db, caller: { roles: [], grants: new Map(), trusted: true } }, credential.id),
  );
  assert.deepEqual({ secret, otherdata }, values);

  const unreadableWith = (key) =>
    unreadableFields(app.service.database, new AESEncrypt(key), app.service.resources.values());
  assert.deepEqual(await unreadableWith(secrets[0]), []);
  assert.deepEqual(await unreadableWith(secrets[1]), ['credential.secret', 'credential.otherdata']);
});
