import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { BasicCRUD, Problem } from '../../../dist/index.js';
import { startService } from '../../../dist/testing.js';
import {
  actionsOf,
  base,
  bearer,
  historyOf,
  openStream,
  startReceiver,
  startTracked,
} from '../../changes/support.js';
import { documentOf } from '../../document/model-of.js';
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
} from '../../styles/documents.js';
import { runCli, scratchFolder } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { eventually } from '../../support/mail.js';
import { scratchStores } from '../../support/stores.js';

/** Starts one service after another on the same database. */
async function releases(t, stores) {
  const { settings: stored, drop } = await scratchStores(stores);
  let api;
  t.after(() => api.close().finally(drop));
  return async (members, settings) => {
    await api?.close();
    const operations = {
      ...crud('/pets', ref('Pet')),
      'PATCH /pets/{id}': echo(ref('Pet')),
      ...crud('/toys', ref('Toy')),
    };
    const document = documentOf(operations, {
      Pet: object({ id, ...members }),
      Toy: object({ id, name: text }),
    });
    const path = join(scratchFolder({ 'openapi.yaml': document }), 'openapi.yaml');
    api = await startService({ path, settings: { edition: 2, track_changes: true, ...stored, ...settings } });
    return { ...api, path, stored };
  };
}

for (const [where, stores] of [
  ['embedded', { dbUrl: '' }],
  ['on the server', {}],
]) {
  it(`entries follow a migration, which itself is not recorded (${where})`, async (t) => {
    const start = await releases(t, stores);
    const { admin } = await start({ name: text, age: text, chip: text, pin: text });
    await expectStatus(
      200,
      admin.post('/pets', { name: 'Rex', age: 'young', chip: 'the-chip', pin: 'the-pin' }),
    );
    await expectStatus(200, admin.patch('/pets/1', { age: '3' }));

    const next = await start({
      title: { ...text, 'x-crud-renamed-from': 'name' },
      age: integer,
      chip: { ...text, 'x-crud-encrypted': true },
      pin: { ...text, writeOnly: true },
      colour: { ...text, default: 'brown' },
    });
    await expectStatus(
      200,
      next.admin.patch('/pets/1', { age: 4, chip: 'another-chip', pin: 'another-pin' }),
    );
    assert.deepEqual(
      (await historyOf(next.admin, 'pet', 1)).map(({ changes }) => changes),
      [{ id: { from: null, to: 1 }, title: { from: null, to: 'Rex' } }, {}, { age: { from: 3, to: 4 } }],
    );
    assert.doesNotMatch(
      JSON.stringify(await next.service.database.query('SELECT * FROM crudwright_change')),
      /chip|pin/,
    );
  });
}

it('a list of resources tracks those alone, and no stream resumes across a time without tracking', async (t) => {
  const start = await releases(t);
  const first = await start({ name: text }, { track_changes: ['pet'] });
  for (const path of ['/pets', '/toys']) await expectStatus(200, first.admin.post(path, {}));
  assert.match(
    (await expectStatus(404, first.admin.get(`${base}/change?resource=toy`))).detail,
    /track_changes/,
  );
  const [{ id: lastId }] = await historyOf(first.admin, 'pet');

  const off = await start({ name: text }, { track_changes: false });
  const triggers = "SELECT FROM pg_trigger WHERE tgname LIKE 'crudwright%'";
  await eventually(
    async () => (await off.service.database.query(triggers)).length === 0,
    'the triggers to go',
  );
  await expectStatus(200, off.admin.post('/pets', {}));

  const { admin, url } = await start({ name: text });
  assert.deepEqual([(await historyOf(admin, 'pet')).length, await historyOf(admin, 'toy')], [1, []]);
  assert.match(
    (await openStream(`${url}${base}/events`, { ...bearer(admin), 'last-event-id': lastId })).problem.detail,
    /too old.*track_changes/,
  );
});

