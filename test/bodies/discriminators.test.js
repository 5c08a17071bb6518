import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { crud, documentOf, listOf, object, ref } from '../document/model-of.js';
import { startService } from '../support/service.js';
import { created, faults, stored, text, whole, writable } from './support.js';

const id = { type: 'integer', readOnly: true };
const tagged = (propertyName, mapping) => ({ discriminator: { propertyName, mapping } });
const extend = (base, properties, more) => ({ allOf: [ref(base), object(properties, more)] });
const needs = (...required) => ({ required });

const schemas = {
  Car: object(
    { id, kind: text, seats: whole, doors: { ...whole, nullable: true }, code: { ...text, writeOnly: true } },
    needs('kind'),
  ),
  Bike: object({ id, kind: text, seats: { ...whole, maximum: 2 }, gears: whole, code: text }, needs('kind')),
  Vehicle: {
    oneOf: [ref('Car'), ref('Bike')],
    ...tagged('kind', { car: ref('Car').$ref, van: 'Car', bike: ref('Bike').$ref }),
  },

  Card: object({
    kind: text,
    number: text,
    pin: { ...text, writeOnly: true },
    fee: { ...whole, readOnly: true },
  }),
  Cash: object({ kind: text, pin: text, fee: whole }),
  Payment: { anyOf: [ref('Card'), ref('Cash')], ...tagged('kind') },

  Animal: object({ id, type: text, name: text, home: ref('Shape') }, { ...needs('type'), ...tagged('type') }),
  Cat: extend('Animal', { lives: whole }),
  Lion: extend('Cat', { mane: { type: 'boolean' } }),
  Dog: { ...extend('Animal', { tricks: listOf(text) }, needs('tricks')), 'x-discriminator-value': 'hound' },

  Shape: object(
    { form: { type: 'string', enum: ['round', 'square'] }, inner: ref('Shape') },
    { ...needs('form'), ...tagged('form', { round: 'Circle', square: 'Square' }) },
  ),
  Circle: extend('Shape', { radius: whole }),
  Square: extend('Shape', { side: whole }),

  Order: object({
    id,
    payments: listOf(ref('Payment')),
    gift: { oneOf: [ref('Animal'), ref('Cat'), ref('Dog')] },
    box: ref('Square'),
    tip: ref('Payment'),
    label: { allOf: [ref('Shape')], nullable: true },
  }),
};
const document = documentOf(
  {
    ...writable('/vehicles', ref('Vehicle')),
    ...writable('/animals', ref('Animal')),
    ...writable('/orders', ref('Order')),
    ...crud('/tiles', object({ id, name: text })),
    'GET /tiles/{id}': { shows: object({ id, name: text, shape: ref('Square') }, needs('shape')) },
  },
  schemas,
);

