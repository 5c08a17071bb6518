import assert from 'node:assert/strict';
import { after, before, it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';
import { integer, listOf, object, ref, serve, text } from './documents.js';

const typed = (type, members, required = []) =>
  object({ type: { ...text, enum: [type] }, ...members }, { required: ['type', ...required] });
const identifier = (type) => typed(type, { id: text }, ['id']);
const wrapped = (data) => object({ data, meta: { type: 'object' } }, { required: ['data'] });

function resource(type, name, members) {
  const shown = { shows: wrapped(ref(name)) };
  return {
    schemas: { [name]: typed(type, { id: text, ...members }, ['id']) },
    operations: {
      [`GET /${type}`]: { shows: wrapped(listOf(ref(name))), query: { 'filter[title]': text } },
      [`POST /${type}`]: { sends: wrapped(typed(type, members)), ...shown },
      [`GET /${type}/{id}`]: shown,
      [`PATCH /${type}/{id}`]: { sends: wrapped(typed(type, { id: text, ...members })), ...shown },
    },
  };
}

const books = resource('books', 'Book', {
  attributes: object({ title: text, pages: integer }),
  relationships: object({ editor: object({ data: { ...identifier('writers'), nullable: true } }) }),
});
const writers = resource('writers', 'Writer', {
  attributes: object({ name: text }),
  relationships: object({ editedBooks: object({ data: listOf(identifier('books')) }) }),
});
const link = wrapped(identifier('writers'));
const Bill = object(
  { type: text, id: text, attributes: object({ name: text }, { required: ['name'] }) },
  { required: ['type', 'id', 'attributes'] },
);

let api;
before(async () => {
  api = await serve(
    {
      ...books.operations,
      ...writers.operations,
      'GET /books/{id}/relationships/editor': { shows: link },
      'PATCH /books/{id}/relationships/editor': { sends: link },
      'POST /bills': { sends: object({ name: text }), shows: wrapped(ref('Bill')) },
      'GET /bills/{id}': { shows: wrapped(ref('Bill')) },
    },
    { ...books.schemas, ...writers.schemas, Bill },
  );
});
after(() => api.close());

const ok = async (request) => (await expectStatus(200, request)).data;
const add = (type, members, client = api.ann) =>
  client.post(`/${type}`, { data: { type, ...members }, meta: { trace: 1 } });

it('attributes are fields: they are changed one by one, filtered and sorted', async () => {
  const { id } = await ok(add('books', { attributes: { title: 'Emma', pages: 400 } }));
  await ok(add('books', { attributes: { title: 'Dune', pages: 90 } }));
  await ok(api.ann.patch(`/books/${id}`, { data: { type: 'books', id, attributes: { pages: 410 } } }));
  const emma = {
    type: 'books',
    id,
    attributes: { title: 'Emma', pages: 410 },
    relationships: { editor: { data: null } },
  };
  assert.deepEqual(await ok(api.ann.get(`/books/${id}`)), emma);
  assert.deepEqual(await ok(api.ann.get('/books?filter[title]=Emma')), [emma]);
  const sorted = await ok(api.ann.get('/books?sort=pages'));
  assert.deepEqual(
    sorted.map(({ attributes }) => attributes.pages),
    [90, 410],
  );
});

it('relationships are references, seen from both sides and under the policy', async () => {
  const editor = { type: 'writers', id: (await ok(add('writers', { attributes: { name: 'Max' } }))).id };
  const relationships = { editor: { data: editor } };
  const book = await ok(add('books', { relationships }));
  assert.deepEqual(book.relationships, relationships);
  const writer = await ok(api.ann.get(`/writers/${editor.id}`));
  assert.deepEqual(writer.relationships, { editedBooks: { data: [{ type: 'books', id: book.id }] } });
  await refusedFor('data.relationships.editor.data', add('books', { relationships }, api.bob));
  await expectStatus(501, api.ann.patch(`/books/${book.id}/relationships/editor`, { data: editor }));
});

it('errors name the members as the request has them', async () => {
  await refusedFor('data.attributes.pages', add('books', { attributes: { pages: 'many' } }));
  await refusedFor('data.type', api.ann.post('/books', { data: { type: 'writers' } }));
  await refusedFor('data.attributes', add('books', { attributes: [] }));
  await refusedFor('data', api.ann.post('/books', { meta: {} }));
  const editor = { data: { type: 'books', id: 'x' } };
  await refusedFor('data.relationships.editor.data.type', add('books', { relationships: { editor } }));
});

it('a flat request is shown as attributes', async () => {
  const bill = await ok(api.ann.post('/bills', { name: 'Rent' }));
  assert.deepEqual(bill, { type: 'bills', id: bill.id, attributes: { name: 'Rent' } });
  assert.deepEqual(await ok(api.ann.get(`/bills/${bill.id}`)), bill);
});
