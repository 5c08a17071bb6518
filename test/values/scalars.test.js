// Numbers, times and bytes come back as they were sent, and values that the service makes up fit their schemas.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import Ajv from 'ajv';
import addFormats from 'ajv-formats';
import { Controller } from '../../dist/index.js';
import { crud, documentOf, listOf, object, ref } from '../document/model-of.js';
import { readOnly, serve } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';

const [text, number] = [{ type: 'string' }, { type: 'number' }];
const id = { type: 'integer', readOnly: true };
const decimal = { ...number, format: 'decimal' };
const money = { ...text, format: 'decimal' };
const pydantic = { ...text, pattern: String.raw`^(?!^[-+.]*$)[+-]?0*\d*\.?\d*$` };
const formatted = (format, more) => ({ ...text, format, ...more });
const long = '987654321987654.32109';

const unsourced = {
  token: formatted('uuid4'),
  code: { ...text, pattern: '^[A-Z]{2}-\\d+$', minLength: 8, maxLength: 9 },
  stamp: formatted('date-time', { maxLength: 20 }),
  site: formatted('uri', { pattern: '^https://' }),
  blob: formatted('byte', { minLength: 5 }),
  fee: pydantic,
  step: { ...number, multipleOf: 0.25, exclusiveMinimum: 0.3 },
  whole: { type: 'integer', minimum: 1, multipleOf: 1.5 },
  pair: { ...listOf({ type: 'integer' }), minItems: 2, uniqueItems: true },
  some: object({ a: text }, { minProperties: 1 }),
};

const document = documentOf(
  {
    ...crud('/bills', ref('Bill')),
    'PATCH /bills/{id}': { sends: ref('Bill'), shows: ref('Bill') },
    ...crud('/items', ref('Item')),
    'PATCH /items/{id}': {
      requestBody: { content: { 'application/json-patch+json': { schema: listOf({ type: 'object' }) } } },
      shows: ref('Item'),
    },
    'POST /items': { sends: ref('NewItem'), shows: ref('Item') },
    'POST /probe': {
      operationId: 'probe',
      'x-crud-action': 'custom',
      'x-crud-controller': 'probe',
      sends: object({ exact: listOf(decimal), plain: number, free: {} }),
      shows: { type: 'object' },
    },
    'GET /blank': {
      operationId: 'blank',
      'x-crud-action': 'custom',
      'x-crud-controller': 'probe',
      shows: object(unsourced, { required: Object.keys(unsourced) }),
    },
  },
  {
    Bill: object({
      id,
      batch: text,
      cents: { ...number, multipleOf: 0.01 },
      quarters: { ...decimal, multipleOf: 0.25, exclusiveMaximum: 1e18 },
      threes: { type: 'integer', format: 'int64', multipleOf: 3 },
      serials: { ...listOf({ type: 'integer', format: 'int64' }), uniqueItems: true },
      amount: decimal,
      hidden: { ...decimal, 'x-crud-encrypted': true },
      ratio: number,
      price: money,
      capped: { ...money, minimum: 0, maximum: 10, multipleOf: 0.05 },
      parts: listOf(object({ amount: decimal, ratio: number, price: money })),
      total: { ...money, readOnly: true, 'x-crud-sum': 'parts.price' },
      notes: { type: 'object' },
      due: formatted('date-time'),
      opens: formatted('time'),
      lasts: formatted('duration'),
      scan: formatted('byte'),
    }),
    NewItem: object({
      cost: { anyOf: [number, pydantic] },
      old: { anyOf: [number, text] },
      tip: number,
      fee: number,
      tax: text,
      duty: money,
    }),
    Item: object({ id, cost: pydantic, old: text, tip: text, fee: money, tax: number, duty: number }),
  },
  '3.1.0',
);

class ProbeController extends Controller {
  probe({ body: { exact, plain, free } }) {
    const kinds = [exact[0], plain, free].map((value) => typeof value);
    return { kinds, exact, computed: [String(exact[1]), exact[1] * 2] };
  }

  blank() {
    return {};
  }
}

const controllers = { probe: ProbeController };
const rule = { principal: 'user', resource: '{resource}:*', actions: 'crudl' };
const rbac = { policies: Object.fromEntries(['bill', 'item', 'probe'].map((name) => [name, [rule]])) };

let api, user;
before(async () => {
  api = await startService({ document, rbac, controllers, settings: { edition: 2 } });
  user = await api.as();
});
after(() => api?.close());

/** The JSON text of one member, as a later read gives it. Bodies are text, since JavaScript would round them. */
async function stored(name, json, path = '/bills') {
  const { id: key } = await expectStatus(200, user.post(path, `{"${name}":${json}}`), json);
  const reply = await user.get(`${path}/${key}?fields=${name}`);
  return reply.text.slice(name.length + 4, -1);
}

async function expectKept(name, ...texts) {
  for (const json of texts) assert.equal(await stored(name, json), json);
}

async function expectRefused(name, ...texts) {
  for (const json of texts) {
    const { errors } = await expectStatus(400, user.post('/bills', `{"${name}":${json}}`), json);
    assert.ok(errors[0].field.startsWith(name), json);
  }
}

