import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { AESEncrypt } from '../../dist/support/aes-encrypt.js';
import { cipher, text, workbench } from './workbench.js';

const { prepare, sql, values, empty } = workbench();

const short = (maxLength) => ({ type: 'string', maxLength });
const int32 = { type: 'integer', format: 'int32' };
const int64 = { type: 'integer', format: 'int64' };
const number = { type: 'number' };
const formatted = (format) => ({ type: 'string', format });
const encrypted = (schema) => ({ ...schema, 'x-crud-encrypted': true });
const renamed = (from, schema = text) => ({ ...schema, 'x-crud-renamed-from': from });
const ownerId = { ...int64, 'x-crud-references': 'owner' };
const uuid = '0b0c4c0e-5b0a-4c55-9a6e-1d0c8a9f3e21';

const refused = (change, message) => assert.rejects(change, { name: 'SetupError', message });

/** A table of pets with one field, holding these values. */
async function given(schema, ...stored) {
  await prepare({ pet: { tag: schema } });
  for (const value of stored) await sql('INSERT INTO pet (tag) VALUES ($1)', [value]);
}

test('a second start changes nothing', async () => {
  const document = {
    owner: { 'name!': short(9) },
    pet: { owner_id: ownerId, kind: { ...text, enum: ['a'] } },
  };
  assert.deepEqual(await prepare(document), ['Created 2 tables']);
  assert.deepEqual(await prepare(document), []);
});

test('a longer string is altered in place, without a rewrite', async () => {
  await given(short(128), 'x'.repeat(128));
  const where = () =>
    sql(
      "SELECT pg_relation_filenode('pet'), attnum FROM pg_attribute WHERE attrelid = 'pet'::regclass AND attname = 'tag'",
    );
  const before = await where();
  await prepare({ pet: { tag: short(129) } });
  await sql("INSERT INTO pet (tag) VALUES (repeat('x', 129))");
  assert.deepEqual(await where(), before);
  assert.deepEqual(await values('pet', 'length(tag)'), [128, 129]);
});

describe('a change of type that every stored value survives', () => {
  const cases = [
    [int32, int64, '2147483647', '2147483647', 'bigint'],
    [int64, number, '9007199254740993', '9007199254740993', 'numeric'],
    [number, int32, '5.0', '5', 'integer'],
    [number, text, '19.99', '19.99', 'text'],
    [text, short(3), 'é😀x', 'é😀x', 'character varying'],
    [text, int32, '-12', '-12', 'integer'],
    [text, formatted('uuid'), uuid, uuid, 'uuid'],
    [
      text,
      formatted('date-time'),
      '2026-03-01T02:00:00.5+02:00',
      '2026-03-01 00:00:00.5+00',
      'timestamp with time zone',
    ],
    [
      formatted('date'),
      formatted('date-time'),
      '2026-03-01',
      '2026-03-01 00:00:00+00',
      'timestamp with time zone',
    ],
    [formatted('date-time'), text, '2026-03-01T00:00:00.123456Z', '2026-03-01T00:00:00.123456Z', 'text'],
    [{ type: 'boolean', default: true, nullable: true }, text, 'false', 'false', 'text'],
    [text, {}, 'a "b"', '"a \\"b\\""', 'jsonb'],
    [{}, text, '"a"', 'a', 'text'],
  ];
  for (const [from, to, stored, after, type] of cases) {
    test(`${JSON.stringify(from)} to ${JSON.stringify(to)}`, async () => {
      await given(from, stored, null);
      await prepare({ pet: { tag: to } });
      assert.deepEqual(await values('pet', 'tag::text'), [after, null]);
      assert.equal((await values('pet', 'pg_typeof(tag)::text'))[0], type);
    });
  }
});

