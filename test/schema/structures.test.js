import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, test } from 'node:test';
import { makeSchema } from '../../dist/document/model/schemas.js';
import { outdatedTables } from '../../dist/migrate/compatibility.js';
import { generateMigration } from '../../dist/migrate/generate-migration.js';
import { Reshaper } from '../../dist/migrate/reshape.js';
import { shapesOf } from '../../dist/migrate/shapes-of.js';
import { structureOf } from '../../dist/migrate/structure.js';
import { scratchFolder } from '../support/cli.js';
import { cipher, resourcesOf, text, workbench } from './workbench.js';

const { prepare, sql, values } = workbench();

const integer = { type: 'integer' };
const listOf = (items) => ({ type: 'array', items });
const tag = (name) => ({ ...text, enum: [name] });
const renamed = (from, schema = text) => ({ ...schema, 'x-crud-renamed-from': from });
/** A `!` after a name makes the member required. */
function object(members, more) {
  const required = Object.keys(members).flatMap((name) => (name.endsWith('!') ? name.slice(0, -1) : []));
  const properties = Object.entries(members).map(([name, schema]) => [name.replace(/!$/, ''), schema]);
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    ...(required[0] && { required }),
    ...more,
  };
}

const refused = (change, message) => assert.rejects(change, { name: 'SetupError', message });
const orders = (info) => ({ order: { info } });
const change = (info, ...drop) => prepare(orders(info), { drop });
const stored = () => values('"order"', 'info');
async function insert(...rows) {
  for (const row of rows)
    await sql('INSERT INTO "order" (info) VALUES ($1::text::jsonb)', [JSON.stringify(row)]);
}
async function given(info, ...rows) {
  await change(info);
  await insert(...rows);
}

describe('a removed member', () => {
  test('is named at any depth while a row holds it, and goes with --drop', async () => {
    const info = (members) =>
      object({ lines: listOf(object({ price: object({ net: integer, ...members }) })) });
    const row = { lines: [{ price: { net: 1 } }, { price: { net: 2, tax: 3, fee: null } }] };
    await given(info({ tax: integer, fee: integer }), row);
    await refused(
      change(info({})),
      /removed order\.info\.lines\.price\.tax, and.*--drop order\.info\.lines\.price\.tax$/s,
    );
    await refused(
      change(info({}), 'order.info.lines.price.tux'),
      /--drop names order\.info\.lines\.price\.tux/,
    );
    assert.deepEqual(await stored(), [row]);
    await change(info({}), 'order.info.lines.price.tax');
    assert.deepEqual(await stored(), [{ lines: [{ price: { net: 1 } }, { price: { net: 2 } }] }]);
  });

  test('needs no word if no row holds it, or if the object takes any member', async () => {
    await given(object({ a: text, b: text, c: text }), { a: 'x', b: 'y' });
    await change(object({ a: text, b: text }));
    await change(object({ a: text }, { additionalProperties: true }));
    await refused(change(object({ a: text })), /removed order\.info\.b,/);
    assert.deepEqual(await stored(), [{ a: 'x', b: 'y' }]);
    await change(object({ a: text }), 'order.info.*');
    assert.deepEqual(await stored(), [{ a: 'x' }]);
  });

  test('is found in the values of a map', async () => {
    const map = (members) => ({ type: 'object', additionalProperties: object(members) });
    await given(map({ a: text, b: text }), { en: { a: 'x', b: 'y' } });
    await refused(change(map({ a: text })), /removed order\.info\.\*\.b,/);
    await change(map({ a: text }), 'order.info.*.b');
    assert.deepEqual(await stored(), [{ en: { a: 'x' } }]);
  });

  test('goes from its own variant alone', async () => {
    const pay = (card) => ({
      oneOf: [object({ kind: tag('card'), ...card }), object({ kind: tag('bank'), number: text })],
    });
    const bank = { kind: 'bank', number: '2' };
    await given(pay({ number: text }), { kind: 'card', number: '1' }, bank);
    await refused(change(pay({})), /removed order\.info\.number,/);
    await change(pay({}), 'order.info.number');
    assert.deepEqual(await stored(), [{ kind: 'card' }, bank]);
  });

  test('has one name at every depth of a schema that holds itself', async () => {
    const self = { $ref: '#/components/schemas/order/properties/info' };
    const tree = (members) => object({ ...members, parts: listOf(self) });
    await given(tree({ note: text }), { parts: [{ parts: [{ note: 'deep' }] }] });
    const { message } = await change(tree({})).catch((error) => error);
    const [, label] = /--drop (\S+)$/.exec(message);
    assert.match(label, /^order\.info(\.parts)?\.note$/);
    await change(tree({}), label);
    assert.deepEqual(await stored(), [{ parts: [{ parts: [{}] }] }]);
  });

  test('stops an earlier document too, which would lose it at its next write', async () => {
    const [earlier, later] = [orders(object({ a: text })), orders(object({ a: text, b: text }))];
    await prepare(earlier);
    await prepare({ order: { ...later.order, note: text } });
    await sql(`INSERT INTO "order" (info, note) VALUES ('{"b": "y"}', 'kept')`);
    await refused(prepare(earlier, { instance: crypto.randomUUID() }), /removed order\.info\.b,/);
  });
});