/** The values of one member in a list, read a page at a time. */
async function listed(name, query) {
  const values = [];
  for (let next = `/bills?limit=1&fields=${name}&${query}`; next;) {
    const reply = await user.get(next);
    assert.equal(reply.status, 200, reply.text);
    if (reply.body.length > 0) values.push(reply.text.slice(name.length + 5, -2));
    next = /<(.*)>/.exec(reply.headers.get('link'))?.[1];
  }
  return values;
}

describe('bounds and multiples', () => {
  it('are judged by decimal digits', async () => {
    await expectKept('cents', '123456789.07', '19.99', '-0.07', '0');
    await expectRefused('cents', '1.005', '1.000000001', '1e-9');
    await expectKept('quarters', '987654321987654.25', '999999999999999999.75');
    await expectRefused('quarters', '987654321987654.26', '0.25000000000000000001', '1000000000000000000');
    await expectKept('threes', '9007199254740993');
    await expectRefused('threes', '9007199254740994');
    await expectKept('serials', '[9007199254740992,9007199254740993]');
    await expectRefused('serials', '[9007199254740993,9007199254740993]');
  });
});

describe('a number of format decimal', () => {
  it('keeps every digit, wherever it is', async () => {
    await expectKept('amount', long, `-${long}`, '0.1000000000000000000000000001', '9.5');
    await expectKept('hidden', long);
    await expectKept('parts', `[{"amount":${long}}]`);
    assert.equal(await stored('amount', '9.8765432198765432109e14'), long);
    await expectRefused('notes', long);
  });

  it('leaves other numbers doubles', async () => {
    assert.equal(await stored('ratio', long), String(Number(long)));
    assert.equal(await stored('notes', '{"a":0.10000000000000001}'), '{"a":0.1}');
    assert.equal(
      await stored('parts', `[{"amount":${long},"ratio":0.10000000000000001}]`),
      `[{"amount":${long},"ratio":0.1}]`,
    );
    const reply = await user.post('/probe', `{"exact":[9.5,${long}],"plain":${long},"free":${long}}`);
    assert.deepEqual(reply.body.kinds, ['number', 'number', 'number']);
    assert.deepEqual(reply.body.computed, [long, Number(long) * 2]);
    assert.ok(reply.text.includes(`"exact":[9.5,${long}]`));
  });

  it('is exact in filters, sorts, cursors, sums and updates', async () => {
    const [low, middle, high] = ['1', '2', '3'].map((last) => `5.0000000000000000000${last}`);
    let key;
    for (const amount of [middle, high, low]) {
      const body = `{"batch":"exact","amount":${amount},"parts":[{"amount":${amount}}]}`;
      ({ id: key } = await expectStatus(200, user.post('/bills', body)));
    }
    assert.deepEqual(await listed('amount', 'filter[batch]=exact&sort=-amount'), [high, middle, low]);
    assert.deepEqual(await listed('amount', `filter={"amount":${middle}}`), [middle]);
    assert.deepEqual(await listed('amount', `filter[batch]=exact&filter[amount][gt]=${middle}`), [high]);
    assert.deepEqual(await listed('amount', `filter={"parts":{"contains":{"amount":${low}}}}`), [low]);
    const sums = await user.get(
      '/api/v1/aggregate/bill?filter={"batch":"exact"}&values=sum:amount,avg:amount',
    );
    assert.equal(sums.text, `{"items":[{"sum_amount":15.00000000000000000006,"avg_amount":${middle}}]}`);
    assert.ok((await user.patch(`/bills/${key}`, `{"amount":${high}}`)).text.includes(`"amount":${high}`));
  });
});

