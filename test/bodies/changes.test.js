import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { asTrusted, internalCall } from '../../dist/index.js';
import { crud, documentOf, listOf, object, ref } from '../document/model-of.js';
import { startService } from '../support/service.js';
import { created, faults, shown, stored, text, whole, writable } from './support.js';

const id = { type: 'integer', readOnly: true };
const secret = { ...text, writeOnly: true };
const only = (value) => ({ type: 'string', enum: [value] });
const closed = (properties, ...required) => object(properties, { required, additionalProperties: false });
const sent = (content) => ({
  requestBody: {
    content: Object.fromEntries(Object.entries(content).map(([type, schema]) => [type, { schema }])),
  },
});
const typed = (type) => ({ headers: { 'content-type': type } });
const [jsonPatch, mergePatch] = ['application/json-patch+json', 'application/merge-patch+json'];
const [form, multipart] = ['application/x-www-form-urlencoded', 'multipart/form-data'];
const steps = listOf(object({ op: text, path: text, from: text, value: { type: 'object' } }));

const schemas = {
  Tea: closed(
    { id, kind: only('tea'), name: text, minutes: whole, blend: secret, note: secret },
    'kind',
    'minutes',
  ),
  Wine: closed(
    { id, kind: only('wine'), name: text, year: whole, note: text, litres: { ...whole, default: 1 } },
    'kind',
    'year',
  ),
  Drink: { oneOf: [ref('Tea'), ref('Wine')] },

  Site: object({
    id,
    theme: object({
      colour: { ...text, default: 'blue' },
      font: object({ size: { ...whole, default: 12 }, face: { ...text, minLength: 1, default: '' } }),
      token: { ...secret, default: 'none' },
    }),
    links: listOf(object({ url: text, rel: { ...text, default: 'x'.repeat(40) } })),
    alert: {
      anyOf: [
        object({ mail: text, html: { type: 'boolean', default: true } }),
        object({ phone: text, tries: { ...whole, default: 3 } }),
      ],
    },
  }),

  Host: object(
    {
      id,
      name: { ...text, maxLength: 10 },
      note: text,
      salary: whole,
      rank: text,
      key: secret,
      tags: listOf(text),
      logins: listOf(object({ user: text, phrase: secret }, { required: ['user', 'phrase'] })),
      extra: { type: 'object' },
    },
    { required: ['name'] },
  ),
  Item: object({ id, name: text, count: whole }),
  Bag: object({ id, name: text }, { additionalProperties: true }),
  ItemJsonPatchDocument: object({ operations: steps, contractResolver: { type: 'object' } }),
  JsonPatch: { type: 'object' },

  Sale: object({
    id,
    paid: { type: 'boolean' },
    buyer: object({ name: text, age: whole }),
    codes: listOf(whole),
    rows: listOf(object({ sku: text, amount: whole })),
    labels: { type: 'object', additionalProperties: text },
  }),
};
const item = (name) => object({ id, name: text, count: whole }, { title: name });
const patched = (path, schema, content) => ({
  ...crud(path, schema),
  [`PATCH ${path}/{id}`]: { ...sent(content), shows: schema },
});
const posted = (path, schema, content) => ({
  ...crud(path, schema),
  [`POST ${path}`]: { ...sent(content), shows: schema },
});
const narrow = listOf(object({ op: only('replace'), path: only('/name'), value: {} }));
const document = documentOf(
  {
    ...writable('/drinks', ref('Drink')),
    ...writable('/sites', ref('Site')),
    ...patched('/hosts', ref('Host'), { [jsonPatch]: steps }),
    ...patched('/bags', ref('Bag'), { 'application/json': steps }),
    ...patched('/items', ref('Item'), {
      [jsonPatch]: ref('ItemJsonPatchDocument'),
      'application/json': ref('ItemJsonPatchDocument'),
    }),
    ...patched('/beans', item('Bean'), { [jsonPatch]: ref('JsonPatch') }),
    ...patched('/cups', item('Cup'), { 'application/json': item('Cup'), [jsonPatch]: steps }),
    ...patched('/mugs', item('Mug'), { 'application/json': item('Mug'), [jsonPatch]: item('Mug') }),
    ...patched('/jars', item('Jar'), { [mergePatch]: { type: 'object' }, [jsonPatch]: { type: 'object' } }),
    ...patched('/pots', item('Pot'), { [jsonPatch]: narrow }),
    'PATCH /hosts/{id}/tune:apply': { ...sent({ [jsonPatch]: steps }), 'x-crud-action': 'custom' },
    ...posted('/sales', ref('Sale'), {
      'application/json': ref('Sale'),
      [form]: ref('Sale'),
      [multipart]: ref('Sale'),
    }),
    ...posted('/cards', item('Card'), { [multipart]: item('Card') }),
    ...posted('/scans', item('Scan'), {
      [multipart]: object({ name: text, image: { ...text, format: 'binary' } }),
    }),
  },
  schemas,
);

