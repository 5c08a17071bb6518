import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeEach, describe, test } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { builtinMigrationsDir } from '../../dist/migrate/apply-migrations.js';
import { Orm } from '../../dist/sql/orm.js';
import { generateMigration, planNextMigration } from '../../dist/migrate/generate-migration.js';
import { migrationStatus } from '../../dist/migrate/migration-status.js';
import { repositoryRoot, scratchFolder, writeFiles } from '../support/cli.js';
import { cipher, resourcesOf, text, workbench } from './workbench.js';

const first = { pet: { tag: text } };
const second = { pet: { tag: text, age: { type: 'integer' } } };
const rich = {
  pet: {
    tag: { ...text, 'x-crud-unique': true },
    price: { type: 'number', default: 1.5 },
    chip: { ...text, 'x-crud-encrypted': true },
    'first name': text,
  },
};

const bench = workbench({ openOrm: async () => Orm.open(await resourcesOf(rich), cipher) });
const { prepare, sql, values } = bench;

let migrationsDir;
beforeEach(() => void (migrationsDir = join(scratchFolder(), 'migrations')));

const generate = async (name, document, drop) =>
  generateMigration({ resources: await resourcesOf(document), migrationsDir, name, drop });
const start = (document, more) => prepare(document, { migrationsDir, ...more });
const refused = (change, message) => assert.rejects(change, { name: 'SetupError', message });
const edit = (file, change) => writeFileSync(file, change(readFileSync(file, 'utf8')));

async function startWithPet() {
  const file = await generate('initial', first);
  await start(first);
  await sql("INSERT INTO pet (tag) VALUES ('a')");
  return file;
}

test('the built-in migrations make the tables of the built-in document', async () => {
  const { builtin } = await loadBlueprint({ path: repositoryRoot, env: {} });
  assert.deepEqual(
    planNextMigration({ resources: builtin.resources, migrationsDir: builtinMigrationsDir }).steps,
    [],
  );
});

describe('generating', () => {
  test('numbers the files, keeps the name inside the folder, and writes nothing without a change', async () => {
    await generate('Initial', first);
    assert.equal(await generate('again', first), undefined);
    assert.equal(basename(await generate('../Add age!', second)), '0002-add-age.sql');
    await refused(generate('..', second), /needs a short name/);
    assert.equal(readdirSync(migrationsDir).length, 4);
  });

  test('removes nothing that it was not told to', async () => {
    await generate('initial', second);
    await refused(generate('tidy', first), /crudwright migrate generate tidy --drop pet\.age/);
    assert.equal(readdirSync(migrationsDir).length, 2);
    assert.match(readFileSync(await generate('tidy', first, ['pet.age']), 'utf8'), /DROP "age"/);
  });

  test('notices two branches that each made a migration, and a damaged snapshot', async () => {
    const file = await generate('initial', first);
    writeFiles(migrationsDir, { '0001-other.sql': '', '0001-other.json': '' });
    await refused(generate('next', second), /0001-initial and 0001-other/);
    rmSync(file);
    await refused(generate('next', second), /damaged[^]*0001-other\.json/);
  });
});

