import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { asTrusted, BasicCRUD, Controller, internalCall, Problem, Reply } from 'crudwright';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { atOnce, statusCounts } from '../support/replies.js';
import { crudPaths, json, pathParameters, ref, text } from './shop.js';

const id = { type: 'string', readOnly: true };
const custom = (operationId, schema, more) => ({ operationId, responses: { 200: json(schema) }, ...more });
const keys = { id: text };

const document = {
  openapi: '3.1.0',
  info: { title: 'Kennel', version: '1' },
  paths: {
    ...crudPaths('/dogs', 'id', 'Dog', { keys }),
    ...crudPaths('/events', 'id', 'Event', { keys }),
    ...crudPaths('/toys', 'id', 'Toy', { keys }),
    '/dogs/{id}/vaccinate': {
      parameters: pathParameters('{id}', keys),
      post: custom('vaccinate', ref('Dog')),
    },
    '/dogs/{id}/boost': {
      parameters: pathParameters('{id}', keys),
      post: custom('boost', ref('Dog'), { 'x-crud-lock': false }),
    },
    '/dogs/{id}/portrait': { parameters: pathParameters('{id}', keys), get: custom('portrait', text) },
    '/stats/names': {
      get: custom('dogNames', { type: 'array', items: text }, { 'x-crud-controller': 'stats' }),
    },
    '/health': { get: custom('ownHealth', text) },
  },
  components: {
    schemas: {
      Dog: {
        type: 'object',
        required: ['name'],
        properties: {
          id,
          name: text,
          shots: { type: 'integer', readOnly: true },
          chip: { ...text, writeOnly: true },
        },
      },
      Event: { type: 'object', properties: { id, what: text } },
      Toy: { type: 'object', properties: { id, name: text } },
    },
  },
};

class DogController extends BasicCRUD {
  idPrefix = 'dog-';

  async create(call, values) {
    const dog = await super.create(call, { ...values, name: values.name.toUpperCase(), shots: 0 });
    await this.service.controller('event').create(call, { what: `met ${values.name}` });
    if (values.name === 'wolf') throw Problem.field('name', 'is not a dog');
    if (values.name === 'bug') throw new Error('password=hunter2');
    return dog;
  }

  vaccinate(call) {
    return this.update(asTrusted(call), call.record.id, { shots: call.record.shots + 1 });
  }

  async boost(call) {
    const { id, shots } = await this.getForUpdate(call, call.record.id);
    return this.update(asTrusted(call), id, { shots: shots + 2 });
  }

  portrait(call) {
    return new Reply(203, Buffer.from(call.record.name), { 'Content-Type': 'image/png' });
  }
}

class StatsController extends Controller {
  async dogNames(call) {
    const dogs = (await call.db.manager()).getRepository('dog').createQueryBuilder('dog');
    return (await this.service.access.withFilter(call, dogs).getMany()).map(({ name }) => name);
  }
}