describe('a change of type that would alter a stored value', () => {
  const cases = [
    [short(9), short(3), 'four'],
    [text, short(3), 'ab   '],
    [int64, int32, '2147483648'],
    [number, int64, '19.99'],
    [int32, short(2), '123'],
    [text, int32, 'banana'],
    [text, int32, '007'],
    [text, number, 'NaN'],
    [text, formatted('date'), '2026-02-30'],
    [text, formatted('date-time'), 'yesterday'],
    [formatted('date-time'), formatted('date'), '2026-03-01 12:00:00+00'],
    [int32, { type: 'boolean' }, '2'],
    [text, { type: 'array', items: text }, 'a'],
    [{ type: 'object' }, text, '{"a": 1}'],
    [{ type: 'object' }, { type: 'array', items: text }, '{"a": 1}'],
  ];
  for (const [from, to, stored] of cases) {
    test(`${JSON.stringify(from)} to ${JSON.stringify(to)} with ${stored}`, async () => {
      await given(from, stored);
      await refused(
        prepare({ pet: { tag: to, age: int32 } }),
        /pet\.tag.*would lose data[^]*--drop pet\.tag/,
      );
      assert.deepEqual(await values('pet', 'tag::text'), [stored]);
      assert.deepEqual(await prepare({ pet: { tag: from } }), []);
    });
  }

  test('goes ahead once its values are given up', async () => {
    await given(text, 'banana');
    await prepare({ pet: { tag: int32 } }, { drop: ['pet.tag'] });
    assert.deepEqual(await values('pet', 'tag'), [null]);
  });
});

describe('a required field', () => {
  test('is refused on a table with rows until it has a default', async () => {
    await given(text, 'a');
    await refused(prepare({ pet: { tag: text, 'age!': int32 } }), /pet\.age is required[^]*default/);
    await prepare({ pet: { tag: text, 'age!': { ...int32, default: 3 } } });
    assert.deepEqual(await values('pet', 'age'), [3]);
  });

  test('needs no default on an empty table', async () => {
    await given(text);
    await prepare({ pet: { tag: text, 'age!': int32 } });
    await assert.rejects(sql('INSERT INTO pet DEFAULT VALUES'), { code: '23502', column: 'age' });
  });

  test('fills only the gaps of a field that was optional', async () => {
    await given(text, 'a', null);
    await refused(prepare({ pet: { 'tag!': text } }), /pet\.tag is required/);
    await prepare({ pet: { 'tag!': { ...text, default: "it's \\" } } });
    assert.deepEqual(await values('pet', 'tag'), ['a', "it's \\"]);
  });
});

test('a default that its own type forbids does not stop the start', async () => {
  const pet = {
    a: { ...formatted('date-time'), default: 'now' },
    b: { ...formatted('date'), default: '2026-02-30' },
    c: { ...formatted('uuid'), default: '' },
    d: { ...int32, default: 2 ** 40 },
    e: { ...short(1), default: 'long' },
  };
  await prepare({ pet });
  const columns = "information_schema.columns WHERE table_name = 'pet' AND length(column_name) = 1";
  assert.deepEqual(
    await sql(`SELECT count(*)::integer AS made, count(column_default)::integer AS defaults FROM ${columns}`),
    [{ made: 5, defaults: 0 }],
  );
});