describe('a service folder', () => {
  test('changes only through its migrations', async () => {
    await startWithPet();
    await refused(start(second), /Add pet\.age[^]*migrate generate/);
    await refused(prepare(second), /migrations of a service folder/);
    await generate('age', second);
    assert.deepEqual(await start(second), ['Applied the migration 0002-age']);
    assert.deepEqual(await start(second), []);
    assert.deepEqual(await start(second, { serviceName: 'renamed' }), []);
  });

  test('refuses a migration that was edited after it ran, but not for its line endings', async () => {
    const file = await startWithPet();
    edit(file, (content) => `\uFEFF${content.replaceAll('\n', '\r\n')}`);
    assert.deepEqual(await start(first), []);
    edit(file, (content) => `${content}SELECT 1;`);
    await refused(start(first), /0001-initial has changed/);
  });

  test('runs handwritten migrations by number, all or none, and names the line that fails', async () => {
    await startWithPet();
    writeFiles(migrationsDir, {
      '9-b.sql': "UPDATE pet SET tag = tag || 'b'",
      '10-c.sql': '-- c\n\nUPDATE pet SET nope = 1',
    });
    await refused(start(first), /"nope"[^]*10-c\.sql:3/);
    writeFiles(migrationsDir, { '10-c.sql': "UPDATE pet SET tag = 'lost';\nCOMMIT;" });
    await refused(start(first), /cannot begin or end a transaction[^]*10-c\.sql:2/);
    assert.deepEqual(await values('pet', 'tag'), ['a']);
    writeFiles(migrationsDir, { '10-c.sql': "UPDATE pet SET tag = tag || 'c'" });
    await start(first);
    assert.deepEqual(await values('pet', 'tag'), ['abc']);
  });

  test('gets a required field by an UPDATE in the generated migration', async () => {
    await startWithPet();
    const document = { pet: { tag: text, 'name!': text } };
    const file = await generate('name', document);
    await refused(start(document), /pet\.name is required[^]*0002-name\.sql[^]*UPDATE/);
    edit(file, (content) => content.replace('DO ', 'UPDATE pet SET name = upper(tag);\nDO '));
    await start(document);
    assert.deepEqual(await values('pet', 'name'), ['A']);
  });

  test('says which migrations to make again once the document has the default, and notices a gap', async () => {
    await startWithPet();
    const document = { pet: { tag: text, 'name!': { ...text, default: 'Rex' } } };
    const files = [
      await generate('name', { pet: { tag: text, 'name!': text } }),
      await generate('default', document),
    ];
    const remove = (file) => [file, file.replace(/sql$/, 'json')].forEach((one) => rmSync(one));
    await refused(start(document), /delete the .sql and .json of 0002-name and 0003-default/);
    remove(files[0]);
    for (const attempt of [() => start(document), () => generate('again', document)])
      await refused(
        attempt(),
        /before 0003-default was deleted[^]*delete the .sql and .json of 0003-default/,
      );
    remove(files[1]);
    await generate('again', document);
    await start(document);
    assert.deepEqual(await values('pet', 'name'), ['Rex']);
  });

  test('encrypts existing values in a migration', async () => {
    await startWithPet();
    const document = { pet: { tag: { ...text, 'x-crud-encrypted': true } } };
    await generate('encrypt', document);
    await start(document);
    assert.equal(cipher.decrypt((await values('pet', 'tag'))[0]), '"a"');
  });

  test('of the release before still starts', async () => {
    await startWithPet();
    const file = await generate('age', second);
    await start(second);
    rmSync(file);
    assert.deepEqual(await start(first), []);
    assert.deepEqual(await values('pet', 'age'), [null]);
  });

  test("does not take another service's table", async () => {
    await startWithPet();
    migrationsDir = scratchFolder();
    await generate('initial', second);
    await refused(start(second, { serviceName: 'vet' }), /"pet" belongs to the service "shop"/);
  });

  test('has a status for each migration, and for the document', async () => {
    const file = await startWithPet();
    writeFiles(migrationsDir, { '0002-gone.sql': '', '0003-kept.sql': '' });
    await start(first);
    edit(file, (content) => `${content}-- edited`);
    rmSync(join(migrationsDir, '0002-gone.sql'));
    writeFiles(migrationsDir, { '0004-new.sql': '' });
    const status = await migrationStatus(bench.database, {
      own: await resourcesOf(second),
      serviceName: 'shop',
      migrationsDir,
    });
    assert.deepEqual(
      status.migrations.filter(({ builtin }) => !builtin).map(({ name, state }) => `${name} ${state}`),
      ['0001-initial changed', '0003-kept applied', '0004-new pending', '0002-gone missing'],
    );
    assert.deepEqual(status.changes, ['Add pet.age']);
  });
});