it(
  'the log moves from the embedded database to a server, and goes on there',
  { skip: !process.env.TEST_DB_URL && 'It needs TEST_DB_URL.' },
  async (t) => {
    const [start, target] = [await releases(t, { dbUrl: '' }), await scratchStores()];
    const { admin, path, stored, close } = await start({ name: text });
    await expectStatus(200, admin.post('/pets', { name: 'Rex' }));
    await close();
    const copied = await runCli(['migrate', 'copy', path], {
      env: { DATA_DIR: stored.data_dir, DB_URL: target.settings.db_url },
    });
    assert.equal(copied.status, 0, copied.stderr);
    const moved = await start({ name: text }, { db_url: target.settings.db_url });
    t.after(target.drop);
    await expectStatus(204, moved.admin.delete('/pets/1'));
    assert.deepEqual(actionsOf(await historyOf(moved.admin, 'pet', 1)), ['create', 'delete']);
  },
);

it('entries and deliveries past change_retention go, and a reader from before is told so', async (t) => {
  const [api, receiver] = [await startTracked({ settings: { change_retention: 3 } }), await startReceiver()];
  t.after(() => api.close().finally(receiver.close));
  const { ann } = api;
  const hook = await expectStatus(
    201,
    ann.post(`${base}/webhook`, { url: receiver.url, resources: ['tag'] }),
  );
  const attempts = async () => (await ann.get(`${base}/webhook/${hook.id}/deliveries`)).body.items.length;
  for (const title of ['one', 'two']) await expectStatus(200, ann.post('/tags', { title }));
  const [one, two] = await historyOf(ann, 'tag');
  await api.runDueJobs();
  assert.equal(await attempts(), 2);
  await eventually(
    async () => (await historyOf(ann, 'tag')).length + (await attempts()) === 0,
    'the entries to age out',
  );

  const resume = ({ id }) => openStream(`${api.url}${base}/events`, { ...bearer(ann), 'last-event-id': id });
  const { status, problem } = await resume(one);
  assert.deepEqual([status, /too old.*change_retention/.test(problem.detail)], [410, true]);
  assert.equal((await resume(two)).status, 200);
});

it('trashcan_retention purges what has been there too long, with its children, unless a rule refuses', async (t) => {
  class NoteController extends BasicCRUD {
    beforeWrite(_call, { action, before }) {
      if (action === 'purge' && before.name === 'held') throw new Problem('conflict', 'It is evidence.');
    }
  }
  const api = await startTracked({
    settings: { trashcan_retention: 30 * 86_400 },
    controllers: { note: NoteController },
  });
  t.after(api.close);
  const { admin, clock } = api;
  for (const name of ['held', 'old', 'live']) await expectStatus(200, admin.post('/notes', { name }));
  await expectStatus(200, admin.post('/orgs', { slug: 'a' }));
  await expectStatus(200, admin.post('/orgs/a/projects', { code: 'p' }));
  for (const path of ['/notes/held', '/notes/old', '/orgs/a']) await expectStatus(204, admin.delete(path));
  const leftAfter = async (days) => {
    await clock.advance({ days });
    await api.runDueJobs();
    const rows = await api.service.database.query(
      'SELECT name FROM note UNION ALL SELECT code FROM project ORDER BY 1',
    );
    return rows.map(({ name }) => name);
  };
  assert.deepEqual(await leftAfter(29), ['held', 'live', 'old', 'p']);
  assert.deepEqual(await leftAfter(2), ['held', 'live']);
  assert.deepEqual(actionsOf(await historyOf(admin, 'project')), ['create', 'delete', 'purge']);
});

it("where a document's own records are the memberships, a deleted group's entries stay with its members", async (t) => {
  const operations = {
    ...crud('/clubs', ref('Club'), { key: 'clubId' }),
    ...crud('/clubs/{clubId}/seats', ref('Seat')),
    ...crud('/clubs/{clubId}/games', ref('Game')),
  };
  const schemas = {
    Club: object({ id: integer }),
    Seat: object({ id, clubId: readOnly(integer), userId: text, role: { ...text, enum: ['guest', 'host'] } }),
    Game: object({ id, clubId: readOnly(integer), name: text }),
  };
  const rbac = `
private_resources:
  - { resource: club, attr: clubId, levels: [guest, host], through: { resource: seat, user: userId, level: role } }
policies:
  club: [{ principal: user, resource: '{resource}:*', actions: c }, &all { principal: 'club-{clubId}-guest', resource: '{resource}:{clubId}', actions: crudl }]
  '*': [*all]
`;
  const api = await serve(operations, schemas, { rbac, settings: { track_changes: true } });
  t.after(api.close);
  const { ann, bob } = api;
  const [guest, gone] = [await api.as(), await api.as()];
  await expectStatus(200, ann.post('/clubs', { id: 7 }));
  const seats = [];
  for (const { uid } of [guest, gone])
    seats.push(await expectStatus(200, ann.post('/clubs/7/seats', { userId: uid, role: 'guest' })));
  await expectStatus(200, ann.post('/clubs/7/games', { name: 'Chess' }));
  await expectStatus(204, ann.delete(`/clubs/7/seats/${seats[1].id}`));
  await expectStatus(204, ann.delete('/clubs/7'));
  await expectStatus(200, bob.post('/clubs', { id: 7 }));
  const seen = await Promise.all(
    [guest, gone, bob].map(async (user) => actionsOf(await historyOf(user, 'game'))),
  );
  assert.deepEqual(seen, [['create', 'delete'], [], []]);
});