describe('a rename', () => {
  test('without its hint is refused, and the hint is named', async () => {
    await given(text, 'a');
    await refused(prepare({ pet: { 'label!': text } }), /pet\.tag[^]*x-crud-renamed-from: tag/);
  });

  test('keeps values and uniqueness, and its hint may stay or go', async () => {
    await given({ ...short(1), 'x-crud-unique': true }, 'a');
    const label = { ...short(2), 'x-crud-unique': true };
    await prepare({ pet: { label: renamed('tag', label) } });
    assert.deepEqual(await prepare({ pet: { label: renamed('tag', label) } }), []);
    assert.deepEqual(await prepare({ pet: { label } }), []);
    await assert.rejects(sql("INSERT INTO pet (label) VALUES ('a')"), { code: '23505' });
  });

  test('frees the old name for a new field', async () => {
    await given(text, 'a');
    const pet = { label: renamed('tag'), tag: int32 };
    await prepare({ pet });
    assert.deepEqual(await prepare({ pet }), []);
    assert.deepEqual(await sql('SELECT label, tag FROM pet'), [{ label: 'a', tag: null }]);
  });

  test('onto a field that exists overwrites nothing', async () => {
    await prepare({ pet: { tag: text, label: text } });
    await sql("INSERT INTO pet (tag, label) VALUES ('a', 'b')");
    await refused(prepare({ pet: { label: renamed('tag') } }), /pet\.tag/);
  });

  test('of a resource keeps its table', async () => {
    await given(text, 'a');
    await refused(prepare({ animal: { tag: text } }), /removed pet[^]*x-crud-table: pet/);
    await prepare({ animal: { tag: text, 'x-crud-table': 'pet' } });
    assert.deepEqual(await values('pet', 'tag'), ['a']);
  });
});

describe('a removal', () => {
  test('of fields with values, even in the trashcan, waits until each is named', async () => {
    await prepare({ pet: { tag: text, age: int32, name: text } });
    await sql("INSERT INTO pet (tag, age, name, _live) VALUES ('a', 1, 'Rex', NULL)");
    const pet = { name: text };
    await refused(prepare({ pet }), /--drop pet\.tag --drop pet\.age/);
    await refused(prepare({ pet }, { drop: ['pet.tag'] }), /removed pet\.age,/);
    await refused(prepare({ pet }, { drop: ['pet.name'] }), /--drop names pet\.name[^]*pet\.tag, pet\.age/);
    await prepare({ pet }, { drop: ['pet.tag', 'pet.age'] });
    assert.deepEqual(await values('pet', 'name'), ['Rex']);
  });

  test('of what holds no value needs no word', async () => {
    await prepare({ pet: { tag: text }, toy: { name: text } });
    await sql('INSERT INTO pet DEFAULT VALUES');
    assert.deepEqual(await prepare({ pet: {} }), [
      'Changed the tables: Remove toy',
      'Changed the tables: Remove pet.tag',
    ]);
  });

  test('of a resource leaves the records that referred to it', async () => {
    await prepare({ owner: { name: text }, pet: { owner_id: ownerId } });
    await sql('INSERT INTO owner DEFAULT VALUES; INSERT INTO pet (owner_id) VALUES (1)');
    const pet = { owner_id: { ...int64, 'x-crud-role': false } };
    await refused(prepare({ pet }), /--drop owner$/);
    await prepare({ pet }, { drop: ['owner'] });
    assert.deepEqual(await values('pet', 'owner_id'), ['1']);
  });
});

describe('a new constraint that stored records break is refused by name', () => {
  test('unique', async () => {
    await given(text, 'a', 'a');
    const pet = { tag: { ...text, 'x-crud-unique': true } };
    await refused(prepare({ pet }), /pet\.tag must now be unique/);
    await sql('UPDATE pet SET _live = NULL WHERE _row = 1');
    await prepare({ pet });
  });

  test('a reference', async () => {
    await given(int64, 7);
    await refused(prepare({ owner: { name: text }, pet: { tag: ownerId } }), /pet\.tag is now a reference/);
  });

  test('a shorter enum, while a longer one is applied', async () => {
    await given({ ...text, enum: ['a', 'b'] }, 'b');
    await refused(prepare({ pet: { tag: { ...text, enum: ['a'] } } }), /pet\.tag has a stored value/);
    await prepare({ pet: { tag: { ...text, enum: ['a', 'b', 'c'] } } });
    await sql("INSERT INTO pet (tag) VALUES ('c')");
    await assert.rejects(sql("INSERT INTO pet (tag) VALUES ('d')"), { code: '23514' });
  });
});

