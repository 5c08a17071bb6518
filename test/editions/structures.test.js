import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { restoreDump } from '../compatibility/dump.js';
import { asVariables, runCli, scratchFolder, writeFiles } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';
import { openDatabase, scratchStores } from '../support/stores.js';
import { clinic } from './clinic.js';

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

/** Edition 1 stores a bill's charges as a list in the bill. These have lost their `amount`. */
const changed = structuredClone(clinic);
changed.components.schemas.Bill.properties.charges.items = {
  type: 'object',
  properties: { id: { type: 'integer' }, label: { type: 'string' } },
};

for (const [name, path] of Object.entries({ document: 'openapi.json', scaffold: '.' })) {
  it(`the structures of a ${name} that release 7db3678 stored start from the current ones`, async (t) => {
    const stores = await scratchStores();
    t.after(stores.drop);
    await restoreDump(stores.settings, readFileSync(fixture(`${name}.sql`)));
    const cwd = scratchFolder({ 'openapi.json': clinic });
    const migrate = (...args) => runCli(['migrate', ...args], { cwd, env: asVariables(stores.settings) });
    if (name === 'scaffold') {
      cpSync(fixture('migrations'), join(cwd, 'migrations'), { recursive: true });
      assert.match(succeeded(await migrate('generate', 'nothing')), /No changes/);
    }
    assert.doesNotMatch(succeeded(await migrate('run', path)), /members/);

    writeFiles(cwd, { 'openapi.json': changed });
    assert.match((await migrate('run', path)).stderr, /removed bill\.charges\.amount, and applying that/);
    const drop = ['--drop', 'bill.charges.amount'];
    if (name === 'scaffold') succeeded(await migrate('generate', 'no-amount', ...drop));
    succeeded(await migrate('run', path, ...(name === 'scaffold' ? [] : drop)));

    const database = await openDatabase(stores.settings);
    const bills = await database.query('SELECT charges FROM bill').finally(() => database.close());
    assert.deepEqual(bills, [{ charges: [{ label: 'visit' }, { label: 'pills' }] }]);
  });
}