const admin = { principal: 'admin', resource: '{resource}:*', actions: 'crudl' };
const owner = { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: 'crudl' };
const rbac = { policies: { '*': [admin, owner], host: [admin, { ...owner, hidden: ['rank'] }] } };

let service, user;
const read = async (path) => shown(await user.get(path));
before(async () => {
  service = await startService({ document, rbac, settings: { edition: 2, body_bytes_max: 100_000 } });
  user = await service.as();
});
after(() => service.close());

/** The record with its write-only members. */
async function storedAt(path) {
  const [, name, key] = /(\w+)s\/(\d+)/.exec(path);
  const { database, log } = service.service;
  return database.work((db) =>
    service.service.controller(name).get(asTrusted(internalCall(db, log)), Number(key)),
  );
}

describe('an update of a record with variants', () => {
  for (const type of ['application/json', mergePatch]) {
    it(`as ${type} has to leave it one of them`, async () => {
      const tea = await created(user, '/drinks', { kind: 'tea', minutes: 3 });
      const patch = (changes) => user.patch(tea, changes, typed(type));
      for (const changes of [
        { kind: 'wine' },
        { year: 1999 },
        { kind: 'wine', year: 1999 },
        { minutes: null },
      ])
        assert.equal((await patch(changes)).status, 400, JSON.stringify(changes));
      assert.deepEqual(shown(await patch({ name: 'Sencha' })), { kind: 'tea', name: 'Sencha', minutes: 3 });
      await patch({ kind: 'wine', year: 1999, minutes: null });
      assert.deepEqual(await read(tea), { kind: 'wine', name: 'Sencha', year: 1999 });
    });
  }

  it('lets only one of two changes through that fit no variant together', async () => {
    const tea = await created(user, '/drinks', { kind: 'tea', minutes: 3 });
    const both = [{ kind: 'wine', year: 1999, minutes: null }, { blend: 'smoky' }];
    const replies = await Promise.all(both.map((changes) => user.patch(tea, changes)));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 400]);
  });

  it('counts write-only members, and shows none by a switch', async () => {
    const tea = await created(user, '/drinks', { kind: 'tea', minutes: 3, blend: 'smoky', note: 'mine' });
    const wine = { kind: 'wine', year: 1999, minutes: null };
    assert.match(faults(await user.patch(tea, wine)).blend, /another variant/);
    assert.match(faults(await user.patch(tea, { ...wine, blend: null })).note, /write-only/);
    shown(await user.put(tea, { kind: 'tea', minutes: 4 }));
    assert.equal((await storedAt(tea)).note, 'mine');
    assert.deepEqual(shown(await user.put(tea, { kind: 'wine', year: 1999 })), {
      kind: 'wine',
      year: 1999,
      litres: 1,
    });
    assert.equal((await storedAt(tea)).blend, undefined);
  });

  it('is not stopped by a fault that the record had before', async () => {
    const tea = await created(user, '/drinks', { kind: 'tea', minutes: 3 });
    await service.service.database.work((db) =>
      db.query(`UPDATE drink SET year = 1 WHERE id = ${tea.split('/')[2]}`),
    );
    assert.equal(shown(await user.patch(tea, { name: 'Old' })).name, 'Old');
    assert.equal((await user.patch(tea, { year: 2 })).status, 400);
  });
});

