import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { it } from 'node:test';
import { inspectService } from '../../dist/cli/report/inspection.js';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { crud, documentOf, listOf, object } from '../document/model-of.js';
import { asVariables, runCli, scratchFolder, serveCli } from '../support/cli.js';
import { notesDocument } from '../support/notes.js';
import { succeeded } from '../support/scaffold.js';
import { scratchStores } from '../support/stores.js';

const document = notesDocument
  .replace('summary: Read a note', 'security: []')
  .replace('summary: List notes', 'parameters: [{ name: mood, in: query, schema: { type: string } }]')
  .replace(
    'components:',
    `  /notes/{id}/print:
    post:
      operationId: printNote
      parameters: [{ name: id, in: path, required: true, schema: { type: integer } }]
      responses: { '204': { description: Printed } }
components:`,
  );
const cwd = scratchFolder({ 'notes.yaml': document });
const inspect = async (...flags) => succeeded(await runCli(['inspect', 'notes.yaml', ...flags], { cwd }));

it('lists the operations as JSON, and stores nothing', async () => {
  const { operations } = JSON.parse(await inspect('--json'));
  assert.deepEqual(
    operations.map(({ method, path, resource, action }) => `${method} ${path} ${resource} ${action}`),
    [
      'GET /notes note list',
      'POST /notes note create',
      'GET /notes/{id} note get',
      'PUT /notes/{id} note replace',
      'DELETE /notes/{id} note delete',
      'POST /notes/{id}/print note custom',
    ],
  );
  assert.match(operations.at(-1).reason, /\w+ \w+/);
  assert.deepEqual(readdirSync(cwd), ['notes.yaml']);
});

it('shows the tables, who may call, and what needs attention', async () => {
  const text = await inspect();
  assert.match(text, /title +text +required/);
  assert.match(text, /GET +\/notes\/\{id\} .*anyone.*security: \[\]/);
  assert.match(text, /note\.printNote\(\)/);
  assert.match(text, /Unsupported parameters.*\n.*mood/);
  assert.match(
    text,
    /1 custom operation\n.*crudwright inspect notes\.yaml --suggest > overlay\.yaml\n[^]*\nCustom[^]*\nTables/,
  );
});

it('gives the same for a document however it was saved', async () => {
  const utf16 = Buffer.from(`\ufeff${document.replaceAll('\n', '\r\n')}`, 'utf16le');
  const other = scratchFolder({ 'NOTES.YML': utf16 });
  const text = succeeded(await runCli(['inspect', 'NOTES.YML'], { cwd: other }));
  assert.equal(text.replaceAll('NOTES.YML', 'notes.yaml'), await inspect());
});

it('points out likely mistakes, and none in a sound document', async () => {
  assert.deepEqual(JSON.parse(await inspect('--json')).likelyMistakes, []);
  const id = { type: 'integer', readOnly: true };
  const hive = object({ id, name: { type: 'string' }, queenId: { type: 'string' } }, { required: ['nmae'] });
  const folder = scratchFolder({
    'bees.yaml': documentOf({
      ...crud('/hives', hive),
      ...crud('/queens', object({ id, age: { type: 'integer' } })),
      'GET /yards/:id': {},
    }),
    'service_config.yaml': 'default_grants: { hivs: 2, queens: 1, exports: 5 }',
  });
  const { likelyMistakes } = JSON.parse(
    succeeded(await runCli(['inspect', 'bees.yaml', '--json'], { cwd: folder })),
  );
  assert.deepEqual(likelyMistakes, [
    'GET /yards/:id takes ":id" literally. A parameter is written {id}.',
    'hive has a field "nmae" with no type, as when only "required" names it. Did you mean "name"?',
    'hive.queenId is no reference: its type is not that of queen.id.',
    'The grant "hivs" limits nothing by itself. Did you mean "hive"?',
  ]);
});