describe('a member of another type', () => {
  test('is converted if every value survives', async () => {
    const day = { ...text, format: 'date' };
    await given(object({ a: text, b: integer, c: day }), { a: '12', b: 5, c: '2030-01-02' });
    await change(object({ a: integer, b: text, c: { ...text, format: 'date-time' } }));
    assert.deepEqual(await stored(), [{ a: 12, b: '5', c: '2030-01-02T00:00:00Z' }]);
  });

  for (const [from, to, value] of [
    [text, integer, '012'],
    [{ type: 'number' }, integer, 1.5],
    [text, { ...text, maxLength: 2 }, 'abc'],
    [text, { ...text, format: 'uuid' }, 'abc'],
    [{ ...text, enum: ['a', 'b'] }, tag('a'), 'b'],
    [object({ x: text }), text, { x: 'y' }],
    [{ oneOf: [text, listOf(text)] }, text, ['y']],
  ]) {
    test(`is refused for ${JSON.stringify(value)} as ${JSON.stringify(to)}`, async () => {
      await given(object({ a: from, b: text }), { a: value, b: 'kept' });
      await refused(change(object({ a: to, b: text })), /Changing order\.info\.a would lose data/);
      await change(object({ a: to, b: text }), 'order.info.a');
      assert.deepEqual(await stored(), [{ b: 'kept' }]);
    });
  }

  test('may be the items of a list', async () => {
    await given(listOf(text), ['1', 'x']);
    await refused(change(listOf(integer)), /Changing order\.info would lose data/);
    await change(listOf(integer), 'order.info');
    assert.deepEqual(await stored(), [[1]]);
  });
});

describe('a new member', () => {
  test('that is required is named, unless it has a default or there is no object to hold it', async () => {
    await given(listOf(object({ net: integer })), []);
    await change(listOf(object({ net: integer, 'fee!': integer })));
    await insert([{ net: 1, fee: 2 }]);
    const info = (tax) =>
      listOf(object({ net: integer, 'fee!': integer, 'tax!': tax, unit: { ...text, default: 'kg' } }));
    await refused(change(info(integer)), /The field order\.info\.tax is required, but existing records/);
    await change(info({ ...integer, default: 19 }));
    assert.deepEqual(await stored(), [[], [{ net: 1, fee: 2, tax: 19, unit: 'kg' }]]);
  });

  test('of a variant is asked of that variant alone', async () => {
    const pay = (card) => ({ oneOf: [object({ 'pan!': text, ...card }), object({ 'iban!': text })] });
    await given(pay({}), { iban: 'DE1' });
    await change(pay({ 'expiry!': text }));
    await insert({ pan: '4', expiry: '01/30' });
    await refused(change(pay({ 'expiry!': text, 'cvv!': text })), /order\.info\.cvv is required/);
    await change(pay({ 'expiry!': text, 'cvv!': { ...text, default: '000' } }));
    assert.deepEqual(await stored(), [{ iban: 'DE1' }, { pan: '4', expiry: '01/30', cvv: '000' }]);
  });

  test('that is optional, like a wider type, reads no row', async () => {
    await given(object({ a: integer, b: tag('x') }), { a: 1 });
    assert.deepEqual(await change(object({ a: { type: 'number' }, b: text, c: text })), []);
  });
});

describe('a rename', () => {
  test('moves the values, with those inside, and may stay in the document', async () => {
    await given(object({ 'to!': object({ zip: text }) }), { to: { zip: '1' } });
    const info = object({ 'address!': renamed('to', object({ postcode: renamed('zip') })) });
    await change(info);
    assert.deepEqual(await change(info), []);
    assert.deepEqual(await stored(), [{ address: { postcode: '1' } }]);
  });

  test('leaves every digit and odd name beside it', async () => {
    const info = (members) => object({ ...members, free: { type: 'object' } });
    const free = '{"n": 987654321987654.32109, "__proto__": [1.50, "2 \\" 3"]}';
    await change(info({ a: text }));
    await sql('INSERT INTO "order" (info) VALUES ($1::text::jsonb)', [`{"a": "x", "free": ${free}}`]);
    await change(info({ b: renamed('a') }));
    assert.deepEqual(await values('"order"', 'info::jsonb::text'), [`{"b": "x", "free": ${free}}`]);
  });
});

