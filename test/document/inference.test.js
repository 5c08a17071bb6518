import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';
import { startService } from '../support/service.js';
import { crud, documentOf, listOf, modelOf, object, ref } from './model-of.js';

const [text, integer] = [{ type: 'string' }, { type: 'integer' }];
const id = { ...integer, readOnly: true };
const Pet = object({ id, name: text, age: integer });

it('leaves to a handler what only looks like CRUD', async () => {
  const others = {
    'POST /login': { sends: object({ name: text, password: text }), shows: object({ token: text }) },
    'GET /pets/search': { shows: listOf(ref('Pet')), query: { q: text } },
    'POST /pets/{id}/vaccinate': { sends: object({ vaccine: text }), shows: ref('Pet') },
    'POST /pets:import': { sends: ref('Pet'), shows: ref('Pet') },
    'GET /archived/pets': { shows: listOf(ref('Pet')) },
    'GET /me': { shows: object({ id, name: text }) },
    'DELETE /pets': {},
  };
  const { operations } = await modelOf(documentOf({ ...crud('/pets', ref('Pet')), ...others }, { Pet }));
  const custom = operations.filter(({ action }) => action === 'custom');
  assert.deepEqual(custom.map(({ method, path }) => `${method} ${path}`).sort(), Object.keys(others).sort());
});

it('is corrected by x-crud keywords', async () => {
  const operations = {
    ...crud('/pets', ref('Pet')),
    'DELETE /pets/{id}': { 'x-crud-action': 'custom' },
    'POST /pets/add': {
      sends: ref('Pet'),
      shows: ref('Pet'),
      'x-crud-action': 'create',
      'x-crud-resource': 'pet',
    },
  };
  const model = await modelOf(documentOf(operations, { Pet: { ...Pet, 'x-crud-table': 'animals' } }));
  assert.deepEqual(
    model.operations.map(({ action }) => action),
    ['list', 'create', 'get', 'custom', 'create'],
  );
  assert.equal(model.resources[0].table, 'animals');
});

it('makes each kind of key in its own way', async () => {
  for (const [key, schema, kind] of [
    ['id', object({ id }), 'sequence'],
    ['id', object({ id: { ...text, format: 'uuid' } }), 'uuid'],
    ['petId', object({ id: { ...text, readOnly: true } }), 'random'],
    ['slug', object({ slug: { ...text, readOnly: true }, title: text }), 'slug'],
    ['name', object({ name: text }, { required: ['name'] }), 'client'],
  ]) {
    const { resources } = await modelOf(documentOf(crud('/pets', schema, { key }), {}));
    assert.equal(resources[0].keySource.kind, kind);
  }
});

it('gives each query parameter a use, or the reason why it has none', async () => {
  const query = {
    top: integer,
    skip: integer,
    orderBy: text,
    name: text,
    minAge: integer,
    'age[lt]': integer,
    mood: text,
  };
  const { operations } = await modelOf(documentOf(crud('/pets', Pet, { query }), {}));
  assert.deepEqual(
    operations[0].parameters.map(({ use }) => (use.field ? `${use.field.name} ${use.operator}` : use.kind)),
    ['limit', 'offset', 'sort', 'name eq', 'age gte', 'age lt', 'unsupported'],
  );
});

describe('awkward schemas', () => {
  const closed = (properties) => object(properties, { additionalProperties: false });
  const schemas = {
    Author: object({ id, name: text, books: listOf(ref('Book')) }),
    Book: object({ id, title: text, author: ref('Author') }),
    RowMeta: object({ id, name: text, user_id: id }),
    Address: object({ city: text }),
    Parcel: { allOf: [closed({ id, label: text }), closed({ weight: { type: 'number' } })] },
    Memo: object({ id, title: text }, { required: ['title', 'topic'] }),
    Letter: object({
      id,
      to: { nullable: true, allOf: [ref('Address')] },
      note: { type: ['string', 'null'] },
      pages: { anyOf: [integer, { type: 'null' }] },
    }),
  };
  const Tag = object({ id: text, name: text });
  const others = {
    'GET /users/{user_id}/stamps': { shows: listOf(ref('RowMeta')) },
    ...crud('/stamps', ref('RowMeta')),
    'GET /tags/{id}': { shows: Tag },
    'PUT /tags/{id}': {
      parameters: [{ name: 'id', in: 'path', required: true, schema: integer }],
      sends: object({ name: text }),
      responses: {
        204: { description: 'Done' },
        401: { description: 'No', content: { 'application/vnd.api+json': {} } },
      },
    },
  };
  let api;
  before(async () => {
    const operations = ['Author', 'Book', 'Parcel', 'Letter', 'Memo'].map((name) =>
      crud(`/${name.toLowerCase()}s`, ref(name)),
    );
    api = await startService({
      document: documentOf(Object.assign({}, ...operations, others), schemas, '3.1.0'),
    });
  });
  after(() => api.close());

  for (const [name, path, body] of [
    [
      'two that refer to each other',
      '/authors',
      { name: 'A', books: [{ title: 'B', author: { name: 'A' } }] },
    ],
    ['the other of those two', '/books', { title: 'B', author: { name: 'A', books: [] } }],
    ['allOf of two closed objects', '/parcels', { label: 'Books', weight: 19.99 }],
    ['a member that is only required', '/memos', { title: 'A', topic: ['b'] }],
    ['three ways to allow null', '/letters', { to: null, note: null, pages: null }],
    ['the same with values', '/letters', { to: { city: 'Oslo' }, note: '', pages: 0 }],
  ]) {
    it(`give back what they were sent: ${name}`, async () => {
      const created = await expectStatus(200, api.admin.post(path, body));
      assert.deepEqual(await expectStatus(200, api.admin.get(`${path}/${created.id}`)), {
        id: created.id,
        ...body,
      });
    });
  }

  it('keep a column for a field that a path names, although its name suggests an owner', async () => {
    assert.deepEqual(await expectStatus(200, api.admin.get('/users/7/stamps')), []);
  });

  it('take a number in the path for a key that is text', async () => {
    await expectStatus(204, api.admin.put('/tags/12', { name: 'A' }));
    assert.deepEqual(await expectStatus(200, api.admin.get('/tags/12')), { id: '12', name: 'A' });
  });

  it('get errors in the declared media type, even without a schema', async () => {
    const { headers, body } = await api.anonymous.put('/tags/12', {});
    assert.match(headers.get('content-type'), /^application\/vnd\.api\+json/);
    assert.equal(body.status, 401);
  });

  it('still refuse what neither half of an allOf knows', () =>
    refusedFor('colour', api.admin.post('/parcels', { colour: 'red' })));
});