describe('discriminators', () => {
  let service, user;
  before(async () => {
    service = await startService({ document, settings: { edition: 2 } });
    user = await service.as();
  });
  after(() => service.close());

  it('pick the branch of a record, whose members alone are taken and shown', async () => {
    for (const vehicle of [
      { kind: 'van', seats: 9, doors: 4 },
      { kind: 'bike', seats: 1, code: 'b' },
    ])
      assert.deepEqual(await stored(user, '/vehicles', vehicle), vehicle);
    assert.deepEqual(await stored(user, '/vehicles', { kind: 'car', code: 'c' }), {
      kind: 'car',
      doors: null,
    });
    assert.deepEqual(faults(await user.post('/vehicles', { kind: 'bike', seats: 3, doors: 2 })), {
      seats: 'must be <= 2',
      doors: 'is a field of another variant, so it must be absent or null',
    });
  });

  it('list the known tags for an unknown one, and ask for a missing one', async () => {
    for (const kind of ['boat', 'Car', 'constructor'])
      assert.deepEqual(faults(await user.post('/vehicles', { kind })), {
        kind: 'must be one of car, van, bike',
      });
    assert.deepEqual(faults(await user.post('/vehicles', { gears: 3 })), { kind: 'is required' });
  });

  it('decide what is read-only and write-only inside a list, by schema name', async () => {
    const payments = ['Cash', 'Card'].map((kind) => ({ kind, pin: '1', fee: 2 }));
    assert.deepEqual(await stored(user, '/orders', { payments }), {
      payments: [payments[0], { kind: 'Card' }],
      label: null,
    });
    assert.deepEqual(faults(await user.post('/orders', { payments: [{ kind: 'Cash', number: '4' }] })), {
      'payments.0.number': 'is not a known field',
    });
  });

  it('show no write-only member after a merge patch has switched the branch', async () => {
    const order = await created(user, '/orders', { tip: { kind: 'Card', pin: '1' } });
    const headers = { 'content-type': 'application/merge-patch+json' };
    assert.deepEqual((await user.patch(order, { tip: { kind: 'Cash' } }, { headers })).body.tip, {
      kind: 'Cash',
    });
  });

  it('let a base take its subtypes, at any depth', async () => {
    const lion = { type: 'Lion', lives: 9, mane: true, home: { form: 'round', radius: 7 } };
    for (const animal of [lion, { type: 'hound', tricks: ['sit'] }, { type: 'Animal', name: 'Blob' }])
      assert.deepEqual(await stored(user, '/animals', animal), animal);
    assert.deepEqual(Object.keys(faults(await user.post('/animals', { type: 'hound', lives: 1 }))).sort(), [
      'lives',
      'tricks',
    ]);
    assert.deepEqual(faults(await user.post('/animals', { type: 'Dog' })), {
      type: 'must be one of Cat, hound, Lion, Animal',
    });
    assert.deepEqual(faults(await user.post('/orders', { label: { form: 'round', side: 1 } })), {
      'label.side': 'is not a known field',
    });
  });

  it('are found on the base of the branches', async () => {
    for (const gift of [{ type: 'Animal' }, { type: 'Cat' }, { type: 'Lion', mane: false }])
      assert.deepEqual(await stored(user, '/orders', { gift, label: null }), { gift, label: null });
    assert.deepEqual(faults(await user.post('/orders', { gift: { type: 'Animal', lives: 1 } })), {
      'gift.lives': 'is not a known field',
    });
  });

  it('keep a reference to one subtype that subtype, with its own tag', async () => {
    assert.deepEqual(faults(await user.post('/orders', { box: { form: 'round', radius: 1 } })), {
      'box.radius': 'is not a known field',
      'box.form': 'must be one of square',
    });
    assert.deepEqual(await stored(user, '/tiles', { name: 'a' }), { name: 'a', shape: { form: 'square' } });
  });

  it('check a deep tree of subtypes without doubling the work at each level', async () => {
    const tree = (leaf) => Array.from({ length: 28 }).reduce((inner) => ({ form: 'round', inner }), leaf);
    assert.equal((await user.post('/orders', { label: tree({ form: 'square' }) })).status, 200);
    assert.match(
      (await user.post('/orders', { label: tree({ form: 'square', side: 'x' }) })).body.detail,
      /side must be of type/,
    );
  });
});

it('edition 1 picks the branch, but takes unknown tags and no subtypes', async (t) => {
  const service = await startService({ document, settings: { edition: 1 } });
  t.after(() => service.close());
  const user = await service.as();
  assert.equal((await stored(user, '/vehicles', { kind: 'bike', seats: 1 })).kind, 'bike');
  const payments = [{ kind: 'card', number: '4' }];
  assert.deepEqual((await stored(user, '/orders', { payments })).payments, payments);
  assert.equal((await user.post('/orders', { payments: [{ kind: 'Cash', number: '4' }] })).status, 400);
  assert.deepEqual(faults(await user.post('/animals', { type: 'Cat', lives: 9 })), {
    lives: 'is not a known field',
  });
});

it('Swagger 2.0 names the discriminator by a string', async (t) => {
  const schema = { $ref: '#/definitions/Tool' };
  const responses = { 200: { description: 'Done', schema } };
  const swagger = {
    swagger: '2.0',
    info: { title: 'Tools', version: '1' },
    paths: {
      '/tools': { post: { parameters: [{ name: 'tool', in: 'body', schema }], responses } },
      '/tools/{id}': {
        get: { parameters: [{ name: 'id', in: 'path', required: true, ...whole }], responses },
      },
    },
    definitions: {
      Tool: object({ id, sort: text }, { discriminator: 'sort', ...needs('sort') }),
      Saw: { allOf: [schema, object({ teeth: whole })] },
    },
  };
  const service = await startService({ document: swagger, settings: { edition: 2 } });
  t.after(() => service.close());
  const saw = { sort: 'Saw', teeth: 40 };
  assert.deepEqual(await stored(await service.as(), '/tools', saw), saw);
});
