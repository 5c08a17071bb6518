import assert from 'node:assert/strict';
import { it } from 'node:test';
import { BasicCRUD } from '../../../dist/index.js';
import { kitesFile } from '../../conformance/kites.js';
import { checkValues, countsOf } from '../../conformance/value-check.js';

async function faultsWith(kite) {
  const { findings } = await checkValues(kitesFile(), { controllers: { kite } });
  return findings.map(({ operation, fault }) => `${operation} ${fault}`).sort();
}

it('finds nothing in a sound service, and counts the member that no reply has', async () => {
  const result = await checkValues(kitesFile());
  assert.deepEqual(countsOf(result), { served: 5, seeded: 0, unproven: 0, faulty: 0, custom: 1 });
  assert.deepEqual(result.unshown, ['kite: secret']);
});

it('finds values that change places, a flag that an update loses, and a delete that does nothing', async () => {
  class Careless extends BasicCRUD {
    create(call, { size, ...kite }) {
      return super.create(call, { ...kite, size: { width: size.height, height: size.width } });
    }

    update(call, key, { flies: _, ...kite }) {
      return super.update(call, key, kite);
    }

    async delete(call, keys) {
      return [await this.get(call, [keys].flat()[0])];
    }
  }
  assert.deepEqual(await faultsWith(Careless), [
    'DELETE /kites/{id} leaves the record',
    'PATCH /kites/{id} loses flies',
    'POST /kites loses size.height',
    'POST /kites loses size.width',
  ]);
});
