import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { it } from 'node:test';
import { crud, documentOf, object } from '../document/model-of.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { notesDocument } from '../support/notes.js';
import { succeeded } from '../support/scaffold.js';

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
});

it('gives the same for a document however it was saved', async () => {
  const utf16 = Buffer.from(`\ufeff${document.replaceAll('\n', '\r\n')}`, 'utf16le');
  const other = scratchFolder({ 'NOTES.YML': utf16 });
  assert.equal(succeeded(await runCli(['inspect', 'NOTES.YML'], { cwd: other })), await inspect());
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
