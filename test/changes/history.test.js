import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Problem, SetupError } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { actionsOf, base, historyOf, setLevel, startTracked } from './support.js';

let api, ann, bob;
const heard = [];

class NoteController extends BasicCRUD {
  listener = this.service.changes.listen(
    'note-changes',
    { resource: 'note', actions: ['update'] },
    (call, change) => {
      heard.push({ ...change, isTrusted: call.caller.trusted });
    },
  );

  async update(call, name, changes) {
    if (changes.title === 'by SQL')
      await call.db.query("UPDATE note SET memo = 'raw' WHERE name = $1", [name]);
    if (changes.title === 'by TypeORM')
      await (await call.db.manager()).update('note', { name }, { memo: 'orm' });
    const note = await super.update(call, name, changes);
    if (changes.title === 'undone') throw Problem.field('title', 'is refused');
    return note;
  }
}

before(async () => ({ ann, bob } = api = await startTracked({ controllers: { note: NoteController } })));
after(() => api.close());

const stored = async () =>
  JSON.stringify(await api.service.database.query('SELECT * FROM crudwright_change'));

describe('history', () => {
  it('has each write of a record, oldest first, with who made it and what it changed', async () => {
    await expectStatus(200, ann.post('/notes', { name: 'life', title: 'One' }));
    await expectStatus(200, api.admin.patch('/notes/life', { title: 'Two', memo: 'New' }));
    await expectStatus(400, ann.patch('/notes/life', { title: 'undone' }));
    await expectStatus(204, ann.delete('/notes/life'));
    await expectStatus(200, ann.put(`${base}/trashcan/note-life`, { status: 'active' }));
    const entries = await historyOf(ann, 'note', 'life');

    const entry = (action, version, { uid }, changes) => ({
      resource: 'note',
      key: 'life',
      action,
      version,
      uid,
      changes,
    });
    const set = (to) => ({ from: null, to });
    assert.deepEqual(
      entries.map(({ id: _, at: __, ...rest }) => rest),
      [
        entry('create', 1, ann, { name: set('life'), title: set('One'), privacy: set('secret') }),
        entry('update', 2, api.admin, { title: { from: 'One', to: 'Two' }, memo: set('New') }),
        entry('delete', 3, ann, {}),
        entry('restore', 4, ann, {}),
      ],
    );
    assert.ok(
      entries.every(
        ({ id, at }, index) =>
          id > (entries[index - 1]?.id ?? 0) && Math.abs(Date.parse(at) - Date.now()) < 60_000,
      ),
    );
    assert.deepEqual(await historyOf(bob, 'note', 'life'), []);
  });

  it('names the right caller for writes that share a commit', async () => {
    const writers = Array.from({ length: 24 }, (_, index) => [ann, ann, bob][index % 3]);
    const tags = await Promise.all(writers.map((user) => expectStatus(200, user.post('/tags', {}))));
    const entries = await historyOf(api.admin, 'tag');
    assert.deepEqual(
      tags.map(({ id }) => entries.find(({ key }) => key === id).uid),
      writers.map(({ uid }) => uid),
    );
  });

  it('has what SQL and TypeORM write, each under a version of its own', async () => {
    await expectStatus(200, ann.post('/notes', { name: 'raw' }));
    for (const title of ['by SQL', 'by TypeORM']) await expectStatus(200, ann.patch('/notes/raw', { title }));
    await api.service.database.query("UPDATE note SET title = 'outside' WHERE name = 'raw'");
    await api.service.database.query("UPDATE note SET title = title WHERE name = 'raw'");
    const entries = (await historyOf(ann, 'note', 'raw')).slice(1);
    assert.deepEqual(
      entries.map(({ version, uid, changes }) => [version, uid, Object.values(changes)[0].to]),
      [
        [2, ann.uid, 'raw'],
        [3, ann.uid, 'by SQL'],
        [4, ann.uid, 'orm'],
        [5, ann.uid, 'by TypeORM'],
        [6, null, 'outside'],
      ],
    );
    await api.service.database.query("DELETE FROM note WHERE name = 'raw'");
    assert.equal((await historyOf(ann, 'note', 'raw')).at(-1).action, 'purge');
  });

  it('has the links of a many-to-many field, as far as the reader may see their targets', async () => {
    const [one, two] = [
      await expectStatus(200, ann.post('/tags', {})),
      await expectStatus(200, ann.post('/tags', {})),
    ];
    await expectStatus(200, ann.post('/notes', { name: 'linked', privacy: 'public', tagIds: [one.id] }));
    for (const tagIds of [
      [two.id, one.id],
      [two.id, one.id],
    ])
      await expectStatus(200, ann.patch('/notes/linked', { tagIds }));
    await api.service.database.query('DELETE FROM "note__tagIds"');
    const links = async (user) =>
      (await historyOf(user, 'note', 'linked')).map(({ changes }) => changes.tagIds);
    assert.deepEqual(await links(ann), [
      { from: null, to: [one.id] },
      { from: [one.id], to: [two.id, one.id] },
      undefined,
      { from: [two.id, one.id], to: [] },
    ]);
    assert.deepEqual(
      (await links(bob)).flatMap((change) => [change?.from ?? [], change?.to ?? []].flat()),
      [],
    );
  });

  it('never records a write-only or encrypted value, and a purge erases the others', async () => {
    await expectStatus(
      200,
      ann.post('/notes', { name: 'gone', title: 'first title', pin: 'the-pin', iban: 'the-iban' }),
    );
    await expectStatus(200, ann.patch('/notes/gone', { title: 'second title', pin: 'the-pin-2' }));
    assert.deepEqual(Object.keys((await historyOf(ann, 'note', 'gone'))[1].changes), ['title']);
    assert.doesNotMatch(await stored(), /pin|iban/);
    assert.match(await stored(), /first title/);

    await expectStatus(204, ann.delete('/notes/gone?force=true'));
    const entries = await historyOf(ann, 'note', 'gone');
    assert.deepEqual(
      entries.map(({ action, version, changes }) => [action, version, changes]),
      [
        ['create', 1, {}],
        ['update', 2, {}],
        ['delete', 3, {}],
        ['purge', 4, {}],
      ],
    );
    assert.doesNotMatch(await stored(), /(first|second) title/);
    assert.deepEqual(await historyOf(bob, 'note', 'gone'), []);
  });

  it('shows a record that was made public from then on, without what came before', async () => {
    await expectStatus(200, ann.post('/notes', { name: 'opened', title: 'Draft', memo: 'Mine' }));
    await expectStatus(200, ann.patch('/notes/opened', { title: 'Final', privacy: 'public' }));
    assert.deepEqual(
      (await historyOf(bob, 'note', 'opened')).map(({ changes }) => changes),
      [{ name: { to: 'opened' }, title: { to: 'Final' }, privacy: { to: 'public' } }],
    );
    await expectStatus(200, ann.patch('/notes/opened', { privacy: 'secret' }));
    assert.deepEqual(await historyOf(bob, 'note', 'opened'), []);
  });

  it('follows a record to its new key, and gives the old key nothing of it', async () => {
    await expectStatus(200, ann.post('/notes', { name: 'old' }));
    await expectStatus(200, ann.patch('/notes/old', { name: 'new' }));
    await expectStatus(200, bob.post('/notes', { name: 'old' }));
    assert.deepEqual(
      (await historyOf(ann, 'note', 'new')).map(({ key }) => key),
      ['old', 'new'],
    );
    assert.deepEqual(
      (await historyOf(api.admin, 'note', 'old')).map(({ uid }) => uid),
      [bob.uid],
    );
  });

  it('shows members the cascades in their organisation, and nothing to a later one with its key', async () => {
    const path = '/orgs/acme/projects/p/tasks';
    const found = async (user) => {
      await expectStatus(200, user.post('/orgs', { slug: 'acme' }));
      await expectStatus(200, user.post('/orgs/acme/projects', { code: 'p' }));
      return expectStatus(200, user.post(path, { title: user.uid, memo: 'Pay' }));
    };
    const cat = await api.as();
    await found(ann);
    await setLevel(api, 'acme', cat.uid, 'viewer');
    await expectStatus(204, ann.delete('/orgs/acme'));
    await expectStatus(200, ann.put(`${base}/trashcan/org-acme`, { status: 'active' }));
    await expectStatus(204, ann.delete('/orgs/acme'));
    await found(bob);

    const seen = await historyOf(cat, 'task');
    assert.deepEqual(actionsOf(seen), ['create', 'delete', 'restore', 'delete']);
    assert.deepEqual(Object.keys(seen[0].changes), ['id', 'title']);
    assert.deepEqual(
      (await historyOf(bob, 'task')).map(({ uid }) => uid),
      [bob.uid],
    );
    assert.deepEqual(
      (await historyOf(bob, 'project')).map(({ key, within }) => [key, within]),
      [['p', { orgSlug: 'acme' }]],
    );
  });

  it('pages by a cursor', async () => {
    const all = await historyOf(ann, 'tag');
    const first = await expectStatus(200, ann.get(`${base}/change?resource=tag&limit=3`));
    const rest = await expectStatus(
      200,
      ann.get(`${base}/change?resource=tag&cursor_next=${first.cursor_next}`),
    );
    assert.deepEqual(
      [first.items.length, [...first.items, ...rest.items], rest.cursor_next],
      [3, all, undefined],
    );
  });

  it('refuses what a list would, and names a wrong parameter', async () => {
    await expectStatus(401, api.anonymous.get(`${base}/change?resource=note`));
    const key = await ann.apiKey({ scopes: ['tag:read'] });
    await expectStatus(200, key.get(`${base}/change?resource=tag`));
    assert.match((await expectStatus(403, key.get(`${base}/change?resource=note`))).detail, /note:read/);
    assert.match(
      (await expectStatus(404, ann.get(`${base}/change?resource=person`))).detail,
      /track_changes/,
    );
    assert.match((await expectStatus(404, ann.get(`${base}/change?resource=nope`))).detail, /no resource/);
    assert.match(
      (await expectStatus(400, ann.get(`${base}/change?resource=tag&limit=1001`))).detail,
      /page_size_max/,
    );
    assert.deepEqual(await historyOf(ann, 'tag', 'no number'), []);
  });
});