describe('a default', () => {
  it('is filled at any depth on create and replace, but not on update', async () => {
    const given = { theme: { font: {} }, links: [{ url: 'a' }, { rel: 'me' }], alert: { phone: '1' } };
    const filled = {
      theme: { colour: 'blue', font: { size: 12 } },
      links: [{ url: 'a', rel: 'x'.repeat(40) }, { rel: 'me' }],
      alert: { phone: '1', tries: 3 },
    };
    const site = await created(user, '/sites', given);
    assert.deepEqual(await read(site), filled);
    assert.equal((await storedAt(site)).theme.token, 'none');
    assert.deepEqual(shown(await user.patch(site, { theme: { token: 't' } })).theme, {});
    assert.deepEqual(shown(await user.put(site, given)), filled);
    assert.equal((await storedAt(site)).theme.token, 't');
    assert.deepEqual(await stored(user, '/sites', {}), {});
  });

  it("of a record's variant is filled in that variant alone", async () => {
    assert.equal((await stored(user, '/drinks', { kind: 'wine', year: 2000 })).litres, 1);
    assert.equal(
      (await storedAt(await created(user, '/drinks', { kind: 'tea', minutes: 1 }))).litres,
      undefined,
    );
  });

  it('cannot multiply the size of a body', async () => {
    assert.equal((await user.post('/sites', { links: Array(5000).fill({}) })).status, 413);
  });
});