test('a discriminator says which variant a stored object is', () => {
  const union = (...variants) => {
    const branches = new Map(
      ['car', 'bike', 'boat'].slice(0, variants.length).map((name, at) => [name, [at]]),
    );
    const oneOf = variants.map((names) =>
      makeSchema({
        types: ['object'],
        properties: new Map(['kind', ...names].map((name) => [name, makeSchema()])),
      }),
    );
    return structureOf(
      makeSchema({ oneOf, discriminator: { name: 'kind', branches, unnamed: [], isStrict: true } }),
    );
  };
  const [from, to] = [union(['name'], ['name'], ['name']), union(['name'], [])];
  const reshaper = new Reshaper({ label: 'trip.by', from, to, drop: [] });
  const conflicts = ['car', 'bike', 'boat'].map((kind) => {
    reshaper.reshape(JSON.stringify({ kind, name: 'Rover' }));
    return reshaper.conflicts;
  });
  assert.deepEqual(conflicts, [
    [],
    [{ label: 'trip.by.name', kind: 'removed' }],
    [{ label: 'trip.by', kind: 'retyped' }],
  ]);
});

test('an encrypted structure has the same guard, and stays encrypted', async () => {
  const info = (members) => object(members, { 'x-crud-encrypted': true });
  await change(info({ pin: text, hint: text }));
  await sql('INSERT INTO "order" (info) VALUES ($1)', [cipher.encrypt('{"pin":"1","hint":"h"}')]);
  const next = info({ code: renamed('pin'), tries: { ...integer, default: 3 } });
  await refused(change(next), /removed order\.info\.hint,/);
  await change(next, 'order.info.hint');
  assert.equal(cipher.decrypt((await stored())[0]), '{"code":"1","tries":3}');
});

test('an old instance stops serving only where it would lose or invent a member', async () => {
  const shapes = async (members) => shapesOf(await resourcesOf(orders(object(members))));
  const old = await shapes({ a: text });
  const stops = async (members) => outdatedTables(old, await shapes(members)).length > 0;
  for (const members of [
    { a: text, b: text },
    { a: text, 'b!': { ...text, default: 'x' } },
  ])
    assert.equal(await stops(members), false);
  for (const members of [{ b: text }, { b: renamed('a') }, { a: integer }, { a: text, 'b!': text }])
    assert.equal(await stops(members), true);
});

describe('in a service folder', () => {
  let migrationsDir;
  beforeEach(() => void (migrationsDir = join(scratchFolder(), 'migrations')));
  const generate = async (info, ...drop) =>
    generateMigration({ resources: await resourcesOf(orders(info)), migrationsDir, name: 'next', drop });
  const start = (info) => prepare(orders(info), { migrationsDir });
  async function startWith(info, row) {
    await generate(info);
    await start(info);
    await insert(row);
  }

  test('a migration removes, renames and fills members', async () => {
    await startWith(object({ a: text, b: text }), { a: 'x', b: 'y' });
    const next = object({ c: renamed('a'), 'd!': { ...integer, default: 1 } });
    await refused(start(next), /changes that no migration makes: .*remove order\.info\.b/);
    await refused(generate(next), /removed order\.info\.b,.*migrate generate next --drop order\.info\.b$/s);
    assert.match(readFileSync(await generate(next, 'order.info.b'), 'utf8'), /^-- crudwright: reshape /m);
    assert.deepEqual(await start(next), ['Applied the migration 0002-next']);
    assert.deepEqual(await stored(), [{ c: 'x', d: 1 }]);
  });

  test('a migration that the rows refuse is named, with the member', async () => {
    await startWith(object({ a: text }), { a: 'x' });
    const next = object({ a: text, 'b!': text });
    await generate(next);
    await refused(start(next), /order\.info\.b is required.*0002-next\.sql:2/s);
  });

  test('an optional member needs no migration, and is guarded all the same', async () => {
    const [first, second] = [object({ a: text }), object({ a: text, b: text })];
    await startWith(first, { a: 'x' });
    await start(second);
    await insert({ b: 'y' });
    await refused(start(first), /removed order\.info\.b,.*migrate generate NAME --drop order\.info\.b$/s);
    await generate(first, 'order.info.b');
    await start(first);
    assert.deepEqual(await stored(), [{ a: 'x' }, {}]);

    assert.match(readFileSync(await generate(second), 'utf8'), /^-- Record the members of order\.info\n$/);
    await start(second);
    await refused(generate(first), /removed order\.info\.b,/);
  });
});
