import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { asVariables, runCli, scratchFolder, serveCli, writeFiles } from '../../support/cli.js';
import { notesDocument } from '../../support/notes.js';
import { succeeded } from '../../support/scaffold.js';
import { scratchStores } from '../../support/stores.js';

const adding = (properties) => ({
  overlay: '1.1.0',
  actions: [{ target: '$.components.schemas.Note.properties', update: properties }],
});

it('a scaffold takes its overlays along, and its commands take another', async () => {
  const cwd = scratchFolder({
    'notes.yaml': notesDocument,
    'mood.json': { type: 'string' },
    'elsewhere/keywords.json': adding({ mood: { $ref: 'mood.json' } }),
    'service_config.yaml': '# Ours\noverlay: elsewhere/keywords.json\n',
    'other.json': adding({ mood: { type: 'string' }, colour: { type: 'string' } }),
  });
  const run = async (line) => succeeded(await runCli(line.split(' '), { cwd }));
  const read = (file) => readFileSync(join(cwd, 'shop', file), 'utf8');
  await run('new shop --openapi notes.yaml');
  assert.deepEqual(readdirSync(join(cwd, 'shop/openapi')), ['mood.json', 'notes.yaml', 'overlay.json']);
  assert.match(read('service_config.yaml'), /^# Ours[^]*overlay: \["openapi\/overlay\.json"\]/);
  assert.match(read('migrations/0001-initial.sql'), /mood/);
  assert.match(await run('migrate generate nothing shop'), /No changes/);

  await run('generate shop --overlay other.json');
  assert.match(read('src/generated/types.ts'), /colour/);
  assert.match(await run('migrate generate colour shop --overlay other.json'), /colour/);
});

it('serve --watch notices a new overlay, and a change to it', async (t) => {
  const cwd = scratchFolder({ 'notes.yaml': notesDocument });
  const stores = await scratchStores();
  const service = await serveCli(['serve', 'notes.yaml', '--watch', '--port', '0'], {
    cwd,
    env: asVariables(stores.settings),
  });
  t.after(() => service.stop().finally(() => stores.drop()));
  for (const name of ['mood', 'colour']) {
    const from = service.output().length;
    writeFiles(cwd, { 'overlay.yaml': adding({ [name]: { type: 'string' } }) });
    await service.waitFor(/listening on/, from);
    const { components } = await (await fetch(`${service.url}/openapi.json`)).json();
    assert.equal(Object.keys(components.schemas.Note.properties).at(-1), name);
  }
});