describe('a string of format decimal', () => {
  it('keeps its digits, and must be a number within its bounds', async () => {
    await expectKept('price', '"9.00"', `"${long}"`, '"-0.50"');
    await expectRefused('price', '"abc"', '""', '"NaN"', '"1,5"', '"1e9999"', '9');
    await expectRefused('parts', '[{"price":"abc"}]');
    await expectKept('capped', '"10.00"', '"0.05"');
    await expectRefused('capped', '"10.000000000000000000001"', '"-0.05"', '"0.07"', '"x"');
  });

  it('sorts, compares and adds up as a number', async () => {
    for (const price of ['100.00', '9.00', '20.5'])
      await expectStatus(200, user.post('/bills', { batch: 'text', price }));
    const prices = (query) => listed('price', `filter[batch]=text&${query}`);
    assert.deepEqual(await prices('sort=price'), ['"9.00"', '"20.5"', '"100.00"']);
    assert.deepEqual(await prices('filter[price][gt]=20.50'), ['"100.00"']);
    assert.deepEqual(await listed('price', 'filter={"batch":"text","price":[9,"100"]}'), [
      '"100.00"',
      '"9.00"',
    ]);
    const path = '/api/v1/aggregate/bill?filter={"batch":"text"}&values=sum:price,max:price';
    assert.deepEqual((await user.get(path)).body.items, [{ sum_price: '129.50', max_price: '100.00' }]);
    const bill = await expectStatus(
      200,
      user.post('/bills', { parts: [{ price: '0.10' }, { price: '0.20' }] }),
    );
    assert.equal(bill.total, '0.30');
    for (const price of ['9.0', '9.00'])
      assert.equal((await expectStatus(200, user.patch(`/bills/${bill.id}`, { price }))).price, price);
  });

  it('may be sent as a number where the request says so, and the reverse', async () => {
    for (const name of ['cost', 'old', 'tip', 'fee']) {
      for (const json of ['9.5', '100', long, '0.0000001'])
        assert.equal(await stored(name, json, '/items'), `"${json}"`);
      const sorted = await expectStatus(200, user.get(`/items?sort=${name}&limit=4`));
      assert.deepEqual(
        sorted.map((item) => item[name]),
        ['0.0000001', '9.5', '100', long],
      );
    }
    for (const name of ['cost', 'old']) {
      assert.equal(await stored(name, '"9.50"', '/items'), '"9.50"');
      await expectStatus(400, user.post('/items', { [name]: 'abc' }));
    }
    const headers = { 'content-type': 'application/json-patch+json' };
    const patch = `[{"op":"add","path":"/tip","value":${long}}]`;
    assert.equal((await expectStatus(200, user.patch('/items/1', patch, { headers }))).tip, long);
    for (const name of ['tax', 'duty']) assert.equal(await stored(name, `"${long}"`, '/items'), long);
  });
});

describe('dates, times and bytes', () => {
  it('cuts a date-time to the microsecond, and takes one without an offset as UTC', async () => {
    for (const [sent, shown] of [
      ['2026-05-04T23:59:59.9999999Z', '2026-05-04T23:59:59.999999Z'],
      ['9999-12-31T23:59:59.9999999Z', '9999-12-31T23:59:59.999999Z'],
      ['9999-12-31T23:59:59.9999999+01:00', '9999-12-31T22:59:59.999999Z'],
      ['0001-01-01T00:00:00', '0001-01-01T00:00:00Z'],
      ['2026-05-04T09:30', '2026-05-04T09:30:00Z'],
      ['2026-05-04 09:30:00.25', '2026-05-04T09:30:00.25Z'],
      ['2026-05-04T09:30:00.5+20:00', '2026-05-03T13:30:00.5Z'],
    ])
      assert.equal(await stored('due', `"${sent}"`), `"${shown}"`);
    await expectRefused('due', '"2026-05-04"', '"2026-02-30T00:00:00Z"', '"9999-12-31T23:00:00-02:00"');
  });

  it('takes times and durations as frameworks write them', async () => {
    const quoted = (...texts) => texts.map((one) => JSON.stringify(one));
    await expectKept('opens', ...quoted('09:30:00', '09:30', '09:30:00.123456', '09:30:00Z', '09:30+02:00'));
    await expectRefused('opens', ...quoted('24:30:00', '9:30', '09:30:'));
    await expectKept(
      'lasts',
      ...quoted('PT1.5S', '-P1DT2H', 'PT-0.5S', 'P2W', 'P0DT00H00M01.500000S', '3 04:05:06.5'),
    );
    await expectRefused('lasts', ...quoted('P', 'PT', 'P1S', '1.5', 'PT1.S'));
    await expectKept('scan', ...quoted('aGk=', '', 'aGVs\r\nbG8=\n', 'A'.repeat(400_000)));
    await expectRefused('scan', ...quoted('not base64 !!\naGk=', 'aGk', 'aGk=\naGk=', '====', '!\n'));
  });
});

it('orders declared members as the schema does, and free ones by length and then bytes', async () => {
  assert.equal(await stored('parts', '[{"price":"1","amount":2}]'), '[{"amount":2,"price":"1"}]');
  assert.equal(await stored('notes', '{"starter":1,"side":3,"main":2}'), '{"main":2,"side":3,"starter":1}');
});

it('fills a required member with a value that fits its schema', async () => {
  const blank = await expectStatus(200, user.get('/blank'));
  const ajv = addFormats(new Ajv({ strict: false, allErrors: true }));
  ajv.addFormat('uuid4', /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  assert.ok(ajv.validate(object(unsourced, { required: Object.keys(unsourced) }), blank), ajv.errorsText());
});

it('shows the fraction of a second in the times that the service notes, also when it is zero', async (t) => {
  const time = readOnly(formatted('date-time'));
  const api = await serve(crud('/notes', ref('Note')), {
    Note: object({ id, title: text, createdAt: time, updatedAt: time }),
  });
  t.after(() => api.close());
  const note = await expectStatus(200, api.ann.post('/notes', {}));
  await api.service.database.query('UPDATE note SET _created = $1, _modified = $2', [
    '2026-05-04T09:30:00Z',
    '2026-05-04T09:30:00.123456Z',
  ]);
  assert.deepEqual(await expectStatus(200, api.ann.get(`/notes/${note.id}`)), {
    id: note.id,
    createdAt: '2026-05-04T09:30:00.000Z',
    updatedAt: '2026-05-04T09:30:00.123456Z',
  });
});
