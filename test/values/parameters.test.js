// Every way to write a parameter: OpenAPI's styles, the habits of common clients, dates as bounds, and words for sorts.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { Controller } from '../../dist/index.js';
import { crud, documentOf, listOf, modelOf, object, ref } from '../document/model-of.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';

const [text, integer] = [{ type: 'string' }, { type: 'integer' }];
const instant = { ...text, format: 'date-time' };
const id = { ...integer, readOnly: true };
const colour = object({ r: integer, g: integer });
const inQuery = (name, schema, more) => ({ name, in: 'query', schema, ...more });
const asJson = (schema) => ({ content: { 'application/json': { schema } } });
const bounds = Object.fromEntries(
  ['ne', 'lt', 'lte', 'gt', 'gte', 'to'].map((end) => [`due_${end}`, instant]),
);

/** Where it goes, its style, whether it explodes, its schema, and ways to write `value`. */
const styles = [
  ['path', 'simple', false, listOf(integer), [3, 4], '3,4'],
  ['path', 'simple', false, colour, { r: 1, g: 2 }, 'r,1,g,2'],
  ['path', 'simple', true, colour, { r: 1, g: 2 }, 'r=1,g=2'],
  ['path', 'label', false, integer, 5, '.5', '5'],
  ['path', 'label', false, listOf(integer), [3, 4], '.3,4'],
  ['path', 'label', true, listOf(integer), [3, 4], '.3.4'],
  ['path', 'label', true, colour, { r: 1, g: 2 }, '.r=1.g=2'],
  ['path', 'matrix', false, integer, 5, ';v=5'],
  ['path', 'matrix', false, listOf(integer), [3, 4], ';v=3,4'],
  ['path', 'matrix', true, listOf(integer), [3, 4], ';v=3;v=4'],
  ['path', 'matrix', false, colour, { r: 1, g: 2 }, ';v=r,1,g,2'],
  ['path', 'matrix', true, colour, { r: 1, g: 2 }, ';r=1;g=2'],
  [
    'query',
    'form',
    true,
    listOf(integer),
    [3, 4],
    'v=3&v=4',
    'v[]=3&v[]=4',
    'v[10]=4&v[9]=3',
    'v=3&v%5B%5D=4',
  ],
  ['query', 'form', false, listOf(integer), [3, 4], 'v=3,4', 'v=3&v=4', 'v[]=3&v[]=4'],
  [
    'query',
    'form',
    false,
    colour,
    { r: 1, g: 2 },
    'v=r,1,g,2',
    'v={"r":1,"g":2}',
    'v[r]=1&v[g]=2',
    'r=1&g=2',
  ],
  ['query', 'spaceDelimited', false, listOf(integer), [3, 4], 'v=3%204', 'v=3+4'],
  ['query', 'pipeDelimited', false, listOf(integer), [3, 4], 'v=3|4'],
  ['query', 'pipeDelimited', false, colour, { r: 1, g: 2 }, 'v=r|1|g|2'],
  [
    'query',
    'deepObject',
    true,
    { type: 'object', additionalProperties: integer },
    { r: 1 },
    'v[r]=1',
    'v.r=1',
  ],
  ['query', 'deepObject', true, { type: 'object' }, { a: { b: ['x', 'y'] } }, 'v[a][b][]=x&v[a][b][]=y'],
  ['query', 'deepObject', true, listOf(colour), [{ r: 1, g: 2 }, { r: 3 }], 'v[0][r]=1&v[1][r]=3&v[0][g]=2'],
  ['query', 'json', false, colour, { r: 1, g: 2 }, 'v={"r":1,"g":2}'],
  ['query', 'json', false, listOf(integer), [3], 'v=[3]', 'v=3'],
  ['query', 'form', true, { type: 'object', additionalProperties: integer }, { a: 1, b: 2 }, 'a=1&b=2&_=9'],
  ['header', 'simple', false, listOf(text), ['a', 'b'], 'a,b', 'a, b'],
  ['header', 'simple', true, colour, { r: 1, g: 2 }, 'r=1,g=2'],
  ['header', 'json', false, colour, { r: 1, g: 2 }, '{"r":1,"g":2}'],
  ['cookie', 'form', true, text, 'a b', 'x=1; v=a%20b', 'v="a b"'],
  ['cookie', 'form', false, listOf(integer), [3, 4], 'v=3,4'],
  ['cookie', 'form', true, listOf(integer), [3, 4], 'v=3; v=4'],
  ['cookie', 'form', true, colour, { r: 1, g: 2 }, 'r=1; g=2'],
];

