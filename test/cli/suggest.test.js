import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { load } from 'js-yaml';
import { loadBlueprint, loadDraft } from '../../dist/app/blueprint.js';
import { suggestedOverlay } from '../../dist/cli/suggest/suggested-overlay.js';
import { placeholdersOf } from '../../dist/document/placeholders.js';
import { crud, documentOf, listOf, object, ref } from '../document/model-of.js';
import { runCli, scratchFolder, writeFiles } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';

const id = { type: 'integer', readOnly: true };
const name = { type: 'string' };
const oddPath = `/it's "odd"\\\n  - target: $\u2028\u0085`;
const Hive = object(
  {
    id,
    name,
    yardId: { type: 'integer' },
    yard_name: { ...name, readOnly: true },
    grade: { ...name, readOnly: true },
  },
  { required: ['yard_name', 'grade'] },
);
const document = documentOf(
  {
    ...crud('/yards', object({ id, name })),
    ...crud('/hives', ref('Hive')),
    'POST /hives/{id}/rename': { sends: object({ name }), shows: ref('Hive') },
    'POST /hives/{id}/smoke': { operationId: 'smoke' },
    'GET /decided': { 'x-crud-action': 'custom' },
  },
  { Hive },
);
document.paths[oddPath] = { post: {} };
document.info.title = 'Bees: "a"\n# b';

const options = (cwd) => ({ path: join(cwd, 'api.json'), settings: { edition: 2 }, env: {} });
const uncommented = (text) => text.replace(/^ {2}# /gm, '  ');

async function modelWith(cwd, overlay) {
  writeFiles(cwd, { 'overlay.yaml': overlay });
  return (await loadBlueprint(options(cwd))).own;
}

it('prints an overlay that changes nothing, and whose entries work alone and together', async () => {
  const cwd = scratchFolder({ 'api.json': document });
  const before = (await loadBlueprint(options(cwd))).own;
  // As the shell leaves it for `> overlay.yaml`. Any other command refuses that.
  await assert.rejects(modelWith(cwd, ''), /not an OpenAPI Overlay: it is empty/);
  const text = succeeded(await runCli(['inspect', 'api.json', '--suggest'], { cwd }));
  assert.deepEqual((await modelWith(cwd, text)).bundled, before.bundled);

  const { info, actions } = load(uncommented(text));
  assert.equal(info.title, `Keywords for ${document.info.title}`);
  assert.deepEqual(
    actions.slice(1, -1).map(({ target, update }) => [target, update]),
    [
      ['$.components.schemas.Hive.properties.yard_name', { 'x-crud-lookup': 'yardId.name' }],
      ['$.components.schemas.Hive.properties.grade', { default: '' }],
      ["$.paths['/hives/{id}/rename'].post", { 'x-crud-action': 'update' }],
      ["$.paths['/hives/{id}/smoke'].post", { 'x-crud-action': 'custom', 'x-crud-handler': 'smoke' }],
    ],
  );
  assert.ok(actions.at(-1).description.startsWith(`POST ${oddPath} is custom`));

  const [head, ...entries] = text.split('\n\n');
  for (const entry of entries)
    assert.notDeepEqual((await modelWith(cwd, `${head}\n${uncommented(entry)}`)).bundled, before.bundled);
  const after = await modelWith(cwd, uncommented(text));
  assert.deepEqual(placeholdersOf(after), []);
  assert.equal(after.operations.find(({ path }) => path.endsWith('rename')).action, 'update');
  assert.doesNotMatch(await suggestedOverlay(await loadDraft(options(cwd))), /# - target/);
});

it('targets Swagger 2.0 in several files as it is written', async () => {
  const cwd = scratchFolder({
    'api.json': {
      swagger: '2.0',
      info: { title: 'Bees', version: '1' },
      paths: { '/hives': { $ref: 'hives.json' }, smoke: { POST: { responses: { 204: {} } } } },
      definitions: { Hive: { $ref: 'hive.json' } },
    },
    'hives.json': {
      get: { responses: { 200: { schema: listOf({ $ref: 'hive.json' }) } } },
      post: {
        parameters: [{ name: 'hive', in: 'body', schema: { $ref: 'hive.json' } }],
        responses: { 201: {} },
      },
    },
    'hive.json': object({ id, name, grade: Hive.properties.grade }, { required: ['grade'] }),
  });
  const overlay = uncommented(await suggestedOverlay(await loadDraft(options(cwd))));
  assert.deepEqual(
    load(overlay).actions.map(({ target }) => target),
    ['$', '$.definitions.Hive.properties.grade', '$.paths.smoke.POST'],
  );
  assert.deepEqual(placeholdersOf(await modelWith(cwd, overlay)), []);
});
