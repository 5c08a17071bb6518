import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { expectStatus } from '../support/expect-status.js';
import { refusedFor } from '../support/replies.js';
import {
  crud,
  echo,
  flag,
  id,
  integer,
  listOf,
  named,
  number,
  object,
  readAndCreate,
  readOnly,
  ref,
  replying,
  serve,
  text,
} from './documents.js';

const uuid4 = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
const justName = object({ name: text });
const inPath = (name, schema) => ({ name, in: 'path', required: true, schema });
const withParameters = (parameters, operations) =>
  Object.fromEntries(
    Object.entries(operations).map(([line, one]) => [
      line,
      { ...one, parameters: parameters.filter(({ name }) => line.includes(`{${name}}`)) },
    ]),
  );
const form = (schema) => ({ requestBody: { content: { 'application/x-www-form-urlencoded': { schema } } } });

const schemas = {
  Memo: named(),
  Barn: named(),
  Goat: named(),
  Drum: named({ url: readOnly(text) }),
  Flute: named(),
  Harp: named(),
  Lamp: object({ id, price: text, weight: number, cost: object({ currency: text, value: number }) }),
  Chair: object({ id, seat_colour: text }),
  FoldingTable: object({ tableId: integer, name: text }),
  Repo: named({ owner: object({ login: text }) }),
  Branch: named(),
  Page: object({
    name: text,
    url: readOnly({ ...text, format: 'uri' }),
    _links: readOnly({ type: 'object', additionalProperties: object({ href: text }) }),
  }),
  Recipe: object(
    {
      id,
      name: text,
      slug: text,
      userId: { ...text, format: 'uuid4' },
      batchId: { ...text, format: 'uuid', pattern: uuid4.source },
    },
    { required: ['id', 'slug', 'userId', 'batchId'] },
  ),
  Boat: object({ boat: ref('BoatFields') }, { required: ['boat'] }),
  BoatFields: object({ code: text, name: text }, { required: ['code', 'name'] }),
  Invoice: object({ InvoiceID: readOnly(integer), total: number }),
  Invoices: object({ Invoices: listOf(ref('Invoice')) }),
  Photo: named({ exif: readOnly(object({ caption: text })) }),
  Badge: object({ code: text, name: text }),
  Member: named(),
  Van: named(),
  BarnFeedKind: object({ feedKindId: integer, stock: integer }),
  FeedKind: object({ feedKindId: id, name: text }),
  Stool: named({ size: { type: 'number', ...ref('Size') } }),
  Size: object({ height: integer, value: number }),
  Label: named(),
  Rack: named({ '@id': readOnly(text) }),
  Server: object({
    id,
    region: object({ slug: text }),
    zones: listOf(object({ id: integer })),
    secret: flag,
    disks: listOf(object({ id: integer })),
  }),
  Tag: object({ gid: readOnly(text), followers: listOf(object({ name: text })) }),
  Brand: named(),
  Shoe: object({ id, brand: ref('Brand'), maker: ref('Brand') }),
  IdName: object({ id: integer, name: text }),
  Role: named({ rank: integer }),
  Task: object({ id, title: text, priority: ref('IdName') }),
};