const echoes = styles.map(([place, style, explode, schema, value], at) => {
  // A controller gets no parsed headers or cookies, so there the schema itself allows only the right value.
  const only = place === 'header' || place === 'cookie' ? { ...schema, enum: [value] } : schema;
  const written = style === 'json' ? asJson(only) : { style, explode, schema: only };
  const operation = {
    operationId: `echo${at}`,
    'x-crud-action': 'custom',
    'x-crud-controller': 'echo',
    parameters: [{ name: 'v', in: place, required: true, ...written }],
    shows: { type: 'object' },
  };
  return [`GET /echo${at}${place === 'path' ? '/{v}' : ''}`, operation];
});

const document = documentOf(
  {
    ...crud('/kites', ref('Kite')),
    'GET /kites': {
      shows: listOf(ref('Kite')),
      parameters: [
        inQuery('tags', listOf(text)),
        inQuery('ids[]', listOf(integer)),
        inQuery('name', text),
        inQuery('name_not', listOf(text)),
        inQuery('id__in', text),
        inQuery('wingSpan', text),
        inQuery('due', instant),
        inQuery('due_in', listOf(instant)),
        ...Object.entries(bounds).map(([name, schema]) => inQuery(name, schema)),
        ...['q', 'fields', 'expand', 'sort', 'direction'].map((name) => inQuery(name, text)),
      ],
    },
    ...crud('/boats', ref('Boat')),
    'GET /boats': {
      shows: listOf(ref('Boat')),
      parameters: [
        inQuery('filter', object({ name: text, size: object({ gte: integer }) }), { style: 'deepObject' }),
        inQuery('criteria', object({ port: text })),
        inQuery('sort', { ...text, enum: ['NAME', 'newest', 'oldest', 'popular'], default: 'newest' }),
      ],
    },
    ...Object.fromEntries(echoes),
  },
  {
    Kite: object({
      id,
      name: text,
      tags: listOf(text),
      wingSpan: integer,
      flies: { type: 'boolean' },
      due: instant,
      boatId: integer,
    }),
    Boat: object({ id: { ...text, format: 'uuid', readOnly: true }, name: text, size: integer, port: text }),
  },
);

const echo = ({ params, query }) => ({ v: params.v ?? query.v });
class EchoController extends Controller {}
for (const at of styles.keys()) EchoController.prototype[`echo${at}`] = echo;
const controllers = { echo: EchoController };
const rule = { principal: 'user', resource: '{resource}:*', actions: 'crudl' };
const rbac = { policies: Object.fromEntries(['kite', 'boat', 'echo'].map((name) => [name, [rule]])) };

let api, user;
before(async () => {
  api = await startService({ document, rbac, controllers, settings: { edition: 2 } });
  user = await api.as();
  for (const kite of [
    { name: 'b', tags: ['red'], wingSpan: 30, flies: true, due: '2026-05-03T23:59:59.9999999Z' },
    { name: 'd', tags: ['blue'], wingSpan: 10, flies: false, due: '2026-05-04T00:00:00Z' },
    { name: 'a', tags: ['red', 'green'], wingSpan: 40, due: '2026-05-04T17:00:00+02:00' },
    { name: 'e', wingSpan: 20, due: '2026-05-05T00:00:00Z' },
    { name: 'c', wingSpan: 50 },
  ])
    await expectStatus(200, user.post('/kites', kite));
  for (const [size, name] of ['y', 'x', 'z'].entries())
    await expectStatus(200, user.post('/boats', { name, size, port: size ? 'Hull' : 'York' }));
});
after(() => api?.close());

/** Asserts the names that each query finds, in order. */
async function expectFound(path, table) {
  for (const [query, names] of Object.entries(table)) {
    const found = await expectStatus(200, user.get(`${path}?${query}`), query);
    assert.equal(found.map(({ name }) => name).join(''), names, query);
  }
}

async function expectRefused(path, table) {
  for (const [query, message] of Object.entries(table))
    assert.match((await expectStatus(400, user.get(`${path}?${query}`), query)).detail, message, query);
}

