import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { generateMigration } from '../../dist/migrate/generate-migration.js';
import { runCli, scratchFolder, serveCli, writeFiles } from '../support/cli.js';
import { cipher, documentOf, resourcesOf, text, workbench } from './workbench.js';

const { prepare, sql, values } = workbench();

const choice = (listed, renamed, more) => ({
  ...text,
  enum: listed,
  ...(renamed && { 'x-crud-renamed-values': renamed }),
  ...more,
});
const refused = (change, message) => assert.rejects(change, { name: 'SetupError', message });
const pets = (state) => ({ pet: { state } });
const asJson = async (...rows) => {
  for (const row of rows)
    await sql('INSERT INTO pet (state) VALUES ($1::text::jsonb)', [JSON.stringify(row)]);
};

for (const isGenerated of [false, true]) {
  describe(`x-crud-renamed-values, ${isGenerated ? 'in a generated migration' : 'at startup'}`, () => {
    /** Gives a function that brings the tables to a document, and says whether that took a migration file. */
    function migrator() {
      const migrationsDir = isGenerated ? join(scratchFolder(), 'migrations') : undefined;
      return async (document) => {
        const resources = await resourcesOf(document);
        const file = isGenerated && (await generateMigration({ resources, migrationsDir, name: 'next' }));
        await prepare(document, { migrationsDir });
        return Boolean(file);
      };
    }

    test('renames and merges the values of a field, in the trashcan too, and may then stay or go', async () => {
      const change = migrator();
      await change(pets(choice(['new', "it's sold", 'gone', 'kept'], undefined, { default: 'new' })));
      await sql("INSERT INTO pet (state) VALUES ('new'), ('it''s sold'), ('gone'), ('kept')");
      await sql("UPDATE pet SET _status = 'disabled' WHERE state = 'gone'");
      const listed = ['fresh', "o'ut", 'kept'];
      const next = choice(listed, { new: 'fresh', "it's sold": "o'ut", gone: "o'ut" }, { default: 'fresh' });
      await change(pets(next));
      assert.equal(await change(pets(next)), false);
      assert.equal(await change(pets(choice(listed, undefined, { default: 'fresh' }))), false);
      await sql('INSERT INTO pet DEFAULT VALUES');
      assert.deepEqual(await values('pet', 'state'), ['fresh', "o'ut", "o'ut", 'kept', 'fresh']);
      await assert.rejects(sql("INSERT INTO pet (state) VALUES ('new')"), { code: '23514' });
    });

    test('works while the field is renamed, widened, narrowed or converted', async () => {
      const change = migrator();
      await change(pets({ type: 'integer', enum: [1] }));
      await sql('INSERT INTO pet (state) VALUES (1)');
      await change(pets(choice(['low'], { 1: 'low' }, { maxLength: 3 })));
      await change(pets(choice(['lowest'], { 1: 'lowest', low: 'lowest' }, { maxLength: 6 })));
      await change({
        pet: { level: choice(['l'], { lowest: 'l' }, { maxLength: 1, 'x-crud-renamed-from': 'state' }) },
      });
      assert.deepEqual(await values('pet', 'level'), ['l']);
    });

    test('renames encrypted values', async () => {
      const change = migrator();
      const encrypted = { 'x-crud-encrypted': true };
      await change(pets(choice(['a', 'b'])));
      await sql("INSERT INTO pet (state) VALUES ('a'), ('b')");
      await change(pets(choice(['c', 'b'], { a: 'c' }, encrypted)));
      await change(pets(choice(['c', 'd'], { b: 'd' }, encrypted)));
      assert.deepEqual(
        (await values('pet', 'state')).map((one) => cipher.decrypt(one)),
        ['"c"', '"d"'],
      );
    });

    test('renames the items of a list, and keeps one with uniqueItems free of repeats', async () => {
      const change = migrator();
      const lists = (items) =>
        pets({
          type: 'object',
          properties: {
            all: { type: 'array', items },
            set: { type: 'array', items, uniqueItems: true },
            note: text,
          },
        });
      await change(lists(choice(['a', 'b', 'c'])));
      await asJson({ all: ['a', 'c', 'b'], set: ['a', 'c', 'b'], note: 'a' });
      await change(lists(choice(['b', 'c'], { a: 'b' })));
      assert.deepEqual(await values('pet', 'state'), [{ all: ['b', 'c', 'b'], set: ['b', 'c'], note: 'a' }]);
    });

    test('renames in an array field, and changes nothing if a value is left over', async () => {
      const change = migrator();
      const list = (...given) => pets({ type: 'array', items: choice(...given) });
      await change(list(['a', 'b']));
      await asJson(['a'], ['b', 'a'], []);
      await change(list(['c', 'b'], { a: 'c' }));
      await refused(change(list(['d'], { c: 'd' })), /pet\.state would lose data/);
      assert.deepEqual(await values('pet', 'state'), [['c'], ['b', 'c'], []]);
    });

    test('renames the value that tells the variants of an object apart', async () => {
      const change = migrator();
      const variant = (kind, size) => ({ type: 'object', properties: { kind, size } });
      const union = (...dog) =>
        pets({ oneOf: [variant(choice(['cat']), { type: 'integer' }), variant(choice(...dog), text)] });
      await change(union(['dog']));
      await asJson({ kind: 'dog', size: '3' }, { kind: 'cat', size: 3 });
      await change(union(['hound'], { dog: 'hound' }));
      assert.deepEqual(await values('pet', 'state'), [
        { kind: 'hound', size: '3' },
        { kind: 'cat', size: 3 },
      ]);
    });
  });
}

