import assert from 'node:assert/strict';
import { it } from 'node:test';
import { asTrusted, BasicCRUD } from '../../dist/index.js';
import { crud, integer, listOf, named, ref, serve, text } from '../styles/documents.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { documentOf } from './model-of.js';

const schemas = { Invoice: named({ shareToken: text }), Line: named({ invoiceId: integer }) };
const taking = (name, schema, more) => ({
  parameters: [{ name, in: 'path', required: true, schema }],
  shows: ref('Invoice'),
  ...more,
});
const invoices = {
  ...crud('/invoices', ref('Invoice')),
  'GET /public/invoices/{token}': taking('token', text, { operationId: 'showShared', security: [] }),
};

class Invoices extends BasicCRUD {
  showShared(call) {
    return this.findOne(asTrusted(call), { shareToken: call.params.token });
  }
}

for (const [edition, status] of [
  [1, 404],
  [2, 200],
]) {
  it(`answers a share link with ${status} under edition ${edition}`, async (t) => {
    const api = await serve(invoices, schemas, { settings: { edition }, controllers: { invoice: Invoices } });
    t.after(() => api.close());
    await api.ann.post('/invoices', { name: 'March', shareToken: 'abc' });
    assert.equal((await api.anonymous.get('/public/invoices/abc')).status, status);
  });
}

it('takes a parameter for the key unless both its name and its type differ, and inspect says so', async () => {
  const operations = {
    ...invoices,
    ...crud('/invoices/{invoiceId}/lines', ref('Line')),
    'GET /admin/invoices/{code}/lines': taking('code', text, { shows: listOf(ref('Line')) }),
    'POST /invoices/{invoiceId}:send': taking('invoiceId', text),
    'POST /invoices/{idOrNumber}:copy': taking('idOrNumber', text),
    'POST /invoices/{ref}:void': taking('ref', integer),
    'POST /invoices/{externalId}:sync': taking('externalId', text),
  };
  const cwd = scratchFolder({ 'api.json': documentOf(operations, schemas) });
  const inspected = JSON.parse((await runCli(['inspect', 'api.json', '--json'], { cwd })).stdout);
  const custom = inspected.operations.filter(({ action }) => action === 'custom');
  assert.deepEqual(
    custom.map(({ key }) => key),
    [
      '{token} is not the key invoice.id, so no record is read',
      '{code} is not the key invoice.id, so no record is read',
      '{invoiceId} is the key invoice.id',
      '{idOrNumber} is the key invoice.id',
      '{ref} is the key invoice.id',
      '{externalId} is not the key invoice.id, so no record is read',
    ],
  );
  assert.match(
    (await runCli(['inspect', 'api.json'], { cwd })).stdout,
    /\{token\} is not the key invoice\.id/,
  );
});
