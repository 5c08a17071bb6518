import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';
import { crud, documentOf, object, ref } from './model-of.js';

const text = { type: 'string' };
const Hive = object(
  { id: { type: 'integer', readOnly: true }, name: text, site: text },
  { required: ['name'] },
);
const query = { a: text, b: text, c: text };
const document = documentOf({ ...crud('/hives', ref('Hive'), { query }), 'GET /it\'s\\"odd': {} }, { Hive });
const name = '$.components.schemas.Hive.properties.name';
const head = 'overlay: 1.1.0\ninfo: { title: Keywords, version: 1.0.0 }\nactions:\n';
const overlayOf = (...actions) => head + actions.map((action) => `  - ${JSON.stringify(action)}\n`).join('');
const unique = overlayOf({ target: name, update: { 'x-crud-unique': true } });

async function load(files, settings = { edition: 2 }) {
  const path = join(scratchFolder({ 'api.yaml': document, ...files }), 'api.yaml');
  return (await loadBlueprint({ path, settings, env: {} })).own;
}
const isUnique = ({ resources }, field = 'name') => resources[0].fields.get(field).unique;

it('updates, removes and copies, in order', async () => {
  const list = "$.paths['/hives'].get.parameters";
  const { bundled } = await load({
    'overlay.yaml': overlayOf(
      { target: '$.info', update: { title: 'Bees' } },
      { target: '$.info.version', update: '2' },
      { target: '$.components.schemas.Hive', update: { required: ['site'], properties: { label: {} } } },
      { target: '$..properties.label', copy: name },
      { target: name, update: { maxLength: 5 } },
      { target: `${list}[?@.name == 'a' || @.name == 'b']`, remove: true },
      { target: list, update: { name: 'd', in: 'query' } },
      { target: list, update: [{ name: 'e', in: 'query' }] },
      { target: String.raw`$.paths['/it\'s\\"odd']`, remove: true, update: { ignored: true } },
    ),
  });
  assert.deepEqual(bundled.info, { title: 'Bees', version: '2' });
  const { required, properties } = bundled.components.schemas.Hive;
  assert.deepEqual(required, ['name', 'site']);
  assert.deepEqual([properties.name, properties.label], [{ ...text, maxLength: 5 }, text]);
  assert.deepEqual(
    bundled.paths['/hives'].get.parameters.map((one) => one.name),
    ['c', 'd', 'e'],
  );
  assert.deepEqual(Object.keys(bundled.paths), ['/hives', '/hives/{id}']);
});

it('changes one alias of a YAML anchor, and not the others', async () => {
  const aliased = JSON.stringify(document).replace(
    '"name":{"type":"string"},"site":{"type":"string"}',
    '"name": &t {"type":"string"},"site": *t ',
  );
  const model = await load({ 'api.yaml': aliased, 'overlay.yaml': unique });
  assert.deepEqual([isUnique(model), isUnique(model, 'site')], [true, false]);
});

it('sees a document in several files as one, whose schemas keep their names', async () => {
  const { paths, components } = document;
  const model = await load({
    'api.yaml': {
      ...document,
      paths: {
        '/hives': { $ref: 'parts/paths.json#/all' },
        '/hives/{id}': { $ref: 'parts/paths.json#/one' },
      },
      components: { schemas: { Hive: { $ref: 'parts/hive.json' } } },
    },
    'parts/paths.json': { all: paths['/hives'], one: paths['/hives/{id}'] },
    'parts/hive.json': object({ ...components.schemas.Hive.properties, site: { $ref: 'site.json' } }),
    'parts/site.json': object({ town: text, hive: { $ref: 'hive.json' } }),
    'colour.json': { enum: ['red'] },
    'overlay.yaml': overlayOf(
      { target: name, update: { 'x-crud-unique': true } },
      { target: '$..site.properties.town', update: { maxLength: 9 } },
      { target: '$.components.schemas.Hive.properties', update: { colour: { $ref: 'colour.json' } } },
      { target: "$.paths['/hives/{id}'].delete", remove: true },
    ),
  });
  const { fields } = model.resources[0];
  const site = fields.get('site').schema;
  assert.deepEqual(
    [
      isUnique(model),
      site.name,
      site.properties.get('town').constraints.maxLength,
      fields.get('colour').schema.enum,
    ],
    [true, 'site', 9, ['red']],
  );
  assert.deepEqual(
    [model.operations.map(({ action }) => action), model.warnings],
    [['list', 'create', 'get'], []],
  );
});

