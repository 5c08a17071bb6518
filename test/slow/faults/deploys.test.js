// Two releases of one service, side by side.
import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import * as nested from '../../access/documents.js';
import { documentOf, text } from '../../schema/workbench.js';
import { asVariables, runCli, scratchFolder } from '../../support/cli.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { logIn } from '../../support/login.js';
import { atOnce } from '../../support/replies.js';

import { holdLock } from './hold-lock.js';
import { unlimited } from './write-load.js';

const { postgres, serve } = await startDeployment({ after });
let databases = 0;

/** A new database, and `release` to start an instance on it. Each has tags, which never change. */
async function newSite(t) {
  const name = `site_${++databases}`;
  const database = await postgres.createDatabase(name);
  const documentFor = (resources) => documentOf({ tag: { name: text }, ...resources });
  async function release(resources, settings) {
    const instance = await serve({
      document: documentFor(resources),
      db_url: database.url,
      redis_prefix: `${name}:`,
      ...unlimited,
      ...settings,
    });
    t.after(() => instance.stop('SIGKILL'));
    return { ...instance, ...(await logIn(instance.url)) };
  }
  async function migrate(resources, ...flags) {
    const cwd = scratchFolder({ 'openapi.yaml': documentFor(resources) });
    const env = asVariables({ db_url: database.url, db_aes_secret: 'seals-the-fields-of-a-test' });
    const { status, stderr } = await runCli(['migrate', 'run', 'openapi.yaml', ...flags], { cwd, env });
    assert.equal(status, 0, stderr);
  }
  return { database, release, migrate };
}

async function assertStepsAside(old, { id }, body) {
  for (const reply of await Promise.all([
    old.post('/pets', body),
    old.get(`/pets/${id}`),
    old.get('/pets'),
    old.put(`/pets/${id}`, body),
  ])) {
    assert.equal(reply.status, 503, reply.text);
    assert.match(reply.body.detail, /migration has changed the tables of pet\b/);
  }
  const { checks } = await expectStatus(503, old.get('/health'));
  assert.deepEqual(checks['database:tables'][0].observedValue, ['pet']);
  await expectStatus(201, old.post('/tags', { name: 'Still served' }));
  await expectStatus(200, old.get('/api/v1/trashcan'));
}

const sealed = { ...text, 'x-crud-encrypted': true };
const int32 = { type: 'integer', format: 'int32' };

it('an old instance stores and shows nothing wrong while a field becomes encrypted', async (t) => {
  const { release } = await newSite(t);
  const old = await release({ pet: { name: text, code: text } });
  const first = await expectStatus(201, old.post('/pets', { code: 'plain' }));
  const trashed = await expectStatus(201, old.post('/pets', { name: 'Trashed' }));
  await expectStatus(204, old.delete(`/pets/${trashed.id}`));
  const acknowledged = [first.id];
  let isDeploying = true;
  const load = atOnce(4, async () => {
    while (isDeploying) {
      const [written, read] = [
        await old.post('/pets', { code: 'plain' }),
        await old.get(`/pets/${first.id}`),
      ];
      if (written.status !== 503) acknowledged.push(written.body.id);
      if (read.status !== 503) assert.equal(read.body.code, 'plain');
      for (const { name } of (await old.get('/api/v1/trashcan')).body.items ?? [])
        assert.equal(name, 'Trashed');
      await sleep(5);
    }
  });
  const [next] = await Promise.all([
    release({ pet: { name: sealed, code: sealed } }).finally(() => (isDeploying = false)),
    load,
  ]);

  await assertStepsAside(old, first, { code: 'plain' });
  await expectStatus(200, next.get('/health'));
  for (const id of acknowledged)
    assert.equal((await expectStatus(200, next.get(`/pets/${id}`))).code, 'plain');
});

