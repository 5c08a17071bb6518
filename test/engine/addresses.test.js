import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD } from '../../dist/index.js';
import { startPlainProvider } from '../auth/support/providers.js';
import { expectStatus } from '../support/expect-status.js';
import { mailFolder } from '../support/mail.js';
import { startService } from '../support/service.js';

const text = { type: 'string' };
const json = (schema) => ({ content: { 'application/json': { schema } } });
const reply = (status, schema) => ({
  responses: { [status]: { description: 'Done', ...(schema && json(schema)) } },
});
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const inPath = (name, schema = text) => [{ name, in: 'path', required: true, schema }];
const object = (properties, required) => ({ type: 'object', properties, required });
const list = (name) => reply(200, { type: 'array', items: ref(name) });
const create = (name, body = name) => ({ requestBody: json(ref(body)), ...reply(201, ref(name)) });
const write = (name, body = name) => ({ requestBody: json(ref(body)), ...reply(200, ref(name)) });
const custom = (operationId) => ({ operationId, 'x-crud-action': 'custom', ...reply(204) });
const failure = object({ message: text, path: text, url: { ...text, format: 'uri' } }, ['path', 'url']);

const document = {
  openapi: '3.0.3',
  info: { title: 'Library', version: '1' },
  paths: {
    '/shelves': { get: list('Shelf'), post: create('Shelf') },
    '/shelves/{code}': {
      parameters: inPath('code', { ...text, pattern: '^[^!]*$' }),
      get: reply(200, ref('Shelf')),
      patch: write('Shelf'),
      delete: reply(204),
    },
    '/shelves/empty': { get: custom('findEmpty') },
    '/shelves/tidy': { post: custom('tidy') },
    '/shelves/{code}.csv': { parameters: inPath('code'), get: custom('exportShelf') },
    '/flags/{name}': { parameters: inPath('name'), get: reply(200, ref('Flag')), put: write('Flag') },
    '/flags/all': { get: custom('allFlags') },
    '/pages': { post: create('Page') },
    '/pages/{slug}': { parameters: inPath('slug'), get: reply(200, ref('Page')) },
    '/pages/recent': { get: custom('recentPages') },
    '/books': {
      get: reply(200, object({ items: { type: 'array', items: ref('Book') }, next: text, self: text })),
      post: create('Book', 'NewBook'),
    },
    '/books/{id}': {
      parameters: inPath('id', { type: 'integer' }),
      get: { responses: { ...reply(200, ref('Book')).responses, ...reply(404, failure).responses } },
      put: write('Book', 'NewBook'),
    },
  },
  components: {
    schemas: {
      Shelf: object({ code: text }, ['code']),
      Flag: object({ name: text, on: { type: 'boolean' } }),
      Page: object({ slug: { ...text, readOnly: true }, title: text }),
      NewBook: object({ isbn: text, blurb: text, notes: text, binding: text, shelfMark: text }),
      Book: object({
        id: { type: 'integer' },
        url: text,
        isbn: { ...text, 'x-crud-unique': true },
        blurb: { ...text, 'x-crud-index': true },
        notes: text,
        binding: { ...text, enum: ['cloth', 'paper'] },
        shelfMark: { ...text, maxLength: 4 },
        views: { type: 'integer', 'x-crud-stored': false },
      }),
    },
  },
};

let views = 0;
class BookController extends BasicCRUD {
  async get(call, key) {
    return { ...(await super.get(call, key)), views };
  }
}

const publicUrl = 'https://example.com/shop';
const provider = await startPlainProvider();
let started, user;
before(async () => {
  started = await startService({
    document,
    settings: {
      edition: 2,
      public_url: publicUrl,
      auth_methods: ['local', 'hub'],
      auth_params: { hub: provider.params },
    },
    controllers: { book: BookController },
  });
  user = started.admin;
});
after(() => started.close().finally(provider.close));

async function refusedFields(request) {
  return (await expectStatus(400, request)).errors.map(({ field }) => field);
}

describe('a key', () => {
  const unreachable = ['', '.', '..', 'empty', 'a.csv', 'a!', 'x'.repeat(70_000)];

  it('is refused if a URL cannot name it, at a create and at a rename', async () => {
    await expectStatus(201, user.post('/shelves', { code: 'first' }));
    for (const code of unreachable) {
      assert.deepEqual(await refusedFields(user.post('/shelves', { code })), ['code']);
      assert.deepEqual(await refusedFields(user.patch('/shelves/first', { code })), ['code']);
    }
    assert.deepEqual(await expectStatus(200, user.get('/shelves')), [{ code: 'first' }]);
  });

  it('is refused at a PUT that would create it', async () => {
    const { detail } = await expectStatus(400, user.put('/flags/all', { on: true }));
    assert.match(detail, /^name cannot name a record: GET \/flags\/\{name\} would not reach/);
    assert.equal((await user.put('/flags/some', { on: true })).body.name, 'some');
  });

  it('is taken if its Location leads back to it', async () => {
    for (const code of ['...', '.a', 'tidy', 'Empty', 'a/b', '../x', '%2e%2e', '50%', 'a b?c#d;e', 'é\n']) {
      const { headers } = await user.post('/shelves', { code });
      const path = headers.get('location').slice('/shop'.length);
      assert.deepEqual(await expectStatus(200, user.get(path)), { code });
    }
  });
});