describe('the styles of OpenAPI', () => {
  it('are each read into the value that they spell', async () => {
    for (const [at, [place, style, , , value, ...texts]] of styles.entries()) {
      for (const written of texts) {
        const path = `/echo${at}${{ path: `/${written}`, query: `?${written}` }[place] ?? ''}`;
        const headers = { header: { v: written }, cookie: { cookie: written } }[place];
        const { v } = await expectStatus(200, user.get(path, { headers }), `${place} ${style} ${written}`);
        if (!headers) assert.deepEqual(v, value, `${style} ${written}`);
      }
    }
  });

  it('include those of Swagger 2.0', async () => {
    const formats = { csv: ',', ssv: ' ', tsv: '\t', pipes: '|' };
    const parameters = ['query', 'header'].flatMap((place) =>
      Object.keys(formats).map((name) => ({ name, in: place, ...listOf(text), collectionFormat: name })),
    );
    const { operations } = await modelOf({
      swagger: '2.0',
      info: document.info,
      paths: { '/ping': { get: { parameters, responses: { 204: { description: 'Done' } } } } },
    });
    assert.deepEqual(
      operations[0].parameters.map(({ separator }) => separator),
      [...Object.values(formats), ...Object.values(formats)],
    );
  });

  it('refuse what spells no value', async () => {
    await expectStatus(400, user.get('/echo1/r,1,g'));
    await expectStatus(400, user.get('/echo19?v[a]=1&v[a][b]=2'));
    await expectStatus(400, user.get(`/echo19?v${'[a]'.repeat(500)}=1`));
    await expectStatus(400, user.get('/echo19?v[a%00]=1'));
    const { v } = await expectStatus(200, user.get('/echo19?v[__proto__][admin]=1'));
    assert.deepEqual([Object.keys(v), {}.admin], [['__proto__'], undefined]);
  });
});

describe('a filter', () => {
  it('holds however a client writes its list', () =>
    expectFound('/kites', {
      'tags=red': 'ba',
      'tags[]=red': 'ba',
      'tags[0]=blue&tags[1]=green': 'da',
      'tags.0=blue': 'd',
      'ids[]=1&ids[]=2': 'bd',
      'ids=1&ids=3': 'ba',
      'ids[0]=2': 'd',
      'name[]=e': 'e',
      'name_not=a&name_not=b': 'dec',
      'id__in=2,4': 'de',
      'wingSpan=10': 'd',
      '_=1700000000&utm_source=mail&flies=': 'bdaec',
    }));

  it('can be written with brackets in place of JSON', () =>
    expectFound('/kites', {
      'filter[name]=a': 'a',
      'filter.name=a': 'a',
      'filter[flies]=False': 'd',
      'filter[wingSpan][gte]=20&filter[wingSpan][lt]=40': 'be',
      'filter[wingSpan][]=10&filter[wingSpan][]=20': 'de',
      'filter[wingSpan][in]=10,50': 'dc',
      'filter[tags]=green': 'a',
      'filter[$or][0][name]=c&filter[$or][1][wingSpan]=30': 'bc',
    }));

  it('holds as a member of a declared object', () =>
    expectFound('/boats', {
      'filter[name]=x': 'x',
      'filter[size][gte]=1': 'zx',
      'port=York': 'y',
      'criteria[port]=York': 'y',
      'criteria.port=York': 'y',
      'filter={"port":"York"}': 'y',
    }));

  it('is refused, not dropped, if it cannot hold', async () => {
    await expectRefused('/kites', {
      'filter[nmae]=a': /nmae is not a field/,
      'name[gte]=a': /name\[gte\] is not a parameter/,
      'name[]=a&name[]=b': /only once/,
      'flies=true': /Write filter\[flies\]/,
      'flies[]=true': /Write filter\[flies\]/,
      'where[flies]=true': /Write filter\[flies\]/,
      'wing_span=10': /Write wingSpan/,
      'wingSpan__gte=10': /wingSpan__gte is not a parameter/,
      'filter={}&filter[name]=a': /both whole and by its members/,
    });
    await expectRefused('/boats', {
      'filter[nmae]=x': /filter\[nmae\] is not a parameter .* filter\[name\]/,
      'filter[port]=York': /filter\[port\] is not a parameter/,
      'filter[size][lt]=1': /filter\[size\]\[gte\]/,
      'criteria={"port":"York"}': /which has port/,
      'criteria[prot]=York': /which has port/,
    });
    await expectRefused('/api/v1/aggregate/kite', { 'filter[name]=a': /is not a parameter/ });
  });
});

