import assert from 'node:assert/strict';
import { it } from 'node:test';
import { BasicCRUD } from '../../../dist/index.js';
import { fuzz } from '../../conformance/fuzzer.js';
import { kitesFile } from '../../conformance/kites.js';

it('finds a failure that only odd text causes, and a reply that breaks a format', async () => {
  class Brittle extends BasicCRUD {
    create(call, kite) {
      if (/[^\0-\xff]/.test(kite.name)) throw new Error('This fault is planted.');
      return super.create(call, kite);
    }

    async get(call, key) {
      return { ...(await super.get(call, key)), maker: 'no address' };
    }
  }
  const { findings } = await fuzz(kitesFile(), { rounds: 120, controllers: { kite: Brittle } });
  assert.deepEqual(findings.map(({ operation, fault }) => `${operation} ${fault}`).sort(), [
    'GET /kites/{id} breaks the schema of 200',
    'POST /kites fails with 500',
  ]);
});