const operations = {
  ...crud('/memos', ref('Memo')),
  'GET /memos/dispatch': { shows: listOf(ref('Memo')) },
  'POST /memos/dispatch': echo(ref('Memo')),
  'POST /memos/{id}/readers': { sends: object({ reader_id: integer }) },
  'DELETE /memos/{id}/readers/{reader_id}': {},
  ...crud('/barns', ref('Barn')),
  'GET /goats': { shows: listOf(ref('Goat')) },
  'GET /goats/{id}': { shows: ref('Goat') },
  'POST /goats/{barnId}': { sends: justName, responses: replying(201, ref('Goat')) },
  ...withParameters([inPath('format', { ...text, enum: ['json', 'xml'] }), inPath('id', integer)], {
    'GET /drums.{format}': { shows: listOf(ref('Drum')) },
    'POST /drums.{format}': echo(ref('Drum')),
    'GET /drums/{id}.{format}': { shows: ref('Drum') },
  }),
  ...crud('/v{version}/flutes', ref('Flute')),
  'GET /harps/list': { shows: listOf(ref('Harp')) },
  'GET /harps/{id}': { shows: ref('Harp') },
  'POST /harps/addHarp': echo(ref('Harp')),
  'PUT /harps/edit/{id}': echo(ref('Harp')),
  'POST /harps/{id}/remove': {},
  ...readAndCreate('/lamps', object({ price: number, weight: text, cost: number }), 'Lamp'),
  ...readAndCreate('/chairs', undefined, 'Chair'),
  'POST /chairs': { ...form(object({ SeatColour: { ...text, maxLength: 5 } })), shows: ref('Chair') },
  ...readAndCreate('/folding-tables', justName, 'FoldingTable'),
  'POST /repos': { sends: object({ name: text }, { required: ['name'] }), shows: ref('Repo') },
  'GET /repos/{owner}/{repo}': { shows: ref('Repo') },
  ...crud('/repos/{owner}/{repo}/branches', ref('Branch')),
  ...readAndCreate('/pages', justName, 'Page'),
  ...readAndCreate('/recipes', justName, 'Recipe'),
  'GET /boats': { shows: object({ boats: listOf(ref('BoatFields')) }) },
  'POST /boats': {
    sends: object({ boat: ref('BoatFields'), notify: flag }, { required: ['boat'] }),
    shows: ref('Boat'),
  },
  'GET /boats/{code}': { shows: ref('Boat') },
  'GET /Invoices': { shows: ref('Invoices') },
  'POST /Invoices': echo(ref('Invoices')),
  'GET /Invoices/{InvoiceID}': { shows: ref('Invoices') },
  'POST /Invoices/{InvoiceID}': echo(ref('Invoices')),
  ...readAndCreate('/photos', object({ name: text, caption: text }), 'Photo'),
  'GET /badges/{code}': { shows: ref('Badge') },
  'POST /badges/{code}': { sends: justName, responses: replying(201, ref('Badge')) },
  ...readAndCreate('/members', justName, 'Member'),
  'POST /members': { sends: object({}), query: { name: text }, shows: ref('Member') },
  ...readAndCreate('/vans', object({ van_name: text }), 'Van', 'van_name_or_id'),
  ...crud('/barns/{barnId}/feed-kinds', ref('BarnFeedKind'), { key: 'feedKindId' }),
  ...crud('/feed-kinds', ref('FeedKind'), { key: 'feedKindId' }),
  ...crud('/meals', object({ id, feedKindId: integer })),
  ...crud('/stools', ref('Stool')),
  'GET /stools': { shows: { items: { type: 'array', ...ref('Stool') } } },
  'PUT /labels': echo(ref('Label')),
  'GET /labels/{id}': { shows: ref('Label') },
  'POST /labels/{id}': echo(ref('Label')),
  ...readAndCreate('/racks', { oneOf: [ref('Rack'), listOf(ref('Rack'))] }, 'Rack'),
  ...readAndCreate(
    '/servers',
    object({ region: text, zones: listOf(integer), secret: object({ on: flag }), disk_ids: listOf(integer) }),
    'Server',
  ),
  ...crud(
    '/parcels',
    object({
      id: readOnly({ ...text, pattern: '^p(-[a-z0-9]+)+$', maxLength: 20 }),
      code: { ...text, pattern: '/^[A-Z]+$/' },
    }),
  ),
  ...crud('/lists', named({ members: listOf(text) })),
  'POST /tags': echo(object({ data: ref('Tag') })),
  'GET /tags/{tag_gid}': { shows: object({ data: ref('Tag') }) },
  ...crud('/trips', object({ id, stops: listOf(object({ at: { ...text, format: 'date-time' } })) })),
  ...crud('/brands', ref('Brand')),
  ...readAndCreate('/shoes', object({ brand: integer, makerId: integer }), 'Shoe'),
  'GET /roles': { shows: listOf(ref('IdName')) },
  'GET /roles/{id}': { shows: ref('Role') },
  ...readAndCreate('/tasks', object({ title: text, priority_id: integer }), 'Task'),
};

let api;
before(async () => (api = await serve(operations, schemas)));
after(() => api.close());
const ok = (request) => expectStatus(200, request);

/** Creates a record, and gives it as its `Location` shows it. */
async function created(path, values, client = api.ann) {
  const reply = await client.post(path, values);
  assert.ok(reply.status < 300, reply.text);
  const shown = await ok(client.get(reply.headers.get('location')));
  assert.deepEqual(reply.body, shown);
  return shown;
}

describe('an operation that only looks like CRUD is custom:', () => {
  it('an action that sends and shows the record of its collection', async () => {
    await expectStatus(501, api.ann.post('/memos/dispatch', { name: 'Hello' }));
    await expectStatus(501, api.ann.get('/memos/dispatch'));
  });

  it("a POST whose path has another resource's key", async () => {
    const barn = await created('/barns', { name: 'Red' });
    await expectStatus(501, api.ann.post(`/goats/${barn.id}`, { name: 'Billy' }));
  });

  it('a write that nothing would ever show', async () => {
    const memo = await created('/memos', { name: 'Hello' });
    await expectStatus(501, api.ann.post(`/memos/${memo.id}/readers`, { reader_id: 1 }));
  });
});