it('a value that cannot be decrypted breaks no list or delete, and is not lost to a PUT', async (t) => {
  const { database, release } = await newSite(t);
  const instance = await release({ pet: { name: text, code: sealed } });
  const [bad, good] = [
    await instance.post('/pets', { code: 'lost' }),
    await instance.post('/pets', { code: 'kept' }),
  ].map(({ body }) => body);
  await database.query(`UPDATE pet SET code = 'not sealed' WHERE id = ${bad.id}`);
  assert.deepEqual(await expectStatus(200, instance.get('/pets')), [{ id: bad.id }, good]);
  await instance.waitFor(/db_aes_secret does not open a stored value/);
  await expectStatus(200, instance.put(`/pets/${bad.id}`, { name: 'Rex' }));
  assert.deepEqual(await database.query(`SELECT code FROM pet WHERE id = ${bad.id}`), [
    { code: 'not sealed' },
  ]);
  await expectStatus(204, instance.delete(`/pets/${bad.id}`));
});

describe('an old instance', () => {
  const body = { name: '12', age: 3, code: 'a' };
  const pet = { name: { ...text, maxLength: 20 }, age: int32, code: sealed };
  const without = (name) => Object.fromEntries(Object.entries(pet).filter(([field]) => field !== name));

  const harmless = {
    'an optional field is added': { ...pet, colour: text },
    'a required field with a default is added': { ...pet, 'colour!': { ...text, default: 'brown' } },
    'a text gets longer and a number wider': { ...pet, name: text, age: { type: 'number' } },
    'a field gets an index and an enum': {
      ...pet,
      name: { ...pet.name, enum: ['12'], 'x-crud-index': true },
    },
    'a field becomes required': { ...without('age'), 'age!': int32 },
  };
  for (const [change, changed] of Object.entries(harmless)) {
    it(`stays right when ${change}`, async (t) => {
      const { release, migrate } = await newSite(t);
      const old = await release({ pet });
      const first = await expectStatus(201, old.post('/pets', body));
      await migrate({ pet: changed, toy: { name: text } });
      const second = await expectStatus(201, old.post('/pets', body));
      assert.deepEqual(
        await expectStatus(200, old.get('/pets')),
        [first, second].map(({ id }) => ({ id, ...body })),
      );
      await expectStatus(200, old.get('/health'));
    });
  }

  const breaking = {
    'a field ceases to be encrypted': [{ pet: { ...pet, code: text } }],
    'a field is renamed': [
      { pet: { ...without('name'), title: { ...pet.name, 'x-crud-renamed-from': 'name' } } },
    ],
    'a text becomes a number': [{ pet: { ...pet, name: int32 } }],
    'a number becomes a text': [{ pet: { ...pet, age: text } }],
    'a required field that has no stored default is added': [
      { pet: { ...pet, 'pin!': { ...sealed, default: '0' } } },
    ],
    'a field is dropped': [{ pet: without('age') }, '--drop', 'pet.age'],
    'the resource is dropped': [{}, '--drop', 'pet'],
  };
  for (const [change, migration] of Object.entries(breaking)) {
    it(`steps aside when ${change}`, async (t) => {
      const { release, migrate } = await newSite(t);
      const old = await release({ pet });
      const first = await expectStatus(201, old.post('/pets', body));
      await migrate(...migration);
      await assertStepsAside(old, first, body);
    });
  }

  it('restarts beside a new one without removing what that uses', async (t) => {
    const { release } = await newSite(t);
    await (await release({ pet })).stop();
    const next = await release({ pet: { ...pet, colour: text }, toy: { name: text } });
    for (const colour of ['brown', 'grey']) {
      const old = await release({ pet });
      assert.match(old.output(), /later document is serving/);
      await expectStatus(201, old.post('/pets', body));
      assert.equal((await expectStatus(201, next.post('/pets', { colour }))).colour, colour);
      await expectStatus(201, next.post('/toys', {}));
      await old.stop();
    }

    await next.stop();
    const alone = await release({ pet });
    assert.match(alone.output(), /The tables stay as a later document made them/);
    const again = await release({ pet: { ...pet, colour: text }, toy: { name: text } });
    assert.deepEqual(
      (await expectStatus(200, again.get('/pets'))).flatMap(({ colour }) => colour ?? []),
      ['brown', 'grey'],
    );
  });

  it('does not undo a later release by restarting, and serves again once the tables are taken back', async (t) => {
    const { release, migrate } = await newSite(t);
    await (await release({ pet: { code: text } })).stop();
    const next = await release({ pet: { code: sealed } });
    const first = await expectStatus(201, next.post('/pets', { code: 'a' }));
    const old = await release({ pet: { code: text } });
    await assertStepsAside(old, first, { code: 'a' });
    assert.deepEqual(await expectStatus(200, next.get('/pets')), [first]);

    await migrate({ pet: { code: text } });
    await expectStatus(200, old.get('/health'));
    assert.deepEqual(await expectStatus(200, old.get('/pets')), [first]);
    await assertStepsAside(next, first, { code: 'a' });
  });

  it('is refused after a rename, and starts after a value that its enum lacks', async (t) => {
    const { release } = await newSite(t);
    const first = { name: text, size: { ...text, enum: ['small'] } };
    const size = { ...text, enum: ['small', 'large'] };
    await (await release({ pet: first })).stop();
    const second = await release({ pet: { ...first, size } });
    const stored = await expectStatus(201, second.post('/pets', { name: 'Rex', size: 'large' }));
    await second.stop();
    const old = await release({ pet: first });
    assert.deepEqual(await expectStatus(200, old.get('/pets')), [stored]);
    await old.stop();

    await (await release({ pet: { size, title: { ...text, 'x-crud-renamed-from': 'name' } } })).stop();
    await assert.rejects(release({ pet: first }), /would lose stored data/);
  });

  it('brings back a field that it needs, where the later release does not mind', async (t) => {
    const { release } = await newSite(t);
    await (await release({ pet })).stop();
    const next = await release({ pet: without('age') });
    const reverted = await release({ pet });
    for (const instance of [reverted, next]) await expectStatus(201, instance.post('/pets', { name: 'Rex' }));
  });

  it('steps aside when a required field becomes optional', async (t) => {
    const { release, migrate } = await newSite(t);
    const old = await release({ pet: { ...without('age'), 'age!': int32 } });
    const first = await expectStatus(201, old.post('/pets', body));
    await migrate({ pet });
    await assertStepsAside(old, first, body);
  });

  it('restores the children that only the new release knows', async (t) => {
    const { database } = await newSite(t);
    const start = async (paths, schemas) => {
      const document = nested.documentOf(
        { ...nested.routes('/projects', 'Project'), ...paths },
        { Project: nested.record({ text }), ...schemas },
      );
      const instance = await serve({ document, db_url: database.url, redis_prefix: 'nested:' });
      t.after(() => instance.stop('SIGKILL'));
      return logIn(instance.url);
    };
    const old = await start();
    const next = await start(nested.routes('/projects/{project_id}/tasks', 'Task'), {
      Task: nested.record({ text }),
    });
    const { id } = await expectStatus(201, next.post('/projects', {}));
    const task = await expectStatus(201, next.post(`/projects/${id}/tasks`, {}));
    await expectStatus(204, next.delete(`/projects/${id}`));
    await expectStatus(200, old.put(`/api/v1/trashcan/project-${id}`, { status: 'active' }));
    await expectStatus(200, next.get(`/projects/${id}/tasks/${task.id}`));
  });

  it('keeps an empty field that a new release gives up, until it has gone', async (t) => {
    const { database, release } = await newSite(t);
    const old = await release({ pet: { name: text, age: int32 } });
    const next = await release({ pet: { name: text } });
    assert.match(next.output(), /The tables keep pet.age/);
    await expectStatus(200, old.get('/pets'));
    await expectStatus(201, next.post('/pets', { name: 'Rex' }));
    await old.stop();
    await release({ pet: { name: text } });
    await assert.rejects(database.query('SELECT age FROM pet'), /"age" does not exist/);
  });

  it('goes on serving while a migration waits behind a long reader', async (t) => {
    const { database, release } = await newSite(t);
    const old = await release({ pet }, { db_statement_timeout: 3 });
    const backup = await holdLock(t, database, 'pet', 'ACCESS SHARE');
    const starting = release({ pet: { ...pet, colour: text } });
    await backup.waiters(1);
    for (let round = 0; round < 10; round++) {
      await atOnce(12, () => expectStatus(201, old.post('/pets', body)));
      await Promise.all([logIn(old.url), expectStatus(200, old.get('/pets?sort=name'))]);
    }
    await backup.release();
    await expectStatus(201, (await starting).post('/pets', { colour: 'brown' }));
  });
});