describe('a date as the bound of a date-time', () => {
  const day = '2026-05-04';
  const found = { eq: 'da', ne: 'bec', lt: 'b', lte: 'bda', gt: 'e', gte: 'dae' };

  it('stands for its whole day in every operator', async () => {
    for (const [operator, names] of Object.entries(found)) {
      await expectFound('/kites', {
        [`${operator === 'eq' ? 'due' : `due_${operator}`}=${day}`]: names,
        [`filter={"due":{"${operator}":"${day}"}}`]: names,
      });
    }
    await expectFound('/kites', {
      [`due_to=${day}`]: 'bda',
      [`due_in=2026-05-03&due_in=2026-05-05T00:00:00Z`]: 'be',
      [`filter={"due":["${day}",null]}`]: 'dac',
      [`filter={"$not":{"due":"${day}"}}`]: 'bec',
      'due_lte=9999-12-31': 'bdae',
    });
    await expectRefused('/kites', {
      'due=2026-02-30': /^due /,
      'filter={"due":["2026-05-04",5]}': /must be a time/,
    });
  });

  it('reads an offset whose + was not escaped', () =>
    expectFound('/kites', {
      'due=2026-05-04T17:00:00+02:00': 'a',
      'due_in=2026-05-04T17:00:00.000+0200': 'a',
      'due=2026-05-04+17:00:00+02:00': 'a',
      'due=2026-05-04+15:00': 'a',
      'filter={"due":"2026-05-04T17:00:00+02:00"}': 'a',
    }));
});

describe('a sort', () => {
  it('takes words for an order, and fields in any style', () =>
    expectFound('/kites', {
      ...Object.fromEntries(
        [
          'newest',
          'latest',
          'recent',
          'most_recent',
          'newest-first',
          '-created',
          'createdAt:desc',
          'desc',
        ].map((word) => [`sort=${word}`, 'ceadb']),
      ),
      'sort=oldest&direction=desc': 'bdaec',
      'direction=newest': 'ceadb',
      'sort=WING_SPAN': 'debac',
      'sort=wing_span&direction=desc': 'cabed',
      'sort=wingSpanDesc': 'cabed',
      'sort=wing-span-high-to-low': 'cabed',
      'sort=desc(name)': 'edcba',
      'sort=alphabetical': 'abcde',
      'sort=flies&sort=newest': 'dbcea',
    }));

  it('follows a default that is such a word, and pages by it', async () => {
    await expectFound('/boats', { '': 'zxy', 'sort=oldest': 'yxz', 'sort=NAME': 'xyz' });
    for (const [query, names] of [
      ['', 'zxy'],
      ['&sort=oldest', 'yxz'],
    ]) {
      let seen = '';
      for (let next = `/boats?limit=1${query}`; next;) {
        const { body, headers } = await user.get(next);
        seen += body[0].name;
        next = /<(.*)>/.exec(headers.get('link'))?.[1];
      }
      assert.equal(seen, names);
    }
  });

  it('refuses a value that means nothing', async () => {
    await expectRefused('/boats', { 'sort=popular': /sort\.popular is not a field of boat/ });
    await expectRefused('/kites', { 'direction=sideways': /direction must be a direction/ });
  });
});

it("honours a document's own q, fields and expand", async () => {
  assert.deepEqual(await expectStatus(200, user.get('/kites?q=E&fields[]=name&fields[]=wingSpan')), [
    { name: 'e', wingSpan: 20 },
  ]);
  await expectRefused('/kites', { 'expand=nothing': /expand\.nothing/ });
});

it('under edition 1, holds or refuses filters, and ignores the rest as before', async (t) => {
  const old = await startService({ document, rbac, controllers, settings: { edition: 1 } });
  t.after(() => old.close());
  const client = await old.as();
  for (const name of ['a', 'b']) await expectStatus(200, client.post('/kites', { name, tags: [name] }));
  const count = async (query) => (await expectStatus(200, client.get(`/kites?${query}`), query)).length;
  assert.equal(await count('tags[]=a'), 1);
  assert.equal(await count('flies=true&limit[x]=1&direction=sideways'), 2);
  await expectStatus(400, client.get('/boats?filter[nmae]=x'));
  assert.deepEqual(await expectStatus(200, client.get('/echo21?v={"r":1}')), { v: '{"r":1}' });
});
