import assert from 'node:assert/strict';
import { after, before, beforeEach, describe, it } from 'node:test';
import { asTrusted, BasicCRUD, Problem } from 'crudwright';
import { Table } from '../../dist/sql/table.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';
import { crudPaths, json, pathParameters, ref, text } from './shop.js';

const id = { type: 'integer', format: 'int64', readOnly: true };
const keys = { code: text };
const object = (properties, more) => ({ type: 'object', properties, ...more });

const document = {
  openapi: '3.1.0',
  info: { title: 'Library', version: '1' },
  paths: {
    ...crudPaths('/shelves', 'code', 'Shelf', { keys }),
    ...crudPaths('/shelves/{code}/books', 'bookId', 'Book', { keys }),
    ...crudPaths('/tags', 'id', 'Tag'),
    ...crudPaths('/rooms', 'id', 'Room'),
    ...crudPaths('/lamps', 'id', 'Lamp'),
    '/tags/{id}/try': {
      parameters: pathParameters('{id}'),
      post: { operationId: 'tryRename', responses: { 200: json(ref('Tag')) } },
    },
  },
  components: {
    schemas: {
      Shelf: object({ code: text, name: text, pin: { ...text, writeOnly: true } }, { required: ['code'] }),
      Book: object({
        id,
        name: text,
        tag_ids: { type: 'array', items: { type: 'integer' }, 'x-crud-references': 'tag' },
      }),
      Tag: object({ id, name: text }),
      Room: object({ id, name: text }),
      Lamp: object({ id, roomId: { type: 'integer', format: 'int64' } }),
    },
  },
};

class TagController extends BasicCRUD {
  tryRename(call) {
    return this.update(call, call.record.id, { name: 'refused' }).catch(() => call.record);
  }
}

class RoomController extends BasicCRUD {
  async defaultKey(call) {
    for (const name of ['hall', 'attic']) await this.create(call, { name });
    throw new Problem('conflict', 'No room will do.');
  }
}

