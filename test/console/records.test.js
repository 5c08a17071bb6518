import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Problem } from '../../dist/index.js';
import { crud, echo, id, integer, listOf, named, object, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';

const base = '/api/v1/records';
const csv = { headers: { 'content-type': 'text/csv' } };
const wrapped = (name, schema) => object({ [name]: schema }, { required: [name] });
const fieldsOf = ({ errors }) => errors.map(({ field }) => field);

const operations = {
  'GET /pets': { shows: object({ pets: listOf(ref('Pet')), total: integer }), query: { page: integer } },
  'POST /pets': { sends: wrapped('pet', ref('Pet')), shows: wrapped('pet', ref('Pet')) },
  'GET /pets/{id}': { shows: wrapped('pet', ref('Pet')) },
  'PUT /pets/{id}': { sends: wrapped('pet', ref('Pet')) },
  'DELETE /pets/{id}': {},
  ...crud('/shops', ref('Shop'), { key: 'shopId' }),
  ...crud('/shops/{shopId}/aisles', ref('Aisle'), { key: 'code' }),
  ...crud('/shops/{shopId}/aisles/{code}/boxes', ref('Box')),
  'PATCH /shops/{shopId}/aisles/{code}/boxes/{id}': echo(ref('Box')),
  'POST /tips': echo(ref('Tip')),
  'GET /tips/{id}': { shows: ref('Tip') },
  'GET /flags': { shows: listOf(ref('Flag')) },
  'GET /flags/{name}': { shows: ref('Flag') },
  'PUT /flags/{name}': echo(ref('Flag')),
  'GET /licence': { shows: ref('Licence') },
  'PUT /licence': echo(ref('Licence')),
  'POST /rooms/{room}/pings': echo(ref('Ping')),
  'GET /rooms/{room}/pings': { shows: listOf(ref('Ping')) },
  'GET /memos': { shows: listOf(object({ id, name: text })) },
  'POST /memos': echo(ref('Memo')),
  'PATCH /memos/{id}': echo(ref('Memo')),
};
const schemas = {
  Pet: object(
    { id, name: { ...text, minLength: 2 }, tag: text, pin: { ...text, writeOnly: true } },
    { required: ['name'] },
  ),
  Shop: named(),
  Aisle: object({ code: text }, { required: ['code'], 'x-crud-key': 'code' }),
  Box: named({ size: integer }),
  Tip: named(),
  Flag: object({ name: text, colour: text }),
  Licence: object({ holder: text, code: text }, { required: ['holder', 'code'] }),
  Ping: named(),
  Memo: named({ body: text }),
};

describe('/records', () => {
  let api, ann, bob;
  before(async () => ({ ann, bob } = api = await serve(operations, schemas)));
  after(() => api.close());

  async function shopOf(user) {
    const { id: shopId } = await expectStatus(201, user.post(`${base}/shop`, { name: 'Shop' }));
    await expectStatus(201, user.post(`${base}/aisle`, { shop_id: shopId, code: 'a,b' }));
    const box = await expectStatus(
      201,
      user.post(`${base}/box`, { ...parentOf(shopId), name: 'Box', size: 1 }),
    );
    return { shopId, box };
  }
  const parentOf = (shopId) => {
    const [shop, aisle] = api.service.blueprint.resources.get('box').references[0].fields;
    return { [shop.name]: shopId, [aisle.name]: 'a,b' };
  };

  it('has the built-in conventions, whatever style the document has', async () => {
    const user = await api.as();
    const made = await user.post(`${base}/pet`, { name: 'Rex', tag: 'dog', pin: '1' });
    const rex = { id: made.body.id, name: 'Rex', tag: 'dog' };
    assert.deepEqual(
      [made.status, made.body, made.headers.get('location')],
      [201, rex, `${base}/pet/${rex.id}`],
    );
    const tom = await expectStatus(201, user.post(`${base}/pet`, { name: 'Tom' }));
    assert.deepEqual(await expectStatus(200, user.get(`/pets/${rex.id}`)), { pet: rex });

    const first = await user.get(`${base}/pet?limit=1&sort=-name`);
    assert.deepEqual([first.body.items, first.body.count], [[tom], 2]);
    const next = await expectStatus(
      200,
      user.get(`${base}/pet?limit=1&sort=-name&cursor_next=${first.body.cursor_next}`),
    );
    assert.deepEqual(next, { items: [rex], count: 2, cursor_next: null });
    assert.ok(first.headers.get('link').startsWith(`<${api.url}${base}/pet?limit=1`));
    for (const query of ['tag=dog', 'search=re', 'filter={"name":"R%25"}'])
      assert.deepEqual((await expectStatus(200, user.get(`${base}/pet?${query}`))).items, [rex], query);

    await expectStatus(404, user.delete(`${base}/pet/${rex.id},${tom.id},999`));
    assert.equal((await expectStatus(200, user.get(`${base}/pet`))).count, 2);
    await expectStatus(204, user.delete(`${base}/pet/${rex.id},${tom.id}`));
    assert.equal((await expectStatus(200, user.get(`${base}/pet`))).count, 0);
  });

  it("validates as the document's operation does, and names flat fields", async () => {
    assert.deepEqual(fieldsOf(await expectStatus(400, ann.post(`${base}/pet`, { name: 'x' }))), ['name']);
    assert.deepEqual(fieldsOf(await expectStatus(400, ann.post(`${base}/pet`, { name: 'Rex', age: 1 }))), [
      'age',
    ]);
    await expectStatus(400, ann.post(`${base}/pet`, []));
    await expectStatus(400, ann.post(`${base}/pet`));
    assert.match((await expectStatus(404, ann.get(`${base}/pets`))).detail, /Did you mean "pet"/);
    await expectStatus(404, ann.get(`${base}/account`));
  });

  it('merges a PUT into a replace, where null clears, and keeps to an ETag', async () => {
    const made = await ann.post(`${base}/pet`, { name: 'Rex', tag: 'dog', pin: 'secret' });
    const path = `${base}/pet/${made.body.id}`;
    const headers = { 'if-match': made.headers.get('etag') };
    assert.deepEqual(await expectStatus(200, ann.put(path, { name: 'Max' }, { headers })), {
      ...made.body,
      name: 'Max',
    });
    await expectStatus(412, ann.put(path, { name: 'Old' }, { headers }));
    await expectStatus(412, ann.delete(path, { headers }));
    assert.deepEqual(fieldsOf(await expectStatus(400, ann.put(path, { name: null }))), ['name']);
    assert.deepEqual(await expectStatus(200, ann.put(path, { tag: null })), {
      id: made.body.id,
      name: 'Max',
    });
    const [{ pin }] = await api.service.database.query('SELECT pin FROM pet WHERE id = $1', [made.body.id]);
    assert.equal(pin, 'secret');

    const read = await ann.get(path);
    await expectStatus(304, ann.get(path, { headers: { 'if-none-match': read.headers.get('etag') } }));
  });

  it('loses neither of two changes that race into one replace', async () => {
    const { id: key } = await expectStatus(201, ann.post(`${base}/pet`, { name: 'Rex' }));
    await Promise.all(
      [{ name: 'Max' }, { tag: 'dog' }].map((change) =>
        expectStatus(200, ann.put(`${base}/pet/${key}`, change)),
      ),
    );
    assert.deepEqual(await expectStatus(200, ann.get(`${base}/pet/${key}`)), {
      id: key,
      name: 'Max',
      tag: 'dog',
    });
  });

  it('finds the parents of a nested record, and lists across those that the caller can read', async () => {
    const user = await api.as();
    const [one, two, foreign] = [await shopOf(user), await shopOf(user), await shopOf(bob)];
    const { box } = one;
    assert.equal(
      (await expectStatus(200, user.put(`${base}/box/${box.id}`, { size: null }))).size,
      undefined,
    );
    assert.deepEqual(await expectStatus(200, user.get(`/shops/${one.shopId}/aisles/a%2Cb/boxes/${box.id}`)), {
      id: box.id,
      name: 'Box',
    });
    assert.match(
      (
        await expectStatus(
          400,
          user.put(`${base}/box/${box.id}`, { ...parentOf(one.shopId), aisle_code: 'z' }),
        )
      ).detail,
      /cannot be changed/,
    );
    const idsIn = async (query = '') =>
      (await expectStatus(200, user.get(`${base}/box?${query}`))).items.map((item) => item.id);
    assert.deepEqual(await idsIn(), [box.id, two.box.id]);
    assert.deepEqual(await idsIn(new URLSearchParams(parentOf(two.shopId))), [two.box.id]);
    await expectStatus(404, user.get(`${base}/box?${new URLSearchParams(parentOf(foreign.shopId))}`));

    assert.deepEqual(fieldsOf(await expectStatus(400, user.get(`${base}/aisle/a%2Cb`))), ['shop_id']);
    await expectStatus(204, user.delete(`${base}/aisle/a%2Cb?shop_id=${one.shopId}`));
    assert.deepEqual(await idsIn(), [two.box.id]);
    assert.deepEqual(fieldsOf(await expectStatus(400, user.post(`${base}/aisle`, { code: 'c' }))), [
      'shop_id',
    ]);
  });

  it("answers for another's record as for one that is not there", async () => {
    const { box, shopId } = await shopOf(ann);
    const answers = async (key, parent) => {
      const path = `${base}/box/${key}`;
      const replies = [
        await bob.get(path),
        await bob.get(`${path}/details`),
        await bob.put(path, { size: 'bad' }),
        await bob.delete(path),
        await bob.post(`${base}/box`, { ...parentOf(parent), name: 'Mine' }),
      ];
      return replies.map(({ status, body }) => [status, body.detail]);
    };
    const hidden = await answers(box.id, shopId);
    assert.deepEqual(hidden, await answers(999_999, 999_999));
    assert.deepEqual(
      hidden.map(([status]) => status),
      [404, 404, 404, 404, 400],
    );
  });

  it('offers only what the document has, to an admin too', async () => {
    const tip = await expectStatus(201, ann.post(`${base}/tip`, { name: 'Tip' }));
    for (const user of [ann, api.admin])
      for (const reply of [
        user.get(`${base}/tip`),
        user.put(`${base}/tip/${tip.id}`, {}),
        user.delete(`${base}/tip/${tip.id}`),
      ])
        assert.match((await expectStatus(403, reply)).detail, /records_admin/);
    const { items } = await expectStatus(200, ann.get(base));
    const { list, get, update, delete: deletes } = items.find(({ name }) => name === 'tip');
    assert.deepEqual([list, get, update, deletes], [undefined, true, undefined, false]);
  });

  it('creates through a replace that can, and overwrites nothing', async () => {
    assert.deepEqual(await expectStatus(201, ann.post(`${base}/flag`, { name: 'new', colour: 'red' })), {
      id: 'new',
      name: 'new',
      colour: 'red',
    });
    assert.deepEqual(fieldsOf(await expectStatus(409, ann.post(`${base}/flag`, { name: 'new' }))), ['name']);
    await expectStatus(400, ann.post(`${base}/flag`, { colour: 'red' }));
    await expectStatus(404, ann.put(`${base}/flag/other`, { colour: 'red' }));
    assert.equal((await expectStatus(200, ann.get('/flags/new'))).colour, 'red');
  });

  it('shows no more of a record without a get than its list does', async () => {
    const memo = await expectStatus(201, ann.post(`${base}/memo`, { name: 'Memo', body: 'Unlisted' }));
    await expectStatus(403, ann.get(`${base}/memo/${memo.id}`));
    const { body, headers } = await ann.get(`${base}/memo/${memo.id}/details`);
    assert.deepEqual(body, {
      record: { id: memo.id, name: 'Memo' },
      rbac: 'crudl',
      operations: {},
      files: {},
    });
    const conditional = { headers: { 'if-match': headers.get('etag') } };
    await expectStatus(200, ann.put(`${base}/memo/${memo.id}`, { name: 'New' }, conditional));
    await expectStatus(412, ann.put(`${base}/memo/${memo.id}`, { name: 'Late' }, conditional));
  });

  it('opens a record whose only way in is a list with a path', async () => {
    const ping = await expectStatus(201, ann.post(`${base}/ping`, { room: 'hall', name: 'Ping' }));
    assert.deepEqual((await expectStatus(200, ann.get(`${base}/ping/${ping.id}/details`))).record, ping);
    await expectStatus(404, bob.get(`${base}/ping/${ping.id}/details`));
    assert.deepEqual(fieldsOf(await expectStatus(400, ann.get(`${base}/ping?id=${ping.id}`))), ['room']);
  });

  it('starts a singleton empty, and takes its first write only whole', async () => {
    const [{ admin }, path] = [api, `${base}/licence/only`];
    await expectStatus(404, admin.get(path));
    assert.deepEqual((await expectStatus(200, admin.get(`${path}/details`))).record, {});
    assert.deepEqual(fieldsOf(await expectStatus(400, admin.put(path, { holder: 'Us' }))), ['code']);
    await expectStatus(200, admin.put(path, { holder: 'Us', code: '1' }));
    await expectStatus(200, admin.put(path, { code: '2' }));
    assert.deepEqual(await expectStatus(200, admin.get('/licence')), { holder: 'Us', code: '2' });
  });

  it('needs a login, and for a key the scope of the resource', async () => {
    const { id: key } = await expectStatus(201, ann.post(`${base}/pet`, { name: 'Rex' }));
    for (const path of [base, `${base}/pet`, `${base}/pet/${key}`])
      await expectStatus(401, api.anonymous.get(path));
    await expectStatus(403, (await api.as('pending')).get(`${base}/pet`));
    const reader = await ann.apiKey({ scopes: ['pet:read'] });
    await expectStatus(200, reader.get(`${base}/pet/${key}`));
    assert.equal((await expectStatus(200, reader.get(`${base}/pet/${key}/details`))).rbac, 'rl');
    for (const reply of [
      reader.put(`${base}/pet/${key}`, {}),
      reader.delete(`${base}/pet/${key}`),
      reader.get(`${base}/shop`),
      reader.get(`${base}/box/1/details`),
    ])
      await expectStatus(403, reply);
  });

  it('takes and gives CSV, and an Idempotency-Key', async () => {
    const user = await api.as();
    const { shopId } = await shopOf(user);
    assert.deepEqual(
      await expectStatus(201, user.post(`${base}/aisle?shop_id=${shopId}`, 'code\nx\ny', csv)),
      { created: 2 },
    );
    await expectStatus(400, user.post(`${base}/aisle`, 'code\nz', csv));
    const { text: file } = await user.get(`${base}/aisle?sort=-code&fields=code`, {
      headers: { accept: 'text/csv' },
    });
    assert.equal(file, 'code\r\ny\r\nx\r\n"a,b"\r\n');
    assert.equal((await expectStatus(400, user.post(`${base}/pet`, 'name\nRex\nx', csv))).errors[0].row, 3);

    const once = () =>
      expectStatus(201, user.post(`${base}/pet`, { name: 'Once' }, { headers: { 'idempotency-key': 'k' } }));
    assert.deepEqual(await once(), await once());
  });
});

it('records_admin lets admins alone do what the document lacks, under the policy', async (t) => {
  const rbac = `
policies:
  tip:
    - { principal: admin, resource: '{resource}:*', actions: crul }
    - { principal: user, resource: '{resource}:{uid}', actions: c }`;
  const api = await serve(operations, schemas, { rbac, settings: { records_admin: true } });
  t.after(api.close);
  const { ann, admin } = api;
  const tip = await expectStatus(201, ann.post(`${base}/tip`, { name: 'Tip' }));
  await expectStatus(403, ann.get(`${base}/tip`));
  assert.deepEqual((await expectStatus(200, admin.get(`${base}/tip`))).items, [tip]);
  await expectStatus(400, admin.put(`${base}/tip/${tip.id}`, { name: 5 }));
  assert.equal((await expectStatus(200, admin.put(`${base}/tip/${tip.id}`, { name: 'New' }))).name, 'New');
  await expectStatus(403, admin.delete(`${base}/tip/${tip.id}`));
});

describe('a PUT that the document has only a replace for', () => {
  const address = object({ city: text, zip: text });
  const document = {
    'POST /cards': echo(ref('Card')),
    'GET /cards/{id}': { shows: ref('Card') },
    'PUT /cards/{id}': {
      sends: object({ name: text, number: text, size: integer, address }, { required: ['size'] }),
    },
  };
  const card = { name: 'Old', number: '4111', address: { city: 'Oslo', zip: '1' } };
  const rbac = `policies: { card: [{ principal: admin, resource: 'card:*', actions: crudl }, { principal: user, resource: 'card:*', actions: u }] }`;
  async function start(t, controller) {
    const api = await serve(
      document,
      { Card: named({ number: text, size: integer, address }) },
      { rbac, controllers: { card: controller } },
    );
    t.after(api.close);
    const stored = async () =>
      (await api.service.database.query('SELECT name, number, size::int, address FROM card'))[0];
    return {
      ...api,
      stored,
      path: `${base}/card/${(await expectStatus(200, api.admin.post('/cards', card))).id}`,
    };
  }

  it('stores nothing but what it is sent, whatever the caller can read', async (t) => {
    class Masking extends BasicCRUD {
      async get(call, key) {
        return { ...(await super.get(call, key)), number: '****' };
      }
    }
    const { admin, ann, path, stored } = await start(t, Masking);
    assert.equal((await expectStatus(200, admin.put(path, { name: 'New' }))).number, '****');
    assert.deepEqual(Object.keys(await expectStatus(200, ann.put(path, { name: 'Newer' }))), ['id']);
    assert.deepEqual(await stored(), { ...card, name: 'Newer', size: null });
    await expectStatus(400, admin.put(path, { size: null }));
  });

  it('gives an override the whole record, or is refused', async (t) => {
    const seen = [];
    class Watching extends BasicCRUD {
      update(call, key, changes) {
        seen.push(call.body);
        return super.update(call, key, changes);
      }
    }
    const { admin, ann, path, stored } = await start(t, Watching);
    assert.deepEqual(fieldsOf(await expectStatus(400, admin.put(path, { name: 'New' }))), ['size']);
    await expectStatus(200, admin.put(path, { size: 1, number: null }));
    assert.deepEqual(seen, [{ size: 1, name: 'Old', address: card.address }]);
    assert.deepEqual(fieldsOf(await expectStatus(400, ann.put(path, { size: 2 }))), [
      'name',
      'number',
      'address',
    ]);
    assert.deepEqual(await stored(), { ...card, number: null, size: 1 });
  });
});

it('gives away no key that only its holders know', async (t) => {
  const uuid = { ...text, format: 'uuid', readOnly: true };
  const open = { security: [] };
  const api = await serve(
    {
      'POST /boards': echo(ref('Board')),
      'GET /boards/{boardId}': { shows: ref('Board'), ...open },
      'GET /boards/{boardId}/pins': { shows: listOf(ref('Pin')), ...open },
      'POST /boards/{boardId}/pins': echo(ref('Pin')),
      ...crud('/walls', ref('Board'), { key: 'wallId' }),
      'GET /walls/{wallId}': { shows: ref('Board'), ...open },
      'GET /walls/{wallId}/posters': { shows: listOf(ref('Poster')), ...open },
      'POST /walls/{wallId}/posters': echo(ref('Poster')),
      'GET /links': { shows: listOf(object({ name: text })) },
      'POST /links': echo(ref('Link')),
      'GET /links/{id}': { shows: ref('Link'), ...open },
    },
    {
      Board: object({ id: uuid, name: text }),
      Pin: named(),
      Poster: named(),
      Link: object({ id: uuid, name: text }),
    },
  );
  t.after(api.close);
  const { ann, bob } = api;
  const [board, wall] = [
    await expectStatus(200, bob.post('/boards', {})),
    await expectStatus(200, bob.post('/walls', {})),
  ];
  await expectStatus(200, bob.post(`/boards/${board.id}/pins`, { name: 'Pin' }));
  await expectStatus(200, bob.post(`/walls/${wall.id}/posters`, { name: 'Poster' }));
  await expectStatus(400, ann.get(`${base}/pin`));
  assert.equal((await expectStatus(200, ann.get(`${base}/pin?board_id=${board.id}`))).count, 1);
  const posters = async (user) => (await expectStatus(200, user.get(`${base}/poster`))).count;
  assert.deepEqual([await posters(ann), await posters(bob)], [0, 1]);

  await expectStatus(200, ann.post('/links', { name: 'Mine' }));
  assert.deepEqual((await expectStatus(200, ann.get(`${base}/link`))).items, [{ name: 'Mine' }]);
});

it('runs overrides and handlers with the call that the operation would give them', async (t) => {
  const seen = [];
  class Aisle extends BasicCRUD {
    async find(call, query) {
      seen.push(['find', call.params]);
      return super.find(call, query);
    }
  }
  class Pet extends BasicCRUD {
    async get(call, key) {
      const pet = await super.get(call, key);
      if (pet.tag === 'wild') throw new Problem('not-found', 'It has run away.');
      return pet;
    }

    async addPet(call) {
      seen.push(['addPet', call.body]);
      return { pet: await this.create(call, { ...call.body.pet, name: call.body.pet.name.toUpperCase() }) };
    }

    async listPets(call) {
      return { pets: (await this.find(call)).items.reverse() };
    }
  }
  const api = await serve(
    {
      ...operations,
      'GET /pets': { ...operations['GET /pets'], operationId: 'listPets' },
      'POST /pets': { ...operations['POST /pets'], operationId: 'addPet' },
    },
    schemas,
    { controllers: { aisle: Aisle, pet: Pet } },
  );
  t.after(api.close);
  const { ann } = api;
  const { id: shopId } = await expectStatus(201, ann.post(`${base}/shop`, { name: 'Shop' }));
  await expectStatus(200, ann.get(`${base}/aisle?shop_id=${shopId}`));
  assert.deepEqual(fieldsOf(await expectStatus(400, ann.get(`${base}/aisle`))), ['shop_id']);

  const rex = await expectStatus(201, ann.post(`${base}/pet`, { name: 'Rex' }));
  assert.deepEqual(seen, [
    ['find', { shopId: String(shopId) }],
    ['addPet', { pet: { name: 'Rex' } }],
  ]);
  const wild = await expectStatus(201, ann.post(`${base}/pet`, { name: 'Fox', tag: 'wild' }));
  assert.deepEqual(await expectStatus(200, ann.get(`${base}/pet`)), {
    items: [wild, { id: rex.id, name: 'REX' }],
    count: 2,
    cursor_next: null,
  });
  for (const path of ['', '/details']) await expectStatus(404, ann.get(`${base}/pet/${wild.id}${path}`));
});

it("counts against a rate limit for the operation's own path", async (t) => {
  const rule = { path: '/pets', methods: ['POST'], rate: '1/1h' };
  const api = await serve(operations, schemas, { settings: { rate_limits: [rule] } });
  t.after(api.close);
  await expectStatus(201, api.ann.post(`${base}/pet`, { name: 'Rex' }));
  const { status, headers } = await api.ann.post(`${base}/pet`, { name: 'Tom' });
  assert.deepEqual([status, headers.has('retry-after')], [429, true]);
});