describe('the data of a lone document carries over to a folder', () => {
  const cases = {
    'of the same document, under another name': [first, [first], 'folder'],
    'of a later document': [first, [second], 'shop'],
    'that has moved on since': [first, [first, second], 'folder'],
    'whose migrations it has kept up with': [second, [first, second], 'shop'],
  };
  for (const [title, [served, versions, serviceName]] of Object.entries(cases)) {
    test(title, async () => {
      await prepare(served);
      await sql("INSERT INTO pet (tag) VALUES ('a')");
      for (const version of versions) await generate('step', version);
      await start(versions.at(-1), { serviceName });
      await generate('last', second);
      await start(second, { serviceName });
      assert.deepEqual(await sql('SELECT tag, age FROM pet'), [{ tag: 'a', age: null }]);
    });
  }
});

describe('TypeORM', () => {
  beforeEach(() => prepare(rich));
  const withPets = (use) =>
    bench.database.work(async (db) => use((await db.manager()).getRepository('pet'), db));

  test('writes by field name, and keeps the bookkeeping', async () => {
    const saved = await withPets((pets) =>
      pets.save({ tag: 'a', chip: 'secret', 'first name': 'Rex', _uid: 'u-1' }),
    );
    assert.deepEqual([saved.id, saved.price], [1, 1.5]);
    await withPets((pets) => pets.update({ id: 1 }, { price: 19.99 }));
    const found = await withPets((pets) => pets.findOneBy({ id: 1 }));
    assert.deepEqual(
      [found.price, found.chip, found['first name'], found._uid, found._version],
      [19.99, 'secret', 'Rex', 'u-1', 2],
    );
    assert.deepEqual(await values('pet', "_live AND _modified > _created AND chip NOT LIKE '%secret%'"), [
      true,
    ]);
  });

  test('takes operators on numbers, and keeps a big integer whole', async () => {
    const { In, MoreThan } = await import('typeorm');
    await withPets((pets) =>
      pets.insert([
        { id: 9007199254740993n, price: 2 },
        { id: 5, price: 1 },
      ]),
    );
    const found = await withPets((pets) =>
      pets.findBy({ price: MoreThan(1), id: In([5, 9007199254740993n]) }),
    );
    assert.deepEqual(
      found.map(({ id }) => id),
      [9007199254740993n],
    );
  });

  test('neither sees nor touches the trashcan', async () => {
    await sql("INSERT INTO pet (tag, _live) VALUES ('a', NULL), ('a', TRUE), ('b', TRUE)");
    await withPets(async (pets) => {
      assert.equal(await pets.count(), 2);
      assert.equal((await pets.find({ where: [{ tag: 'a' }, { tag: 'b' }], take: 5 })).length, 2);
      assert.equal(
        await pets.createQueryBuilder('one').innerJoin('pet', 'other', 'other._row < one._row').getCount(),
        1,
      );
      assert.equal(await pets.count({ withDeleted: true }), 3);
      assert.equal((await pets.update({ tag: 'a' }, { price: 2 })).affected, 1);
      assert.equal((await pets.delete({ tag: 'a' })).affected, 1);
    });
    assert.deepEqual(await values('pet', 'tag'), ['a', 'b']);
  });

  test('shares the transaction, and nests its own in it', async () => {
    const work = withPets(async (pets, db) => {
      await pets.manager.transaction((manager) => manager.insert('pet', { tag: 'a' }));
      assert.equal((await db.query('SELECT 1 FROM pet')).length, 1);
      await pets.insert({ tag: 'a' });
    });
    await assert.rejects(work, { name: 'error', code: '23505', table: 'pet' });
    assert.deepEqual(await values('pet', 'tag'), []);
  });

  test('refuses a condition on undefined', async () => {
    await assert.rejects(
      withPets((pets) => pets.findBy({ _uid: undefined })),
      /undefined/i,
    );
    await assert.rejects(
      withPets((pets) => pets.delete({ tag: 'a', _uid: undefined })),
      /undefined/i,
    );
  });
});
