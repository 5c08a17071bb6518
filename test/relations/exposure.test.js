// A document whose public operations show less than its policy would allow.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Problem } from 'crudwright';
import { json, ref, text } from '../engine/shop.js';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';
import { startService } from '../support/service.js';
import { documentWith, id, integer, listOf, make, object, pathsOf, read } from './market.js';
import { assertRefused } from './queries.js';

const open = { security: [] };
const listing = (name, schema, required) => ({
  list: { ...open, parameters: [{ name, in: 'query', schema, required }] },
});

const document = documentWith(
  {
    ...pathsOf('/clinics', 'Clinic', { more: { list: open, get: open } }),
    ...pathsOf('/doctors', 'Doctor', {
      more: { list: { ...open, responses: { 200: json(listOf(object({ id, name: text }))) } } },
    }),
    ...pathsOf('/posts', 'Post', {
      more: listing('state', { ...text, enum: ['published'], default: 'published' }),
    }),
    ...pathsOf('/tickets', 'Ticket', { more: listing('code', text, true) }),
    ...pathsOf('/bills', 'Bill', { sent: 'NewBill', more: { post: open } }),
    ...pathsOf('/bills/{billId}/items', 'BillItem', { only: 'list' }),
    ...pathsOf('/shelves', 'Shelf'),
    ...pathsOf('/books', 'Book', { more: { post: { operationId: 'addBook' } } }),
  },
  {
    Clinic: object({ id, name: text }),
    Doctor: object({ id, name: text, phone: text, clinicId: integer }),
    Post: object({ id, state: { ...text, enum: ['draft', 'published'] }, clinicId: integer }),
    Ticket: object({ id, code: text }),
    NewBill: object({ items: listOf(object({ label: text, clinicId: integer })) }),
    Bill: object({ id, items: listOf(ref('BillItem')) }),
    BillItem: object({ id, label: text, clinic: object({ id, name: text }) }),
    Shelf: object({ id, books: listOf(ref('Book')) }),
    Book: object({ id, title: text, shelfId: integer }),
  },
);
delete document.paths['/bills/{billId}/items/{id}'];

class BookController extends BasicCRUD {
  addBook(call) {
    if (!call.body.title) throw Problem.field('title', 'is required');
    return this.create(call, call.body);
  }
}

describe('relations and the operations of a document', () => {
  let api, user, clinic;
  before(async () => {
    api = await startService({ document, controllers: { book: BookController }, settings: { edition: 2 } });
    user = await api.as();
    clinic = await make(user, '/clinics', { name: 'North' });
  });
  after(() => api?.close());

  it('use no detail of a record of which the caller may list only a summary', async () => {
    const { anonymous, admin } = api;
    await make(user, '/doctors', { name: 'Ann', phone: '555', clinicId: clinic.id });
    const queries = [
      ['/api/v1/aggregate/doctor', { group: 'phone' }],
      ['/api/v1/aggregate/doctor', { values: 'max:phone' }],
      ['/doctors', { expand: 'clinic' }],
      ['/doctors', { sort: 'clinic.name' }],
      ['/clinics', { expand: 'doctors' }],
      ['/clinics', { filter: { 'doctors.phone': '5%' } }],
    ];
    for (const [path, query] of queries) {
      await assertRefused(anonymous, path, query, /is not a field|no operation shows you/);
      await read(admin, path, query);
    }
    assert.deepEqual(await read(anonymous, '/doctors', { search: '555' }), []);
    assert.equal((await read(admin, '/doctors', { search: '555' })).length, 1);
    assert.deepEqual(await read(anonymous, '/api/v1/aggregate/doctor', { group: 'name' }), {
      items: [{ name: 'Ann', count: 1 }],
    });
  });

  it('do not lift a filter that every list has', async () => {
    await assertRefused(
      api.anonymous,
      '/clinics',
      { expand: 'posts' },
      /no list operation for all its records/,
    );
    for (const resource of ['post', 'ticket']) {
      await expectStatus(401, api.anonymous.get(`/api/v1/aggregate/${resource}`));
      await assertRefused(user, `/api/v1/aggregate/${resource}`, {}, /x-crud-expose/);
    }
  });

  it('write children that have only a list of their own, also in a public request', async () => {
    const bill = await make(user, '/bills', { items: [{ label: 'Pills', clinicId: clinic.id }] });
    assert.deepEqual(await read(user, `/bills/${bill.id}/items`), [{ id: 1, label: 'Pills', clinic }]);
    assert.deepEqual(await expectStatus(200, user.put(`/bills/${bill.id}`, bill)), bill);
    await expectStatus(204, user.delete(`/bills/${bill.id}`));

    const { id } = await make(api.anonymous, '/bills', { items: [{ label: 'Visit' }] });
    assert.deepEqual((await read(api.admin, `/bills/${id}`)).items, [{ id: 2, label: 'Visit' }]);
  });

  it('write a child through its handler, and only take out one that has a life of its own', async () => {
    await refusedFor('books.0.title', user.post('/shelves', { books: [{}] }));
    const shelf = await make(user, '/shelves', { books: [{ title: 'Emma' }] });
    assert.equal(shelf.books[0].shelfId, shelf.id);
    await expectStatus(200, user.patch(`/shelves/${shelf.id}`, { books: [] }));
    assert.deepEqual(await read(user, '/books'), [{ id: shelf.books[0].id, title: 'Emma' }]);
  });
});