describe('a path is CRUD', () => {
  it('with a format at its end, which must be json', async () => {
    const drum = await created('/drums.json', { name: 'Snare' });
    assert.deepEqual(await ok(api.ann.get('/drums.json')), [drum]);
    assert.equal(drum.url, `${api.url}/drums/${drum.id}.json`);
    await refusedFor('format', api.ann.get(`/drums/${drum.id}.xml`));
  });

  it('with a version in a segment, under which the records are the same', async () => {
    const flute = await created('/v1/flutes', { name: 'Alto' });
    assert.deepEqual(await ok(api.ann.get('/v2/flutes')), [flute]);
  });

  it('with verbs', async () => {
    const { id: key } = await created('/harps/addHarp', { name: 'Celtic' });
    await ok(api.ann.put(`/harps/edit/${key}`, { name: 'Pedal' }));
    assert.deepEqual(await ok(api.ann.get('/harps/list')), [{ id: key, name: 'Pedal' }]);
    await expectStatus(204, api.ann.post(`/harps/${key}/remove`));
    assert.deepEqual(await ok(api.ann.get('/harps/list')), []);
  });

  it("with the owner's name before the record's", async () => {
    const [first, second] = [
      await created('/repos', { name: 'dots' }),
      await created('/repos', { name: 'dots' }, api.bob),
    ];
    assert.notEqual(first.owner.login, second.owner.login);
    assert.equal(first.owner.login, api.ann.username);
    await expectStatus(409, api.ann.post('/repos', { name: 'dots' }));
    const branches = `/repos/${first.owner.login}/dots/branches`;
    const branch = await created(branches, { name: 'main' });
    assert.deepEqual(await ok(api.ann.get(branches)), [branch]);
    assert.deepEqual(await ok(api.bob.get(`/repos/${second.owner.login}/dots/branches`)), []);
    await expectStatus(404, api.bob.get(branches));
  });

  it('with a PUT that creates and a POST that changes', async () => {
    const label = await ok(api.ann.put('/labels', { name: 'Soon' }));
    await ok(api.ann.post(`/labels/${label.id}`, { name: 'Now' }));
    assert.deepEqual(await ok(api.ann.get(`/labels/${label.id}`)), { ...label, name: 'Now' });
  });

  it('with a create that also takes a list, and the address as JSON-LD has it', async () => {
    assert.deepEqual(await created('/racks', { name: 'A' }), {
      id: 1,
      name: 'A',
      '@id': `${api.url}/racks/1`,
    });
    await refusedFor('body', api.ann.post('/racks', [{ name: 'B' }]));
  });

  it('with a POST that creates the record at its key', async () => {
    assert.deepEqual(await created('/badges/gold', { name: 'Gold' }), { code: 'gold', name: 'Gold' });
    await expectStatus(409, api.ann.post('/badges/gold', { name: 'Other' }));
  });
});

