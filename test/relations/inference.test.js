import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { inspectService } from '../../dist/cli/report/inspection.js';
import { json, ref, text } from '../engine/shop.js';
import { asVariables, runCli, scratchFolder, serveCli } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';
import { scratchStores } from '../support/stores.js';
import { documentWith, id, integer, listOf, object, pathsOf, readOnly } from './market.js';

/** Each schema is a resource, with an id and a name beside these members. */
function documentOf(resources, only = {}) {
  const entries = Object.entries(resources);
  return documentWith(
    Object.assign(
      {},
      ...entries.map(([name]) => pathsOf(`/${name.toLowerCase()}s`, name, { only: only[name] })),
    ),
    Object.fromEntries(entries.map(([name, members]) => [name, object({ id, name: text, ...members })])),
  );
}

async function inspect(document, edition = 2) {
  const path = join(scratchFolder({ 'openapi.json': document }), 'openapi.json');
  return inspectService(await loadBlueprint({ path, settings: { edition }, env: {} }));
}

/** What stands behind the member `it` of a kite, or `name`. */
async function readingOf(document, name, edition) {
  const { fields, relations } = (await inspect(document, edition)).resources.find(
    (one) => one.name === 'kite',
  );
  const relation = relations.find((one) => one.name === name);
  return relation ? `${relation.kind} by ${relation.via}` : fields.find((one) => one.name === name).type;
}

const [maker, makers] = [ref('Maker'), listOf(ref('Maker'))];

describe('a member', () => {
  for (const [what, members, name, expected, more = {}] of [
    ['with a schema of its own name', { builtBy: maker }, 'builtBy', 'foreign key by kite.builtBy'],
    [
      'that may be null',
      { maker: { anyOf: [maker, { type: 'null' }] } },
      'maker',
      'foreign key by kite.maker',
    ],
    [
      'beside a key of another name',
      { pilot: readOnly(maker), pilot_id: integer },
      'pilot',
      'foreign key by kite.pilot_id',
    ],
    ['under x-crud-references: false', { maker: { ...maker, 'x-crud-references': false } }, 'maker', 'jsonb'],
    ['that is sent without a key', { maker: object({ name: text }) }, 'maker', 'jsonb'],
    ['with a quantity', { makers: listOf(object({ id, name: text, quantity: integer })) }, 'makers', 'jsonb'],
    ['of records that nobody can create', { maker }, 'maker', 'jsonb', { only: { Maker: 'list get' } }],
    [
      'with a name of its own',
      { favorites: makers },
      'favorites',
      'many-to-many by kite.favorites',
      { Maker: { kiteId: integer } },
    ],
    [
      'named lineItems',
      { lineItems: makers },
      'lineItems',
      'children by maker.kiteId',
      { Maker: { kiteId: integer } },
    ],
    ['that lists names', { makers: listOf(text) }, 'makers', 'jsonb'],
    [
      'that lists some children',
      { favoriteMakers: readOnly(makers) },
      'favoriteMakers',
      'jsonb',
      { Maker: { kiteId: integer } },
    ],
    [
      'that lets a client choose some',
      { favoriteMakers: makers },
      'favoriteMakers',
      'many-to-many by kite.favoriteMakers',
      { Maker: { kiteId: integer } },
    ],
    [
      'whose records name it in full',
      { makers },
      'makers',
      'children by maker.boxKiteId',
      { Maker: { boxKiteId: integer } },
    ],
    ['whose records name it by another type', { makers }, 'makers', 'jsonb', { Maker: { kiteId: text } }],
    ['named url that a client sets', { url: text }, 'url', 'text'],
    ['named author that a client sets', { author: object({ name: text }) }, 'author', 'jsonb'],
    ['under edition 1', { maker }, 'maker', 'jsonb', { edition: 1 }],
    [
      'with a keyword under edition 1',
      { maker: { ...maker, 'x-crud-references': 'maker' } },
      'maker',
      'foreign key by kite.maker',
      { edition: 1 },
    ],
  ]) {
    it(`${what} is ${expected}`, async () => {
      const document = documentOf({ Kite: members, Maker: more.Maker ?? {} }, more.only);
      assert.equal(await readingOf(document, name, more.edition), expected);
    });
  }
});

describe('a keyword stops the start', () => {
  const sum = (path) => ({ ...integer, 'x-crud-sum': path });
  for (const [members, message] of [
    [
      { all: { ...makers, 'x-crud-inverse': 'maker.name' } },
      /kite\.all cannot be what its x-crud-inverse says/,
    ],
    [
      { all: { ...makers, 'x-crud-inverse': 'mkaer.kiteId' } },
      /"mkaer", which is not a resource.*did you mean maker/s,
    ],
    [{ one: object({ id: text }, [], { 'x-crud-references': 'maker' }) }, /kite\.one cannot name a maker/],
    [{ size: { ...integer, 'x-crud-count': 'tails' } }, /kite\.size cannot count "tails".*\(makers\)/s],
    [{ size: sum('makers.name') }, /kite\.size cannot add up "makers\.name"/],
    [{ size: { ...text, 'x-crud-count': 'makers' } }, /kite\.size cannot hold a count/],
    [{ parentId: integer, size: sum('children.size') }, /kite\.size is a sum of itself/],
    [{ size: { ...integer, 'x-crud-search': true } }, /kite\.size cannot be searched/],
  ]) {
    it(String(message), () =>
      assert.rejects(inspect(documentOf({ Kite: members, Maker: { kiteId: integer } })), message),
    );
  }
});

it('inspect and the start name every placeholder, with the way to fill it', async (t) => {
  const unknown = Object.fromEntries([...'abcdefgh'].map((letter) => [letter, readOnly(integer)]));
  const document = documentOf({
    Kite: {
      ...unknown,
      tails: readOnly(listOf(text)),
      spars: listOf(object({ size: integer, weight: readOnly(integer) }, ['size', 'weight'])),
      author: readOnly(object({ name: text, email: text }, ['name', 'email'])),
    },
    Maker: { kiteId: integer, state: { ...readOnly(text), default: 'new' }, createdAt: readOnly(text) },
  });
  for (const schema of Object.values(document.components.schemas))
    schema.required = Object.keys(schema.properties);
  document.paths['/makers'].get.responses[200] = json(
    object({ items: makers, took: integer }, ['items', 'took']),
  );
  const cwd = scratchFolder({ 'openapi.json': document });

  const { placeholders } = JSON.parse(
    succeeded(await runCli(['inspect', 'openapi.json', '--json'], { cwd })),
  );
  const names = [...Object.keys(unknown), 'tails', 'spars.weight', 'author.email'].map(
    (name) => `kite.${name}`,
  );
  assert.deepEqual(
    placeholders.map(({ name }) => name),
    [...names, 'GET /makers took'],
  );
  assert.deepEqual(placeholders[8], {
    name: 'kite.tails',
    resource: 'kite',
    member: 'tails',
    value: [],
    fix: 'give it x-crud-inverse or x-crud-references, or override create in the controller "kite"',
  });

  const stores = await scratchStores();
  const server = await serveCli(['serve', 'openapi.json'], {
    cwd,
    env: asVariables({ ...stores.settings, log_level: 'silent' }),
  });
  t.after(() => server.stop().then(stores.drop));
  for (const { name, fix } of placeholders) assert.ok(server.output().includes(`${name}: ${fix}`), name);
});