describe('a listener', () => {
  it('gets each committed change that it asked for, with all fields', async () => {
    await api.runDueJobs();
    heard.length = 0;
    await expectStatus(200, ann.post('/notes', { name: 'heard' }));
    await expectStatus(400, ann.patch('/notes/heard', { title: 'undone' }));
    await expectStatus(200, ann.patch('/notes/heard', { memo: 'Hello' }));
    await api.runDueJobs();
    assert.deepEqual(heard, [{ ...(await historyOf(ann, 'note', 'heard'))[1], isTrusted: true }]);
  });

  it('is refused for a resource that is not tracked, or with an unknown action', () => {
    const listen = (options) => () => api.service.changes.listen('wrong', options, () => {});
    assert.throws(
      listen({ resource: 'person' }),
      (error) => error instanceof SetupError && /track_changes/.test(error.message),
    );
    assert.throws(listen({ resource: 'tag', actions: ['insert'] }), /create, update, delete/);
  });
});

it('with track_changes off, the routes say so, and the tables have no triggers', async (t) => {
  const off = await startTracked({ settings: { track_changes: false } });
  t.after(off.close);
  for (const path of ['change?resource=note', 'events', 'webhook', 'webhook/x/deliveries'])
    assert.match((await expectStatus(404, off.admin.get(`${base}/${path}`))).detail, /track_changes/);
  assert.match(
    (await expectStatus(404, off.admin.post('/_crudwright/events/ticket'))).detail,
    /track_changes/,
  );
  const triggers = "SELECT FROM pg_trigger WHERE tgname LIKE 'crudwright%'";
  assert.deepEqual(await off.service.database.query(triggers), []);
  assert.notDeepEqual(await api.service.database.query(triggers), []);
  await assert.rejects(
    startService({ settings: { track_changes: ['notes'] } }),
    /track_changes lists "notes"/,
  );
});