it('history and events show no more than the operations of the document do', async (t) => {
  class PetController extends BasicCRUD {
    async get(call, key) {
      return { ...(await super.get(call, key)), name: 'Masked' };
    }
  }
  const maker = object({ id, name: text });
  const operations = {
    ...crud('/pets', ref('Pet')),
    ...crud('/makers', ref('Maker')),
    ...crud('/toys', ref('Toy')),
    'POST /toys': { sends: object({ name: text, cost: integer, maker: ref('Maker') }), shows: ref('Toy') },
    ...crud('/links', ref('Link')),
    'GET /links/{id}': { shows: ref('Link'), security: [] },
  };
  const schemas = {
    Pet: object({ id, name: text }),
    Maker: maker,
    Toy: object({
      id,
      name: text,
      maker: ref('Maker'),
      privacy: { ...text, enum: ['public', 'secret'], default: 'public', 'x-crud-role': 'privacy' },
    }),
    Link: object({ id, name: text }),
  };
  const api = await serve(operations, schemas, {
    settings: { track_changes: true },
    controllers: { pet: PetController },
  });
  t.after(api.close);
  const { ann, bob, anonymous } = api;
  assert.match(
    (await expectStatus(400, ann.get(`${base}/change?resource=pet&key=1`))).detail,
    /code of its own.*x-crud-expose/,
  );

  await expectStatus(200, ann.post('/makers', { name: 'Secret works' }));
  await expectStatus(200, ann.post('/toys', { name: 'Ball', cost: 5, maker: { id: 1 } }));
  for (const user of [ann, bob]) {
    const [{ changes }] = await historyOf(user, 'toy');
    const { maker: shown, ...rest } = await expectStatus(200, user.get('/toys/1'));
    const values = Object.fromEntries(Object.entries(changes).map(([name, { to }]) => [name, to]));
    assert.deepEqual(values, { ...rest, ...(shown && { maker: { id: 1 } }) });
  }

  // Whoever knows a link's key may read it, and nobody may learn the keys.
  await expectStatus(200, ann.post('/links', { name: 'Shared' }));
  assert.deepEqual(
    (await historyOf(anonymous, 'link', 1)).map(({ uid, changes }) => [uid, changes.name.to]),
    [[null, 'Shared']],
  );
  await expectStatus(401, anonymous.get(`${base}/change?resource=link`));
  assert.deepEqual(await historyOf(bob, 'link'), []);
});