it('points out children that a shared parent does not bring along, with a rule that does', async () => {
  const id = { type: 'integer', readOnly: true };
  const document = documentOf({
    ...crud('/hives', object({ id, list_id: { type: 'string' } })),
    ...crud('/hives/{hive_id}/frames', object({ id, weight: { type: 'integer' } })),
  });
  const owner = "{ principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }";
  const members = "{ principal: 'list-{list_id}-member', resource: '{resource}:{list_id}', actions: rl }";
  const mistakesWith = async (hive, frame) => {
    const cwd = scratchFolder({
      'bees.yaml': document,
      'rbac.yaml': `policies: { hive: [${hive}], frame: [${frame}] }`,
    });
    return JSON.parse(succeeded(await runCli(['inspect', 'bees.yaml', '--json'], { cwd }))).likelyMistakes;
  };
  assert.deepEqual(await mistakesWith([owner, members], [owner]), [
    `Those who share hive records do not see each other's frame records. To let them, add to the policy of frame: - ${members}`,
  ]);
  assert.deepEqual(await mistakesWith([owner, members], [owner, members]), []);
  assert.deepEqual(await mistakesWith([owner], [owner]), []);
});

const id = { type: 'integer', readOnly: true };
const name = { type: 'string' };
const inspected = async (document, files) => {
  const path = `${scratchFolder({ 'api.json': document, ...files })}/api.json`;
  return inspectService(await loadBlueprint({ path, settings: { edition: 2 }, env: {} }));
};

it('does not count as served what needs a parent that nothing creates, and the start says so too', async () => {
  const yard = object({ id, name });
  const document = documentOf({
    'GET /yards': { shows: listOf(yard) },
    'GET /yards/{yardId}': { shows: yard },
    ...crud('/yards/{yardId}/hives', object({ id, name })),
  });
  const advice = /yard, for 4 operations .* Put "(.*)" in config\/seed\.yaml/;
  const cwd = scratchFolder({ 'api.json': document });
  const text = succeeded(await runCli(['inspect', 'api.json'], { cwd }));
  assert.match(text, /2 operations served, 4 without a parent/);
  assert.match(text, advice);

  const stores = await scratchStores();
  const env = asVariables(stores.settings);
  const service = await serveCli(['serve', 'api.json'], { cwd, env });
  await service.stop().finally(() => stores.drop());
  assert.match(service.output(), advice);

  const blocked = ({ operations }) => operations.flatMap(({ blockedBy }) => blockedBy ?? []);
  assert.deepEqual(blocked(await inspected(document)), Array(4).fill('yard'));
  assert.deepEqual(blocked(await inspected(document, { 'config/seed.yaml': advice.exec(text)[1] })), []);
});

it('names the members for which a request allows more than a reply', async () => {
  const roof = (shape) => object({ shape });
  const sent = { name, kind: name, size: { enum: ['s'] }, roof: roof({ enum: ['flat', 'peaked'] }) };
  const shown = object({
    id,
    name: { ...name, maxLength: 9 },
    kind: { enum: ['top bar'] },
    size: { enum: ['s', 'l'] },
    roof: roof({ enum: ['flat'] }),
  });
  const document = documentOf({
    ...crud('/hives', shown),
    'POST /hives': { sends: object(sent), shows: shown },
  });
  assert.deepEqual((await inspected(document)).disagreements, [
    'hive.name: replies have "maxLength: 9", and POST /hives allows more.',
    'hive.kind: replies have "enum: [top bar]", and POST /hives allows more.',
    'hive.roof.shape: replies have "enum: [flat]", and POST /hives allows more.',
  ]);
});

it('shows singletons, bulk operations and made values, of which a random UUID is a placeholder', async () => {
  const members = { id, name, slug: name, batchId: { type: 'string', format: 'uuid' } };
  const hive = object(members, { required: Object.keys(members) });
  const settings = object({ theme: name });
  const { resources, operations, placeholders } = await inspected(
    documentOf({
      ...crud('/hives', hive),
      'POST /hives': { sends: object({ name }), shows: hive },
      'DELETE /hives': { sends: listOf({ type: 'integer' }) },
      'GET /settings': { shows: settings },
      'PUT /settings': { sends: settings, shows: settings },
    }),
  );
  assert.deepEqual(
    placeholders.map((one) => [one.name, one.value]),
    [['hive.batchId', 'a random UUID']],
  );
  assert.ok(resources[0].fields.find((field) => field.name === 'slug').notes.includes('made from name'));
  assert.deepEqual(
    resources.map(({ singleton }) => singleton !== undefined),
    [false, true],
  );
  assert.deepEqual(
    operations.flatMap(({ bulk, action }) => (bulk ? action : [])),
    ['delete'],
  );
});
