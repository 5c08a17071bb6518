import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { prepareDatabase } from '../../dist/migrate/prepare-database.js';
import { cipher, workbench } from '../schema/workbench.js';
import { scratchFolder } from '../support/cli.js';
import { silentLog } from '../support/stores.js';
import { clinic } from './clinic.js';

const bench = workbench();

async function prepare(edition, { drop, document = clinic } = {}) {
  const path = join(scratchFolder({ 'openapi.json': document }), 'openapi.json');
  const { own } = await loadBlueprint({ path, settings: { edition }, env: {} });
  return prepareDatabase(bench.database, {
    own: own.resources,
    serviceName: 'shop',
    cipher,
    log: silentLog,
    drop,
  });
}

const rows = `INSERT INTO kind (name) VALUES ('cat'); INSERT INTO skill (name) VALUES ('teeth');
  INSERT INTO owner (name) VALUES ('Olga');`;
const pet = (kind) => `INSERT INTO pet (owner_id, kind) VALUES (1, '${kind}')`;
const vet = (column, list) => `INSERT INTO vet ("${column}") VALUES ('${list}')`;
const snapshot = () =>
  Promise.all(
    ['pet', 'vet', 'owner', 'bill', 'charge'].map((table) => bench.values(`${table} t`, 'to_jsonb(t)')),
  );

for (const [what, sql, label] of [
  ['a copy of no record', pet('{"id": 9, "name": "cat"}'), 'pet.kind'],
  ['a copy with an old name', pet('{"id": 1, "name": "kitten"}'), 'pet.kind'],
  ['a copy without a key', pet('{"name": "cat"}'), 'pet.kind'],
  ['a copy of a deleted record', `${pet('{"id": 1}')}; UPDATE kind SET _live = NULL`, 'pet.kind'],
  ['a list with a copy of no record', vet('skills', '[{"id": 1}, {"id": 2}]'), 'vet.skills'],
  ['a list that has one key twice', vet('kindIds', '[1, 1]'), 'vet.kindIds'],
  [
    'a child with a key that no record has',
    `INSERT INTO bill (charges) VALUES ('[{"id": 7}]')`,
    'bill.charges',
  ],
  [
    'the children of a deleted record',
    `INSERT INTO bill (charges, _live) VALUES ('[{"amount": 1}]', NULL)`,
    'bill.charges',
  ],
  ['a count that code has stored', 'UPDATE owner SET "petsCount" = 3', 'owner.petsCount'],
  ['a link that code has stored', "UPDATE owner SET url = 'https://example.test'", 'owner.url'],
]) {
  it(`refuses ${what} by name, and changes nothing`, async () => {
    await prepare(1);
    await bench.sql(rows + sql);
    const before = await snapshot();
    await assert.rejects(
      prepare(2),
      ({ message }) => message.includes(`The field ${label} is now`) && message.includes(`--drop ${label}`),
    );
    assert.deepEqual(await snapshot(), before);
    assert.deepEqual(await prepare(1), []);
  });
}

it('keeps what it can of the fields that --drop names', async () => {
  await prepare(1);
  await bench.sql(`${rows} ${pet('{"id": 1, "name": "kitten"}')}; ${vet('skills', '[{"id": 2}, {"id": 1}, {"id": 1}]')};
    INSERT INTO bill (charges) VALUES ('[{"id": 7}, {"amount": 1}]'); UPDATE owner SET "petsCount" = 3`);
  await prepare(2, { drop: ['pet.kind', 'vet.skills', 'bill.charges', 'owner.petsCount'] });
  assert.deepEqual(await bench.values('pet', 'kind::int'), [1]);
  assert.deepEqual(await bench.sql('SELECT target_row::int AS skill FROM vet__skills'), [{ skill: 1 }]);
  assert.deepEqual(await bench.values('charge', 'amount::int'), [1]);
});

it('leaves a copy alone under x-crud-references: false', async () => {
  await prepare(1);
  await bench.sql(rows + pet('{"id": 9, "name": "lynx"}'));
  const document = structuredClone(clinic);
  document.components.schemas.Pet.properties.kind['x-crud-references'] = false;
  await prepare(2, { document });
  assert.deepEqual(await bench.values('pet', 'kind'), [{ id: 9, name: 'lynx' }]);
});

it('converts under edition 1 what a keyword makes a relation', async () => {
  await prepare(1);
  await bench.sql(rows + pet('{"id": 1, "name": "cat"}'));
  const document = structuredClone(clinic);
  document.components.schemas.Pet.properties.kind['x-crud-references'] = 'kind';
  await prepare(1, { document });
  assert.deepEqual(await bench.values('pet', 'kind::int'), [1]);
});