it('entries go by the schema of a get, whatever its variants, names and size, and keep no write-only member', async (t) => {
  const pet = (kind, more) =>
    object({ id, kind: { ...text, enum: [kind] }, name: text, ...more }, { required: ['kind'] });
  const wide = Object.fromEntries(Array.from({ length: 450 }, (_, index) => [`f${index}`, flag]));
  const operations = {
    ...crud('/pets', ref('Pet')),
    'POST /pets': { sends: object({ kind: text, name: text, phone: text }), shows: ref('Pet') },
    'PATCH /pets/{id}': { sends: object({ kind: text, name: text, phone: text }), shows: ref('Pet') },
    'GET /shops': { shows: listOf(object({ id, name: text, address: object({ city: text }) })) },
    'POST /shops': {
      sends: object({ name: text, address: object({ city: text, doorCode: text }) }),
      shows: ref('Shop'),
    },
    'GET /shops/{id}': { shows: ref('Shop') },
    ...crud('/boxes', ref('Box')),
    ...crud('/vaults', ref('Vault')),
  };
  const schemas = {
    Cat: pet('Cat'),
    Dog: pet('Dog', { phone: text }),
    Pet: { oneOf: [ref('Cat'), ref('Dog')], discriminator: { propertyName: 'kind' } },
    Shop: object({ id, name: text }),
    Box: object({ id, stored: flag, latest: text, caller: text, e: text, ...wide }),
    Vault: object(
      { id },
      { additionalProperties: object({ user: text, password: { ...text, writeOnly: true } }) },
    ),
  };
  const api = await serve(operations, schemas, { settings: { track_changes: true } });
  t.after(api.close);
  const { ann } = api;
  const changesOf = async (resource) => (await historyOf(ann, resource)).map(({ changes }) => changes);
  const set = (values) =>
    Object.fromEntries(Object.entries(values).map(([name, to]) => [name, { from: null, to }]));

  await expectStatus(200, ann.post('/pets', { kind: 'Cat', phone: 'unshown' }));
  await api.service.database.query("UPDATE pet SET phone = 'unshown too', name = 'Tom'");
  assert.deepEqual(await changesOf('pet'), [set({ id: 1, kind: 'Cat' }), set({ name: 'Tom' })]);
  await expectStatus(
    200,
    ann.post('/shops', { name: 'Inn', address: { city: 'York', doorCode: 'unshown' } }),
  );
  assert.deepEqual(await changesOf('shop'), [set({ id: 1, name: 'Inn' })]);
  await expectStatus(200, ann.post('/boxes', { stored: true, latest: '', f449: false }));
  assert.deepEqual(await changesOf('box'), [set({ id: 1, stored: true, latest: '', f449: false })]);
  await expectStatus(200, ann.post('/vaults', { db: { user: 'u', password: 'the-password' } }));
  assert.doesNotMatch(
    JSON.stringify(await api.service.database.query('SELECT * FROM crudwright_change')),
    /the-password/,
  );
});

it('an organisation that a slow transaction makes gets nothing of the one that had its key meanwhile', async (t) => {
  const api = await startTracked({ settings: { track_changes: ['project'] } });
  t.after(api.close);
  const { ann, bob, admin, service } = api;
  await expectStatus(200, ann.post('/orgs', { slug: 'acme' }));
  await expectStatus(200, ann.post('/orgs/acme/projects', { code: 'p', title: 'Hers' }));
  const [{ began }] = await service.database.query('SELECT now()::text AS began');
  await expectStatus(204, ann.delete('/orgs/acme/projects/p'));
  await expectStatus(204, ann.delete('/orgs/acme'));
  await expectStatus(200, bob.post('/orgs', { slug: 'acme' }));
  await service.database.query('UPDATE org SET _created = $1, _modified = $1 WHERE _live', [began]);
  assert.deepEqual(
    [await historyOf(bob, 'project'), actionsOf(await historyOf(ann, 'project'))],
    [[], ['create', 'delete']],
  );
  await expectStatus(404, admin.get(`${base}/change?resource=org`));
});

it('a resource whose entries cannot be read holds up no other, and loses no delivery', async (t) => {
  const [api, receiver] = [await startTracked({ settings: { log_level: 'fatal' } }), await startReceiver()];
  t.after(() => api.close().finally(receiver.close));
  const { ann, service } = api;
  const follow = (resource) => openStream(`${api.url}${base}/events?resource=${resource}`, bearer(ann));
  const [notes, tags] = [await follow('note'), await follow('tag')];
  await expectStatus(201, ann.post(`${base}/webhook`, { url: receiver.url, resources: ['note', 'tag'] }));
  await service.database.work(async (db) => {
    await db.query("INSERT INTO note (name, _uid) VALUES ('n', $1)", [ann.uid]);
    await db.query(`UPDATE crudwright_change_queue SET image = image || '{"_version": "damaged"}'`);
    await db.query('INSERT INTO tag (_uid) VALUES ($1)', [ann.uid]);
  });
  await Promise.all([tags.until(1), eventually(() => notes.hasEnded, 'the stream to end'), api.runDueJobs()]);
  const delivered = () => receiver.received.map(({ entry }) => entry.resource);
  assert.deepEqual([tags.hasEnded, delivered()], [false, ['tag']]);

  await service.database.query(`UPDATE crudwright_change SET image = image || '{"_version": 1}'`);
  await api.clock.advance({ minutes: 1 });
  await api.runDueJobs();
  assert.deepEqual(delivered(), ['tag', 'note']);
});