describe('a JSON Patch', () => {
  const logins = [
    { user: 'ann', phrase: 'p1' },
    { user: 'bob', phrase: 'p2' },
  ];
  const newHost = () =>
    created(user, '/hosts', { name: 'a', note: 'n', key: 'k', tags: ['x', 'y'], logins, extra: {} });
  const patch = (path, ...operations) => user.patch(path, operations, typed(jsonPatch));
  const rename = { op: 'replace', path: '/name', value: 'b' };

  it('does each of its six operations', async () => {
    const host = await newHost();
    await patch(
      host,
      { op: 'test', path: '/tags', value: ['x', 'y'] },
      rename,
      { op: 'add', path: '/tags/-', value: 'z' },
      { op: 'move', from: '/tags/0', path: '/tags/2' },
      { op: 'copy', from: '/note', path: '/extra/a~1b' },
      { op: 'remove', path: '/note' },
      { op: 'replace', path: '/salary', value: 5 },
    );
    assert.deepEqual(await read(host), {
      name: 'b',
      salary: 5,
      tags: ['y', 'z', 'x'],
      logins: [{ user: 'ann' }, { user: 'bob' }],
      extra: { 'a/b': 'n' },
    });
  });

  it('changes nothing if any of it is refused', async () => {
    const host = await newHost();
    for (const [operation, field, status] of [
      [{ op: 'test', path: '/note', value: 'other' }, '1.value', 409],
      [{ op: 'replace', path: '/name', value: 'far too long a name' }, 'name'],
      [{ op: 'replace', path: '/id', value: 99 }, 'id'],
      [{ op: 'remove', path: '/id' }, 'id'],
      [{ op: 'remove', path: '/name' }, 'name'],
      [{ op: 'add', path: '/colour', value: 1 }, 'colour'],
      [{ op: 'add', path: '/tags/3', value: 'q' }, '1.path'],
      [{ op: 'replace', path: '/extra/none', value: 1 }, '1.path'],
      [{ op: 'move', from: '/extra', path: '/extra/in' }, '1.path'],
      [{ op: 'add', path: 'name', value: 1 }, '1.path'],
      [{ op: 'add', path: '/name' }, '1.value'],
      [{ op: 'remove', path: '' }, 'body'],
      [null, '1.op'],
    ])
      assert.deepEqual(Object.keys(faults(await patch(host, rename, operation), status)), [field]);
    assert.match(faults(await user.patch(host, { name: 'b' })).body, /must be a JSON Patch/);
    assert.equal((await read(host)).name, 'a');
  });

  it('can set write-only values and keeps them, but cannot read them', async () => {
    const host = await newHost();
    for (const [path, value] of [
      ['/key', 'k'],
      ['/logins/0/phrase', 'p1'],
      ['/logins', logins],
    ])
      assert.equal((await patch(host, { op: 'test', path, value })).status, 409);
    for (const from of ['/key', '/logins/0/phrase'])
      for (const op of ['copy', 'move'])
        assert.equal((await patch(host, { op, from, path: '/note' })).status, 400);
    const reply = await patch(
      host,
      { op: 'copy', from: '/logins', path: '/extra/all' },
      { op: 'move', from: '/logins/0', path: '/extra/one' },
      { op: 'replace', path: '/logins/0/user', value: 'rob' },
    );
    assert.doesNotMatch(JSON.stringify(shown(reply)), /p1|p2/);
    assert.deepEqual((await storedAt(host)).logins, [{ user: 'rob', phrase: 'p2' }]);
    await patch(host, ...['/key', '/logins/0/phrase'].map((path) => ({ op: 'replace', path, value: 'new' })));
    const {
      key,
      logins: [login],
    } = await storedAt(host);
    assert.deepEqual([key, login.phrase], ['new', 'new']);
  });

  it('cannot read what the policy hides', async () => {
    const host = await newHost();
    shown(await service.admin.patch(host, [{ op: 'add', path: '/rank', value: 'low' }]));
    assert.equal((await patch(host, { op: 'test', path: '/rank', value: 'low' })).status, 409);
    assert.equal((await patch(host, { op: 'copy', from: '/rank', path: '/note' })).status, 400);
    assert.equal((await (await service.as()).patch(host, [rename])).status, 404);
    shown(await patch(host, { op: 'copy', from: '', path: '/extra/all' }));
    assert.doesNotMatch((await user.get(host)).text, /low/);
    assert.equal((await storedAt(host)).rank, 'low');
  });

  it('reaches no prototype', async () => {
    const host = await newHost();
    for (const path of ['/__proto__/bad', '/extra/constructor/prototype/bad', '/extra/toString/bad'])
      assert.equal((await patch(host, { op: 'add', path, value: 1 })).status, 400);
    const reply = await patch(host, { op: 'add', path: '/extra/__proto__', value: { bad: 1 } });
    assert.match(reply.text, /"extra":\{"__proto__":\{"bad":1\}\}/);
    assert.deepEqual([{}.bad, {}.toString.bad], [undefined, undefined]);
  });

  it('cannot double a value again and again', async () => {
    const doubling = Array.from({ length: 40 }, (_, at) => ({
      op: 'copy',
      from: '/extra',
      path: `/extra/${at}`,
    }));
    assert.equal((await patch(await newHost(), ...doubling)).status, 413);
  });

  it('is known however it is declared', async () => {
    for (const [path, type] of [
      ['/bags', 'application/json'],
      ['/items', jsonPatch],
      ['/beans', jsonPatch],
      ['/cups', jsonPatch],
      ['/jars', jsonPatch],
      ['/pots', jsonPatch],
    ])
      assert.equal(
        shown(await user.patch(await created(user, path, { name: 'a' }), [rename], typed(type))).name,
        'b',
      );
    for (const [path, type] of [
      ['/cups', 'application/json'],
      ['/mugs', jsonPatch],
    ])
      assert.equal(
        shown(await user.patch(await created(user, path, {}), { name: 'c' }, typed(type))).name,
        'c',
      );
    const pot = await created(user, '/pots', {});
    assert.deepEqual(faults(await patch(pot, { ...rename, path: '/count' })), {
      '0.path': 'must be one of /name',
    });
  });

  it('removes a member beyond the fields', async () => {
    const bag = await created(user, '/bags', { name: 'a', one: 1, two: 2 });
    assert.deepEqual(shown(await patch(bag, { op: 'remove', path: '/one' })), { name: 'a', two: 2 });
  });

  it('reaches a custom operation as it is declared', async () => {
    const path = `${await newHost()}/tune:apply`;
    assert.equal(
      (await service.admin.patch(path, [{ op: 'remove', path: '/a' }], typed(jsonPatch))).status,
      501,
    );
  });
});