describe('controllers', () => {
  let api, user, stranger;
  before(async () => {
    api = await startService({
      document,
      controllers: { dog: DogController, stats: StatsController },
      settings: { default_grants: { toy: 3, person: 1 }, log_level: 'silent', metrics_token: 'scrape-me' },
    });
    [user, stranger] = [await api.as(), await api.as()];
  });
  after(() => api?.close());

  const events = async () => (await expectStatus(200, user.get('/events'))).map(({ what }) => what);

  it('lets an override change what is stored', async () => {
    const dog = await expectStatus(201, user.post('/dogs', { name: 'rex', shots: 9 }));
    assert.deepEqual(dog, { id: dog.id, name: 'REX', shots: 0 });
    assert.match(dog.id, /^dog-\w{14}$/);
    assert.ok((await events()).includes('met rex'));
  });

  it('rolls back all that a failed request wrote, and keeps the cause private', async () => {
    const earlier = [await events(), await expectStatus(200, user.get('/dogs'))];
    await expectStatus(400, user.post('/dogs', { name: 'wolf' }));
    const failed = await user.post('/dogs', { name: 'bug' });
    assert.equal(failed.status, 500);
    assert.doesNotMatch(failed.text, /hunter2|\.js/);
    assert.deepEqual([await events(), await expectStatus(200, user.get('/dogs'))], earlier);
  });

  it('hands a custom operation its record under the policy, and sends no write-only field', async () => {
    const created = await user.post('/dogs', { name: 'fido', chip: '123' });
    const path = `${created.headers.get('location')}/vaccinate`;
    await expectStatus(404, stranger.post(path));
    const headers = { 'if-match': created.headers.get('etag') };
    assert.deepEqual(await expectStatus(200, user.post(path, undefined, { headers })), {
      ...created.body,
      shots: 1,
    });
    await expectStatus(412, user.post(path, undefined, { headers }));
  });

  it('loses no update between reading a record and writing it', async () => {
    const dog = await expectStatus(201, user.post('/dogs', { name: 'busy' }));
    await atOnce(10, () => expectStatus(200, user.post(`/dogs/${dog.id}/vaccinate`)));
    await atOnce(10, () => expectStatus(200, user.post(`/dogs/${dog.id}/boost`)));
    assert.equal((await expectStatus(200, user.get(`/dogs/${dog.id}`))).shots, 30);
  });

  it('sends a Reply as it is', async () => {
    const dog = await expectStatus(201, user.post('/dogs', { name: 'spot' }));
    const reply = await user.get(`/dogs/${dog.id}/portrait`);
    assert.deepEqual(
      [reply.status, reply.headers.get('content-type'), reply.text],
      [203, 'image/png', 'SPOT'],
    );
  });

  it('narrows a TypeORM query to what the caller may list', async () => {
    await expectStatus(201, stranger.post('/dogs', { name: 'theirs' }));
    assert.deepEqual(await expectStatus(200, stranger.get('/stats/names')), ['THEIRS']);
  });

  it('throws when a missing value would widen a query', async () => {
    const { database, log } = api.service;
    const caller = { uid: user.uid, roles: ['user'], grants: new Map() };
    const find = (db) =>
      api.service.controller('dog').find(internalCall(db, log, caller), { filters: [{ name: undefined }] });
    await assert.rejects(database.work(find), /filter on name is undefined/);
  });

  it('caps owned records by the grant of the same name, under a race and on restore', async () => {
    const first = await expectStatus(201, user.post('/toys', {}));
    const replies = await atOnce(20, () => user.post('/toys', {}));
    assert.deepEqual(statusCounts(replies), { 201: 2, 403: 18 });
    assert.equal(replies.find(({ status }) => status === 403).body.allowed, 3);
    await expectStatus(201, stranger.post('/toys', {}));

    await expectStatus(204, user.delete(`/toys/${first.id}`));
    await expectStatus(201, user.post('/toys', {}));
    await expectStatus(403, user.put(`/api/v1/trashcan/toy-${first.id}`, { status: 'active' }));
    assert.equal((await expectStatus(200, user.get('/toys'))).length, 3);
  });

  it('caps the people whom a user adds, and not the accounts that an admin makes', async () => {
    await expectStatus(201, user.post('/api/v1/person', { name: 'First' }));
    assert.equal((await expectStatus(403, user.post('/api/v1/person', { name: 'Second' }))).allowed, 1);
    for (const username of ['one', 'two']) {
      const account = { username, name: username, identity: `${username}@example.com` };
      await expectStatus(201, api.admin.post('/api/v1/account', account));
    }
  });

  it("answers probes while the document's own /health has no handler", async () => {
    assert.equal((await expectStatus(200, api.anonymous.get('/health'))).status, 'pass');
  });

  it('keeps /metrics behind metrics_token', async () => {
    await expectStatus(401, user.get('/metrics'));
    await expectStatus(
      200,
      api.anonymous.get('/metrics', { headers: { authorization: 'Bearer scrape-me' } }),
    );
  });
});

describe('a start', () => {
  for (const [fault, options, message] of [
    [
      'a controller for nothing',
      { document, controllers: { dogs: DogController } },
      /"dogs" belongs to no resource.*"dog"/s,
    ],
    [
      'a controller of the wrong kind',
      { document, controllers: { dog: StatsController } },
      /extends BasicCRUD/,
    ],
  ]) {
    it(`stops at ${fault}`, () => assert.rejects(startService(options), message));
  }
});
