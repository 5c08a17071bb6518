import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { decoderOf } from '../../dist/crud/core/field-codec.js';
import { prepareDatabase } from '../../dist/migrate/prepare-database.js';
import { cipher, documentOf, workbench } from '../schema/workbench.js';
import { scratchFolder } from '../support/cli.js';
import { silentLog } from '../support/stores.js';

const bench = workbench();
const money = { type: 'string', format: 'decimal' };
const document = documentOf({
  bill: { price: { ...money, maxLength: 30, default: '0.00' }, wage: { ...money, 'x-crud-encrypted': true } },
});

async function prepare(edition) {
  const path = join(scratchFolder({ 'openapi.json': document }), 'openapi.json');
  const { own } = await loadBlueprint({ path, settings: { edition }, env: {} });
  await prepareDatabase(bench.database, { own: own.resources, serviceName: 'shop', cipher, log: silentLog });
  return own.resources[0];
}

const insert = (price, wage = '1') =>
  bench.sql('INSERT INTO bill (price, wage) VALUES ($1, $2)', [price, cipher.encrypt(JSON.stringify(wage))]);

it('turns decimals that edition 1 stored as text into numbers with the same digits', async () => {
  const amounts = ['9.00', '100', '-0.50', '987654321987654.32109'];
  await prepare(1);
  for (const amount of amounts) await insert(amount, amount);
  assert.deepEqual(await bench.values('bill', 'pg_typeof(price)::text'), Array(4).fill('character varying'));
  const { fields } = await prepare(2);
  assert.deepEqual(await bench.values('bill', 'pg_typeof(price)::text'), Array(4).fill('numeric'));
  assert.deepEqual(await bench.values('bill', 'price::text'), amounts);
  assert.deepEqual((await bench.values('bill', 'wage')).map(decoderOf(fields.get('wage'), cipher)), amounts);
});

it('refuses by name a text that is no number, and changes nothing', async () => {
  await prepare(1);
  for (const price of ['abc', '', 'NaN', '1,50']) {
    await bench.sql('DELETE FROM bill');
    await insert(price);
    await assert.rejects(prepare(2), /bill\.price from string.* to number would lose data/);
    assert.deepEqual(await bench.values('bill', 'price'), [price]);
  }
});