describe('a slug', () => {
  const slugOf = async (title) => (await expectStatus(201, user.post('/pages', { title }))).slug;

  it('keeps clear of a literal route', async () => {
    const slug = await slugOf('Recent');
    assert.match(slug, /^recent-\w{6}$/);
    assert.equal((await expectStatus(200, user.get(`/pages/${slug}`))).title, 'Recent');
  });

  it('spells other letters in Latin ones', async () => {
    const slugs = { 'Große Bułka': 'grosse-bulka', 'Müller’s Œuvre, 5 €': 'muller-s-oeuvre-5', Мир: 'mir' };
    for (const [title, slug] of Object.entries(slugs)) assert.equal(await slugOf(title), slug);
    assert.match(await slugOf('…'), /^\w{6}$/);
  });
});

describe('a value that the table refuses', () => {
  it('is named if it is too long for an index', async () => {
    const { id } = await expectStatus(201, user.post('/books', {}));
    const notes = randomBytes(20_000).toString('hex');
    for (const field of ['isbn', 'blurb']) {
      for (const bytes of [3000, 10_000]) {
        const book = { isbn: 'a', blurb: 'b', notes, [field]: randomBytes(bytes).toString('hex') };
        assert.deepEqual(await refusedFields(user.post('/books', book)), [field]);
        assert.deepEqual(await refusedFields(user.put(`/books/${id}`, book)), [field]);
      }
    }
  });

  it('is told the limits that only the reply’s schema has', async () => {
    const detailOf = async (book) => (await expectStatus(400, user.post('/books', book))).detail;
    assert.equal(await detailOf({ binding: 'wire' }), 'binding must be one of cloth, paper');
    assert.equal(await detailOf({ shelfMark: 'A-100' }), 'shelfMark must have at most 4 characters');
  });
});

describe('the path of public_url', () => {
  it('is in Location, also when a request is replayed, and in self links', async () => {
    for (let time = 0; time < 2; time++) {
      const { body, headers } = await user.post('/books', {}, { headers: { 'idempotency-key': 'once' } });
      assert.equal(headers.get('location'), `/shop/books/${body.id}`);
      assert.equal(body.url, `${publicUrl}/books/${body.id}`);
    }
  });

  it('is in the links of a page', async () => {
    for (let count = 0; count < 2; count++) await user.post('/books', {});
    const { body, headers } = await user.get('/books?limit=1');
    assert.equal(body.self, `${publicUrl}/books?limit=1`);
    assert.ok(body.next.startsWith(`${publicUrl}/books?`));
    assert.equal(headers.get('link'), `<${body.next}>; rel="next"`);
  });

  it('is in the request that a mail tells of', async () => {
    const identity = 'reader@example.com';
    await expectStatus(201, user.post('/api/v1/account', { username: 'reader', name: 'Reader', identity }));
    const { text: mail } = await mailFolder(started.service.settings.data_dir).next(identity);
    assert.match(mail, /to https:\/\/example\.com:\s+PUT \/shop\/_crudwright\/account_password\//);
  });

  it('is in the callback and the cookie of a login elsewhere', async () => {
    const { headers } = await started.anonymous.get('/api/v1/auth_redirect/hub');
    const callback = new URL(headers.get('location')).searchParams.get('redirect_uri');
    assert.equal(callback, `${publicUrl}/api/v1/auth_callback/hub`);
    assert.match(headers.get('set-cookie'), /; Path=\/shop\/api\/v1;/);
  });

  it('is in the addresses of the docs page', async () => {
    const addresses = [...(await user.get('/docs')).text.matchAll(/(?:src|href|data-\w+)="(?!data:)(.*?)"/g)];
    assert.ok(addresses.length > 0);
    for (const [, address] of addresses)
      assert.ok(new URL(address, `${publicUrl}/docs`).href.startsWith(publicUrl));
  });

  it('is in the members of an error, and in the served document', async () => {
    const { path, url } = await expectStatus(404, user.get('/books/999'));
    assert.deepEqual([path, url], ['/shop/books/999', `${publicUrl}/books/999`]);
    assert.deepEqual((await user.get('/openapi.json')).body.servers, [{ url: publicUrl }]);
  });
});

it('the ETag covers what an override of get adds', async () => {
  const { id } = await expectStatus(201, user.post('/books', {}));
  const etag = (await user.get(`/books/${id}`)).headers.get('etag');
  const again = () => user.get(`/books/${id}`, { headers: { 'if-none-match': etag } });
  await expectStatus(304, again());
  views++;
  assert.equal((await expectStatus(200, again())).views, 1);
  await expectStatus(200, user.put(`/books/${id}`, {}, { headers: { 'if-match': etag } }));
});