describe('a value comes back', () => {
  it('as text if it is sent as a number, as a number if it is sent as text, and as an amount', async () => {
    const lamp = await created('/lamps', { price: 9.5, weight: '1.25', cost: 4 });
    assert.deepEqual(lamp, { id: lamp.id, price: '9.5', weight: 1.25, cost: { value: 4 } });
    await created('/lamps', { price: 10 });
    const sorted = await ok(api.ann.get('/lamps?sort=price'));
    assert.deepEqual(
      sorted.map(({ price }) => price),
      ['9.5', '10'],
    );
    await refusedFor('weight', api.ann.post('/lamps', { weight: 'heavy' }));
  });

  it('under its name in another letter case, while errors use the name that was sent', async () => {
    const send = (colour) =>
      api.ann.post('/chairs', `SeatColour=${colour}`, {
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
      });
    assert.equal((await ok(send('red'))).seat_colour, 'red');
    await refusedFor('SeatColour', send('vermilion'));
  });

  it('from a wrapper that is named after the noun, or has other members beside it', async () => {
    const boat = { code: 'b1', name: 'Dinghy' };
    assert.deepEqual(await created('/boats', { boat, notify: true }), { boat });
    assert.deepEqual(await ok(api.ann.get('/boats')), { boats: [boat] });
    await refusedFor('boat.name', api.ann.post('/boats', { boat: { code: 'b2' } }));
    await refusedFor('boat', api.ann.post('/boats', { notify: true }));
  });

  it('without the noun in front of its name, and is then the key that the path names first', async () => {
    await created('/vans', { van_name: 'blue' });
    assert.equal((await ok(api.ann.get('/vans/blue'))).name, 'blue');
  });

  it('where a stray type stands beside the reference to its object', async () => {
    const stool = await created('/stools', { size: { height: 4 } });
    assert.deepEqual(await ok(api.ann.get('/stools')), [{ id: stool.id, size: { height: 4 } }]);
    assert.deepEqual((await created('/stools', { size: 2 })).size, { value: 2 });
  });

  it('inside the object that it names, while one of a type that has no place is refused alone', async () => {
    const shown = { id: 1, region: { slug: 'ams' }, zones: [{ id: 4 }], disks: [{ id: 8 }] };
    assert.deepEqual(await created('/servers', { region: 'ams', zones: [4], disk_ids: [8] }), shown);
    await refusedFor('secret', api.ann.post('/servers', { secret: { on: true } }));
    assert.match(
      api.service.blueprint.own.warnings.join(),
      /In POST \/servers, "secret" is sent as one type/,
    );
  });

  it('from a wrapped record that has a list, and from members of what is named like a built-in group', async () => {
    const followers = [{ name: 'Kim' }];
    assert.deepEqual((await created('/tags', { data: { followers } })).data.followers, followers);
    assert.deepEqual((await created('/lists', { members: ['Kim'] })).members, ['Kim']);
  });

  it('if it fits a pattern between slashes, under a key that fits its own pattern and length', async () => {
    assert.match((await created('/parcels', { code: 'AB' })).id, /^(?=.{8,20}$)p(-[a-z\d]+)+$/);
    await refusedFor('code', api.ann.post('/parcels', { code: 'ab' }));
  });

  it('with the seconds and the offset that a date-time inside a structure lacks', async () => {
    const stopsAt = (...times) => times.map((at) => ({ at }));
    const { stops } = await created('/trips', {
      stops: stopsAt('2026-05-04T09:30', '2026-05-04T09:30:01.5+02:00'),
    });
    assert.deepEqual(stops, stopsAt('2026-05-04T09:30:00Z', '2026-05-04T09:30:01.5+02:00'));
  });

  it('from a list of one', async () => {
    const {
      Invoices: [{ InvoiceID }],
    } = await ok(api.ann.post('/Invoices', { Invoices: [{ total: 1 }] }));
    await ok(api.ann.post(`/Invoices/${InvoiceID}`, { Invoices: [{ total: 2 }] }));
    assert.deepEqual(await ok(api.ann.get(`/Invoices/${InvoiceID}`)), {
      Invoices: [{ InvoiceID, total: 2 }],
    });
    await refusedFor('Invoices', api.ann.post(`/Invoices/${InvoiceID}`, { Invoices: [{}, {}] }));
    await expectStatus(404, api.ann.get('/Invoices/999'));
  });

  it('inside the object where the reply has it', async () => {
    assert.deepEqual((await created('/photos', { caption: 'Dawn' })).exif, { caption: 'Dawn' });
  });

  it('from the query of a create', async () => {
    assert.equal((await created('/members?name=Ada', {})).name, 'Ada');
  });

  it('as the record that its key names, and never as one of a resource that merely shares a short schema', async () => {
    const brand = await created('/brands', { name: 'Swift' });
    const shoe = await created('/shoes', { brand: brand.id, makerId: brand.id });
    assert.deepEqual(shoe, { id: shoe.id, brand, maker: brand });
    assert.deepEqual((await created('/tasks', { priority_id: 7 })).priority, { id: 7 });
  });
});

it('a reference means the resource of its name, though another has a key of that name', async () => {
  const { feedKindId } = await created('/feed-kinds', { name: 'Hay' });
  await created('/meals', { feedKindId });
  await refusedFor('feedKindId', api.ann.post('/meals', { feedKindId: 99 }));
});

describe('the server fills', () => {
  it('a key that has a shorter name than its resource', async () => {
    assert.deepEqual(await created('/folding-tables', { name: 'Oak' }), { tableId: 1, name: 'Oak' });
  });

  it("the record's own address, in HAL's map of links too", async () => {
    const href = `${api.url}/pages/1`;
    assert.deepEqual(await created('/pages', { name: 'Home' }), {
      name: 'Home',
      url: href,
      _links: { self: { href } },
    });
  });

  it('a slug, the UUID of the owner, and a random UUID that stays', async () => {
    const [soup, stew] = [
      await created('/recipes', { name: 'Leek Soup' }),
      await created('/recipes', { name: 'Stew' }),
    ];
    const bobs = await created('/recipes', { name: 'Pie' }, api.bob);
    assert.equal(soup.slug, 'leek-soup');
    for (const value of [soup.userId, soup.batchId]) assert.match(value, uuid4);
    assert.equal(soup.userId, stew.userId);
    assert.notEqual(soup.userId, bobs.userId);
    assert.notEqual(soup.batchId, stew.batchId);
  });
});