describe('keys', () => {
  test('change type together with the references to them', async () => {
    await prepare({ owner: { name: text }, pet: { owner_id: ownerId } });
    await sql('INSERT INTO owner DEFAULT VALUES; INSERT INTO pet (owner_id) VALUES (1)');
    await prepare({
      owner: { name: text, id: { ...text, readOnly: true } },
      pet: { owner_id: { ...text, 'x-crud-references': 'owner' } },
    });
    assert.deepEqual(await values('pet', 'owner_id'), ['1']);
    await assert.rejects(sql('UPDATE owner SET _live = NULL'), { code: '23503' });
  });

  test('that become numbers go on after the highest', async () => {
    await prepare({ pet: { id: { ...text, readOnly: true }, tag: text } });
    await sql("INSERT INTO pet (id) VALUES ('41')");
    await prepare({ pet: { tag: text } });
    await sql('INSERT INTO pet DEFAULT VALUES');
    assert.deepEqual(await values('pet', 'id'), ['41', '42']);
  });
});

test('a many-to-many field keeps its links through a rename, and is not removed unasked', async () => {
  const toys = { type: 'array', items: int64, 'x-crud-references': 'toy' };
  const toy = { name: text };
  const table = async () =>
    (await sql("SELECT name FROM crudwright_tables WHERE shape->'links' IS NOT NULL"))[0].name;
  await prepare({ toy, pet: { toys } });
  await sql(
    `INSERT INTO toy DEFAULT VALUES; INSERT INTO pet DEFAULT VALUES; INSERT INTO ${await table()} VALUES (1, 1, 0)`,
  );
  await prepare({ toy, pet: { things: renamed('toys', toys) } });
  assert.equal((await sql(`SELECT * FROM ${await table()}`)).length, 1);
  await refused(prepare({ toy, pet: {} }), /--drop pet\.things/);
  await prepare({}, { drop: ['pet', 'toy'] });
});

describe('encryption', () => {
  const opened = async () =>
    (await values('pet', 'tag')).map((value) => value && JSON.parse(cipher.decrypt(value)));

  test('reaches every existing row, and can be taken off again', async () => {
    await given(short(9), null);
    await sql("INSERT INTO pet (tag) SELECT 'tag ' || n FROM generate_series(1, 1100) n");
    const plain = await values('pet', 'tag');
    await prepare({ pet: { tag: encrypted(short(9)) } });
    assert.deepEqual(await opened(), plain);
    await refused(
      prepare({ pet: { tag: short(9) } }, { cipher: new AESEncrypt('another') }),
      /pet\.tag[^]*db_aes_secret/,
    );
    await prepare({ pet: { tag: short(9) } });
    assert.deepEqual(await values('pet', 'tag'), plain);
  });

  const cases = [
    [number, '19.99', 19.99],
    [formatted('date-time'), '2026-03-01 00:00:00+00', '2026-03-01T00:00:00Z'],
    [{ type: 'object' }, '{"a": [1]}', { a: [1] }],
    [{ ...text, enum: ['a'], default: 'a', 'x-crud-index': false }, 'a', 'a'],
  ];
  for (const [schema, stored, value] of cases) {
    test(`holds ${stored} as its JSON`, async () => {
      await given(schema, stored);
      await prepare({ pet: { tag: encrypted(schema) } });
      assert.deepEqual(await opened(), [value]);
      await prepare({ pet: { tag: schema } });
      assert.deepEqual(await values('pet', 'tag::text'), [stored]);
    });
  }

  test('does not hide a value from a change of type, nor a default from encryption', async () => {
    await given(int32, 123, null);
    await prepare({ pet: { tag: encrypted(int32) } });
    await refused(prepare({ pet: { tag: encrypted(short(2)) } }), /would lose data/);
    await prepare({ pet: { 'tag!': encrypted({ ...text, default: 'none' }) } });
    assert.deepEqual(await opened(), ['123', 'none']);
  });
});