test('a value that is gone without the keyword points to it, and a merge respects uniqueness', async () => {
  const unique = { 'x-crud-unique': true };
  await prepare(pets(choice(['a', 'b'], undefined, unique)));
  await sql("INSERT INTO pet (state) VALUES ('a'), ('b')");
  await refused(prepare(pets(choice(['c', 'b'], undefined, unique))), /x-crud-renamed-values/);
  await refused(prepare(pets(choice(['b'], { a: 'b' }, unique))), /pet\.state must now be unique/);
  assert.deepEqual(await values('pet', 'state'), ['a', 'b']);
});

for (const [document, message] of [
  [pets(choice(['a', 'b'], { a: 'b', b: 'a' })), /"a", which the enum still lists.*json:\d+.*To swap/s],
  [pets(choice(['c'], { a: 'b', b: 'c' })), /"a" to "b", which the enum does not list/],
  [pets({ type: 'array', items: choice(['b']), 'x-crud-renamed-values': { a: 'b' } }), /no enum beside it/],
  [pets(choice(['b'], ['a'])), /has a wrong value/],
  [pets({ type: 'integer', enum: [2], 'x-crud-renamed-values': { 1: 2 } }), /which are strings/],
  [{ pet: { id: choice(['b'], { a: 'b' }) } }, /pet\.id is a key/],
]) {
  test(`a wrong x-crud-renamed-values is refused: ${message.source}`, () =>
    refused(resourcesOf(document), message));
}

test('the command reports the step, and the service shows the new value', async (t) => {
  const served = (state) => {
    const document = documentOf(pets(state));
    for (const item of Object.values(document.paths))
      for (const operation of [item.get, item.post, item.delete]) if (operation) operation.security = [];
    return { 'api.json': document };
  };
  const cwd = scratchFolder(served(choice(['canceled'])));
  const first = await serveCli(['serve', 'api.json'], { cwd });
  const request = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{"state":"canceled"}',
  };
  assert.equal((await fetch(`${first.url}/pets`, request)).status, 201);
  await first.stop();

  writeFiles(cwd, served(choice(['cancelled'], { canceled: 'cancelled' })));
  const migrated = await runCli(['migrate', 'run', 'api.json'], { cwd });
  assert.match(migrated.stdout, /Rename values of pet\.state: canceled to cancelled/);
  const second = await serveCli(['serve', 'api.json'], { cwd });
  t.after(() => second.stop());
  assert.deepEqual(await (await fetch(`${second.url}/pets`)).json(), [{ id: 1, state: 'cancelled' }]);
});