describe('the write path', () => {
  let api, user, heard, refused;
  const tableOf = (name) => Table.of(api.service.resources.get(name));
  const told = () =>
    heard
      .splice(0)
      .map(
        ({ resource, indirect, records }) =>
          `${records[0].action} ${records.length} ${resource.name}${indirect ? ', indirect' : ''}`,
      );

  before(async () => {
    api = await startService({ document, controllers: { tag: TagController, room: RoomController } });
    user = await api.as();
    for (const name of ['shelf', 'book', 'tag']) {
      api.service.writer.onChange(tableOf(name), (call, change) => {
        heard.push(change);
        if (change.records.some(refused)) throw new Problem('conflict', 'A listener refuses.');
      });
    }
  });
  beforeEach(() => ([heard, refused] = [[], () => false]));
  after(() => api?.close());

  async function shelfWithBooks(code) {
    await expectStatus(201, user.post('/shelves', { code }));
    for (const name of ['One', 'Two']) await expectStatus(201, user.post(`/shelves/${code}/books`, { name }));
    heard.length = 0;
  }

  it('tells of a record as it was and as it is, with the fields that its caller cannot read', async () => {
    await expectStatus(201, user.post('/shelves', { code: 'a', name: 'Top', pin: '1' }));
    await expectStatus(200, user.patch('/shelves/a', { code: 'a', name: 'Low' }));
    assert.deepEqual(JSON.parse(JSON.stringify(heard.flatMap(({ records }) => records))), [
      { action: 'create', after: { code: 'a', name: 'Top', pin: '1' } },
      {
        action: 'update',
        before: { code: 'a', name: 'Top', pin: '1' },
        after: { code: 'a', name: 'Low', pin: '1' },
      },
    ]);
  });

  it('tells of a record once its links are stored', async () => {
    await shelfWithBooks('b');
    const tag = await expectStatus(201, user.post('/tags', { name: 'new' }));
    const book = await expectStatus(201, user.post('/shelves/b/books', { tag_ids: [tag.id] }));
    await expectStatus(200, user.patch(`/shelves/b/books/${book.id}`, { tag_ids: [] }));
    const links = heard.slice(1).map(({ records: [{ before, after }] }) => [before?.tag_ids, after.tag_ids]);
    assert.deepEqual(links, [
      [undefined, [tag.id]],
      [[tag.id], []],
    ]);
  });

  it('tells of cascades, restores, purges and references that follow a key', async () => {
    await shelfWithBooks('c');
    await expectStatus(200, user.patch('/shelves/c', { code: 'd' }));
    assert.deepEqual(told().sort(), ['update 1 shelf', 'update 2 book, indirect']);
    await expectStatus(204, user.delete('/shelves/d'));
    assert.deepEqual(told(), ['delete 1 shelf', 'delete 2 book, indirect']);
    await expectStatus(200, user.put('/api/v1/trashcan/shelf-d', { status: 'active' }));
    assert.deepEqual(told(), ['restore 1 shelf', 'restore 2 book, indirect']);
    await expectStatus(204, user.delete('/shelves/d?force=true'));
    assert.deepEqual(
      heard
        .at(-1)
        .records.map(({ before }) => before.name)
        .sort(),
      ['One', 'Two'],
    );
    assert.deepEqual(told().slice(2), ['purge 1 shelf', 'purge 2 book, indirect']);
  });

  it('tells of a large cascade in batches, and of every record once', async () => {
    await shelfWithBooks('e');
    const { database, resources } = api.service;
    const { column } = resources.get('book').references.find(({ parent }) => parent).fields[0];
    await database.query(
      `INSERT INTO book (id, "${column}") SELECT n, 'e' FROM generate_series(1001, 2100) n`,
    );
    await expectStatus(204, user.delete('/shelves/e'));
    const books = heard.slice(1).map(({ records }) => records.map(({ before }) => before.id));
    assert.deepEqual(
      [books.map(({ length }) => length), new Set(books.flat()).size],
      [[500, 500, 102], 1102],
    );
  });

  it('undoes the whole cascade when a listener refuses one child', async () => {
    await shelfWithBooks('f');
    refused = ({ action, before }) => action === 'delete' && before.name === 'Two';
    await expectStatus(409, user.delete('/shelves/f'));
    assert.equal((await expectStatus(200, user.get('/shelves/f/books'))).length, 2);
  });

  it('does not let a controller commit a refused write by catching the refusal', async () => {
    const tag = await expectStatus(201, user.post('/tags', { name: 'kept' }));
    refused = ({ after }) => after.name === 'refused';
    await expectStatus(409, user.post(`/tags/${tag.id}/try`));
    await expectStatus(409, user.post('/tags', { name: 'refused' }));
    assert.deepEqual(await api.service.database.query("SELECT FROM tag WHERE name = 'refused'"), []);
  });

  it("undoes what another controller writes through a plain request's call", async () => {
    await expectStatus(409, user.post('/lamps', {}));
    assert.deepEqual(await expectStatus(200, user.get('/rooms')), []);
  });

  it('is taken by every write that changes the version of a built-in record', async () => {
    const { database, resources, writer, log } = api.service;
    const builtin = [...resources.values()].filter((resource) => resource.builtin);
    const versionsIn = async (db, { table }) =>
      (await db.query(`SELECT _row::text, _version FROM ${table}`)).map((row) => [
        `${table} ${row._row}`,
        row._version,
      ]);
    const stored = async () =>
      new Map((await Promise.all(builtin.map((one) => versionsIn(database, one)))).flat());

    // Kept only by what the listeners hear, and compared with the tables at the end.
    const mirror = await stored();
    const metaOf = (item) => item[Object.getOwnPropertySymbols(item)[0]];
    for (const resource of builtin) {
      writer.onChange(Table.of(resource), (call, { records }) => {
        for (const { before, after } of records) {
          const key = `${resource.table} ${metaOf(after ?? before).row}`;
          if (after) mirror.set(key, Math.max(mirror.get(key) ?? 0, Number(metaOf(after).version)));
          else mirror.delete(key);
        }
      });
    }
    const inStep = async (status, request) => {
      const body = await expectStatus(status, request);
      assert.deepEqual(mirror, await stored());
      return body;
    };

    const { admin } = api;
    const ann = await api.as();
    let created;
    writer.onEach(tableOf('person'), (call, { after }) => void (created ??= after));
    await inStep(201, ann.post('/api/v1/person', { name: 'Referred', identity: 'referred@example.test' }));
    assert.deepEqual([created.uid, created.referrer_id], [created.id, ann.uid]);
    const contact = await inStep(
      201,
      ann.post('/api/v1/contact', { info: 'referred@example.test', rank: 1 }),
    );
    await inStep(200, admin.put(`/api/v1/contact/${contact.id}`, { status: 'active' }));
    await inStep(200, ann.put(`/api/v1/contact/${contact.id}`, { info: 'moved@example.test' }));
    const list = await inStep(201, ann.post('/api/v1/list', { name: 'Friends' }));
    await inStep(200, ann.put(`/api/v1/list/${list.id}/members/${user.uid}`, {}));
    await inStep(201, ann.post('/api/v1/profile', { item: 'lang', value: 'de' }));
    await inStep(201, ann.post('/api/v1/apikey', { name: 'script' }));
    const grant = { uid: ann.uid, name: 'list', value: '3' };
    await inStep(201, admin.post('/api/v1/grant', { ...grant, expires: '2020-01-01T00:00:00Z' }));
    await inStep(201, admin.post('/api/v1/grant', grant));
    const password = { new_password: 'quite another password', verify_password: 'quite another password' };
    await inStep(200, admin.put(`/api/v1/account_password/${ann.uid}`, password));
    await inStep(204, admin.delete(`/api/v1/person/${ann.uid}`));
    await inStep(200, admin.put(`/api/v1/trashcan/person-${ann.uid}`, { status: 'active' }));
    await database.work((db) =>
      api.service.auth.revokeAll(asTrusted({ caller: { roles: [] }, db, log }), ann.uid),
    );
    await inStep(204, admin.delete(`/api/v1/person/${ann.uid}?force=true`));
  });
});