test('odd names stay names, in SQL and in its comments', async () => {
  const long = 'a'.repeat(63);
  const names = [
    'order',
    'constructor',
    'first name',
    `${long}1`,
    `${long}2`,
    'a"; --',
    '$guard$',
    'x\nDROP TABLE pet;',
    'xmin',
  ];
  const fields = (schema) =>
    Object.fromEntries(names.map((name) => [name, { ...schema, 'x-crud-unique': true }]));
  await given(text, 'a');
  await prepare({ pet: { tag: text, ...fields(text) } });
  await prepare({ pet: { tag: text, ...fields(short(3)) } });
  await prepare({ pet: { tag: text } });
  assert.deepEqual(await values('pet', 'tag'), ['a']);
});

describe('two services in one database', () => {
  test("each changes its own tables and leaves the other's", async () => {
    await given(text, 'a');
    await prepare({ toy: { name: text } }, { serviceName: 'toys' });
    await prepare({ ball: { name: text } }, { serviceName: 'toys' });
    assert.deepEqual(await prepare({ pet: { tag: text } }), []);
    assert.deepEqual(await values('pet', 'tag'), ['a']);
  });

  test("one cannot alter the other's table of the same name", async () => {
    await given(text, 'a');
    const pet = { tag: text, age: int32 };
    await refused(
      prepare({ pet }, { serviceName: 'vet' }),
      /"pet" belongs to the service "shop"[^]*x-crud-table/,
    );
    await prepare({ pet: { ...pet, 'x-crud-table': 'vet_pet' } }, { serviceName: 'vet' });
  });

  test('a service keeps its tables under a new name', async () => {
    await given(text, 'a');
    await prepare({ pet: { tag: text } }, { serviceName: 'store' });
    await prepare({ pet: { tag: text, age: int32 } }, { serviceName: 'store' });
    assert.deepEqual(await values('pet', 'tag'), ['a']);
  });

  test('a table that something else made is left alone', async () => {
    await sql('CREATE TABLE pet (mine text)');
    await refused(prepare({ pet: { tag: text } }), /"pet" that crudwright did not make/);
  });
});

test('whatever changes led to a document, its tables are those of a fresh start', async () => {
  const kinds = [
    text,
    short(5),
    int32,
    number,
    formatted('uuid'),
    formatted('date'),
    { type: 'object' },
    ownerId,
  ];
  kinds.push(
    { ...text, enum: ['a', 'b'], default: 'a' },
    { ...int64, default: 7 },
    encrypted(text),
    encrypted({ ...int32, default: 1 }),
  );
  kinds.push(
    { ...text, 'x-crud-unique': true },
    { ...int32, 'x-crud-index': true },
    renamed('a'),
    renamed('b', int32),
  );
  const field = fc.option(fc.tuple(fc.constantFrom(...kinds), fc.constantFrom('', '!')));
  const document = fc.record({ a: field, b: field, c: field }).map((fields) => {
    const present = Object.entries(fields).filter(
      ([name, chosen]) => chosen && chosen[0]['x-crud-renamed-from'] !== name,
    );
    return {
      owner: { name: text },
      pet: Object.fromEntries(present.map(([name, [schema, mark]]) => [name + mark, schema])),
    };
  });
  const catalogue = () =>
    sql(`SELECT concat_ws(' ', column_name, data_type, character_maximum_length, is_nullable, column_default) AS line
         FROM information_schema.columns WHERE table_name = 'pet'
         UNION SELECT indexdef FROM pg_indexes WHERE tablename = 'pet'
         UNION SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 'pet'::regclass AND contype <> 'n'
         ORDER BY line`);
  const property = fc.asyncProperty(fc.array(document, { minLength: 2, maxLength: 4 }), async (history) => {
    await empty();
    for (const version of history) await prepare(version);
    const evolved = await catalogue();
    await empty();
    await prepare(history.at(-1));
    assert.deepEqual(evolved, await catalogue());
  });
  await fc.assert(property, { seed: 3, numRuns: 12 });
});