describe('a form', () => {
  const formData = (entries) =>
    entries.reduce((data, entry) => (data.append(...entry), data), new FormData());

  it('writes members and lists with brackets', async () => {
    const sale = {
      paid: true,
      buyer: { name: 'Al', age: 7 },
      codes: [4, 5],
      rows: [{ sku: 'a', amount: 1 }, { sku: 'b' }],
      labels: { 0: 'x' },
    };
    const rest = 'paid=true&buyer[name]=Al&buyer[age]=7&labels[0]=x';
    for (const lists of [
      'codes[]=4&codes[]=5&rows[][sku]=a&rows[][amount]=1&rows[][sku]=b',
      'codes[999999999]=5&codes[0]=4&rows[0][sku]=a&rows[1][sku]=b&rows[0][amount]=1',
    ]) {
      const fields = new URLSearchParams(`${rest}&${lists}`);
      for (const body of [fields, formData([...fields])])
        assert.deepEqual(await stored(user, '/sales', body), sale);
    }
  });

  it('gets errors that name the member', async () => {
    for (const [fields, field] of [
      ['buyer[age]=old', 'buyer.age'],
      ['buyer[__proto__][bad]=1', 'buyer.__proto__'],
      ['codes=1&codes[]=2', 'codes'],
      [`labels${'[a]'.repeat(5000)}=1`, 'body'],
    ])
      assert.deepEqual(Object.keys(faults(await user.post('/sales', new URLSearchParams(fields)))), [field]);
  });

  it('is stored if it is multipart, and with a file only where it declares one', async () => {
    assert.deepEqual(
      await stored(
        user,
        '/cards',
        formData([
          ['name', 'é'],
          ['count', '2'],
        ]),
      ),
      { name: 'é', count: 2 },
    );
    assert.match(faults(await user.post('/cards', formData([['name', new Blob(['x'])]]))).name, /is a file/);
    assert.equal(faults(await user.post('/scans', formData([['name', 'a']]))).image, 'is required');
    const scan = formData([
      ['name', 'a'],
      ['image', new Blob(['x'])],
    ]);
    assert.deepEqual(await stored(user, '/scans', scan), { name: 'a' });
  });
});

describe('a compressed body', () => {
  const encoded = (encoding) => ({ headers: { 'content-encoding': encoding } });

  it('is read', async () => {
    for (const [encoding, compress] of Object.entries({
      gzip: gzipSync,
      deflate: deflateSync,
      br: brotliCompressSync,
    }))
      assert.deepEqual(await stored(user, '/items', compress('{"name":"é"}'), encoded(encoding)), {
        name: 'é',
      });
  });

  it('is refused if it is too large once inflated, broken or of another encoding', async () => {
    const large = gzipSync(JSON.stringify({ name: 'a'.repeat(5_000_000) }));
    assert.equal((await user.post('/items', large, encoded('gzip'))).status, 413);
    assert.equal((await service.anonymous.post('/items', large, encoded('gzip'))).status, 401);
    assert.match(
      faults(await user.post('/items', large.subarray(0, 20), encoded('gzip'))).body,
      /not valid gzip/,
    );
    const { status, headers } = await user.post('/items', '{}', encoded('zstd'));
    assert.deepEqual([status, headers.get('accept-encoding')], [415, 'gzip, deflate, br']);
  });
});