const swagger = {
  swagger: '2.0',
  info: document.info,
  paths: {
    '/hives': {
      get: { responses: { 200: { schema: { type: 'array', items: { $ref: '#/definitions/Hive' } } } } },
    },
  },
  definitions: { Hive },
};

it('takes Swagger 2.0 as it is written', async () => {
  const overlay = unique.replace('components.schemas', 'definitions').replace('1.1.0', '1.0.0');
  assert.equal(isUnique(await load({ 'api.yaml': swagger, 'overlay.yaml': overlay })), true);
});

describe('the start stops at the line of', () => {
  const dangling = { update: { 'x-crud-references': 'nope' } };
  for (const [what, [action, says, api = document]] of Object.entries({
    'a target that matches nothing': [
      { target: '$.components.schemas.Hiev.properties' },
      /matches nothing[^]*"Hive"/,
    ],
    'one that goes through a $ref': [
      { target: "$.paths['/hives'].post.requestBody.content.*.schema.properties" },
      /is a \$ref/,
    ],
    'one for the wrong version': [{ target: name }, /\$\.definitions/, swagger],
    'one that is no JSONPath': [{ target: '$.paths./hives' }, /not a JSONPath[^]*brackets/],
    'a misspelt member': [{ target: name, updtae: {} }, /did you mean "update"/],
    'a keyword outside the update': [{ target: name, 'x-crud-unique': true }, /indent it/],
    'a copy of several values': [{ target: name, copy: '$.paths.*' }, /matches 3 values/],
    'a list in place of a mapping': [{ target: name, update: [1] }, /cannot merge a list/],
    'a misspelt keyword': [{ target: name, update: { 'x-crud-uniqe': true } }, /x-crud-unique/],
    'a keyword that names nothing': [{ target: name, ...dangling }, /nope/],
    'such a keyword in Swagger 2.0': [
      { target: '$.definitions.Hive.properties.name', ...dangling },
      /nope/,
      swagger,
    ],
  })) {
    it(what, async () => {
      const overlay = overlayOf({ target: '$.info', update: {} }, action);
      await assert.rejects(load({ 'api.yaml': api, 'overlay.yaml': overlay }), ({ message }) => {
        assert.match(message, /overlay\.yaml:5\b/);
        assert.match(message, says);
        return true;
      });
    });
  }
});

it('is read under edition 1 only if a setting names it', async () => {
  const unnamed = await load({ 'overlay.yaml': 'not: [an overlay' }, {});
  assert.match(unnamed.warnings.join(), /overlay\.yaml is not applied under edition 1/);
  assert.equal(
    isUnique(await load({ 'more.yaml': unique, 'service_config.yaml': 'overlay: more.yaml' }, {})),
    true,
  );
  assert.equal(isUnique(await load({ 'overlay.yaml': unique, 'service_config.yaml': 'overlay: []' })), false);
});

it('is named on the command line, also twice', async () => {
  const cwd = scratchFolder({
    'api/api.json': document,
    'one.yaml': unique,
    'two.yaml': overlayOf({ target: '$.info', update: { title: 'Bees' } }),
  });
  const args = 'inspect api/api.json --json --overlay one.yaml --overlay two.yaml'.split(' ');
  const { title, resources } = JSON.parse(succeeded(await runCli(args, { cwd })));
  assert.deepEqual([title, resources[0].fields[1].notes.includes('unique')], ['Bees', true]);
});
