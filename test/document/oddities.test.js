import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { runCli, scratchFolder } from '../support/cli.js';
import { notesDocument } from '../support/notes.js';
import { startService } from '../support/service.js';
import { crud, documentOf, modelOf, object, ref } from './model-of.js';

const id = { type: 'integer', readOnly: true };
const hive = object({ id, name: { type: 'string' } });
const routesOf = ({ operations }) => operations.map(({ method, path }) => `${method} ${path}`);
const hiveRoutes = Object.keys(crud('/hives', hive));
const withHives = (operations, schemas) => documentOf({ ...crud('/hives', hive), ...operations }, schemas);
const json = (schema) => ({ description: 'A reply', content: { 'application/json': { schema } } });

describe('an operation is left out, and no other,', () => {
  for (const [why, [operation, says]] of Object.entries({
    'for a dangling $ref in its body': [{ sends: ref('Nope') }, /Nope" points at nothing/],
    'for one deep in its reply': [{ shows: ref('Outer') }, /Gone" points at nothing/],
    'for one among its parameters': [{ parameters: [{ $ref: '#/nope' }] }, /points at nothing/],
    'for a misspelt constraint': [{ sends: object({}, { requird: ['a'] }) }, /requird.*write "required"/],
    'for a misspelt type': [{ sends: { type: 'strng' } }, /did you mean string\?$/],
    'for a misspelt security demand': [{ securty: [{ key: [] }] }, /write "security"/],
    'for a security demand that is none': [{ security: [7] }, /must name a scheme/],
    'for a $ref that lacks its #': [{ sends: { $ref: 'components/schemas/Outer' } }, /does not exist/],
    'for a $ref that is no text': [{ sends: { $ref: ['Outer'] } }, /not text/],
    'for a parameter without a name': [{ parameters: [{ in: 'query' }] }, /add "name"/],
  })) {
    it(why, async () => {
      const schemas = { Outer: object({ self: ref('Outer'), inner: ref('Inner') }), Inner: ref('Gone') };
      const model = await modelOf(withHives({ 'POST /smoke': operation }, schemas));
      assert.deepEqual(routesOf(model), hiveRoutes);
      assert.match(model.warnings[0], /^POST \/smoke is left out\. .* In .*api\.yaml:\d+\. Fix: /);
      assert.match(model.warnings[0], says);
    });
  }

  it('for the route of an earlier one, or a path that no router takes', async () => {
    const model = await modelOf(
      withHives({ 'GET /hives/{name}': { shows: hive }, 'GET /files/*/size': {}, 'GET /hives?mode=all': {} }),
    );
    assert.deepEqual(routesOf(model), hiveRoutes);
    assert.match(model.warnings[0], /^GET \/hives\/\{name\} is left out.*same route as GET \/hives\/\{id\}/);
    assert.equal(model.warnings.length, 3);
  });
});

it('loses nothing for a fault in an example, an error reply or an unused schema', async () => {
  const reply = json(hive);
  reply.content['application/json'].examples = { one: { $ref: 'examples/one.json' } };
  const responses = {
    200: reply,
    404: json({ $ref: 'https://errors.invalid/problem.yaml' }),
    500: { $ref: '#/no' },
  };
  const model = await modelOf(withHives({ 'GET /hives/{id}': { responses } }, { Unused: { allOf: 'none' } }));
  assert.deepEqual(
    model.operations.map(({ action }) => action),
    ['list', 'create', 'get', 'delete'],
  );
  assert.equal(model.warnings.filter((warning) => /That part is ignored/.test(warning)).length, 4);
});

it("names a body that is written as Swagger 2.0's in OpenAPI 3", async () => {
  const { warnings } = await modelOf(
    withHives({ 'POST /smoke': { parameters: [{ name: 'puff', in: 'body' }] } }),
  );
  assert.match(warnings.join(), /"puff" is not read or checked.*requestBody/);
});

it('names a $ref that YAML has taken for a comment', async () => {
  const { warnings } = await modelOf(
    notesDocument.replace('text: { type: string }', 'text:\n          $ref: #/x'),
  );
  assert.match(warnings.join(), /\$ref is empty.*in quotes/);
});

it('reads foreign types, and names each constraint that it cannot enforce', async () => {
  const members = {
    bees: { type: 'int' },
    drones: { type: 'int' },
    seen: { type: 'date' },
    extra: { type: 'any' },
    blank: { type: '' },
    code: { type: 'string', pattern: '(', maxLength: 3, minLength: 'short' },
    nested: { type: 'object', formats: { type: 'array' }, properties: [] },
  };
  const { resources, warnings } = await modelOf(documentOf(crud('/hives', object({ id, ...members }))));
  const schemaOf = (name) => resources[0].fields.get(name).schema;
  assert.deepEqual(
    Object.keys(members).map((name) => schemaOf(name).types?.[0]),
    ['integer', 'integer', 'string', undefined, undefined, 'string', 'object'],
  );
  assert.equal(schemaOf('seen').format, 'date');
  assert.deepEqual(schemaOf('code').constraints, { maxLength: 3 });
  for (const says of [
    /"int" is read as integer\. In \S+:\d+, \S+:\d+/,
    /type "" is unknown/,
    /"pattern" .* not enforced/,
    /"minLength" .* not enforced/,
  ])
    assert.ok(
      warnings.some((warning) => says.test(warning)),
      String(says),
    );
});

it('finds the routes and statuses that odd spellings mean', async () => {
  const size = { name: 'size', in: 'path', schema: { type: 'integer' } };
  const { operations } = await modelOf(
    documentOf(
      {
        'GET hives{?size}': { shows: { type: 'array', items: hive }, query: { size: size.schema } },
        'POST /hives#new': { sends: hive, responses: { '201 Created': json(hive), oops: json({}) } },
        'GET /hives/{id}?size={size}': { shows: hive, security: { key: null } },
        'DELETE /hives/{id}': { responses: undefined },
      },
      {},
      '3.2.0',
    ),
  );
  assert.deepEqual(operations.map((one) => `${one.action} ${one.path} ${one.reply.status}`).sort(), [
    'create /hives 201',
    'custom /hives/{id} 200',
    'delete /hives/{id} 200',
    'list /hives 200',
  ]);
  const get = operations.find(({ action }) => action === 'custom');
  assert.match(get.reason, /its parameter size/);
  assert.deepEqual([get.open, get.parameters.map((one) => one.in)], [false, ['path', 'query']]);
});

it("looks for a part's #/components in the entry file, and for #/$defs in the schema around it", async () => {
  const pasted = { ...object({ id, size: { $ref: '#/$defs/Size' } }), $defs: { Size: { type: 'number' } } };
  const { paths, ...entry } = documentOf(crud('/hives', ref('Hive')), { Hive: pasted });
  const refs = { '/hives': { $ref: 'part.json#/all' }, '/hives/{id}': { $ref: 'part.json#/one' } };
  const files = { 'part.json': { all: paths['/hives'], one: paths['/hives/{id}'] } };
  const { resources, warnings } = await modelOf({ ...entry, paths: refs }, { files });
  assert.deepEqual([resources[0].fields.get('size').schema.types, warnings], [['number'], []]);
});

it('keeps the rest of a Swagger 2.0 document, and its lines', async () => {
  const swagger = `swagger: '2.0'
info: { title: Hives }
paths:
  /hives:
    get: { responses: { 200: { schema: { type: array, items: { $ref: Hive } } } } }
    post: { parameters: [{ name: hive, in: body, schema: { $ref: Hive } }], responses: { 201: {} } }
  /smoke:
    post: { parameters: [{ $ref: '#/parameters/nope' }], responses: { 204: {} } }
definitions:
  Hive:
    properties:
      id: { type: long }
      name: { type: string }
`;
  const model = await modelOf(swagger);
  assert.deepEqual(routesOf(model), ['GET /hives', 'POST /hives']);
  assert.match(model.warnings[0], /POST \/smoke is left out.*api\.yaml:8\./);
  const wrong = swagger.replace('type: string', 'type: string, x-crud-references: nope');
  await assert.rejects(modelOf(wrong), /nope[^]*api\.yaml:13/);
});

describe('YAML that other parsers read', () => {
  it('has text and lists that go on at the indentation of their key', async () => {
    const loose = notesDocument
      .replace('title: Notes', `title: 'Many\n  small\n\nnotes'`)
      .replace(/( +)required: \[id, (\w+)/, '$1required: [\n$1id,\n$1$2');
    const model = await modelOf(loose);
    assert.deepEqual([model.title, model.warnings], ['Many small\nnotes', []]);
    await assert.rejects(modelOf(`${loose}x-list: [\nx-a: 1\nx-b: 2\n`), {
      message: new RegExp(`api\\.yaml:${loose.split('\n').length + 1}\\b`),
    });
  });

  it('has a key twice, where that changes nothing', async () => {
    const twice = notesDocument
      .replace('summary: List notes', 'summary: List notes\n      summary: All notes')
      .replace('maxLength: 200', 'maxLength: 200, maxLength: 200');
    assert.deepEqual((await modelOf(twice)).resources, (await modelOf(notesDocument)).resources);
  });
});

describe('pasted text is refused with its cause:', () => {
  for (const [what, [document, message]] of Object.entries({
    'a Markdown fence': [`\`\`\`yaml\n${notesDocument}\`\`\`\n`, /Markdown code fence[^]*api\.yaml:1\b/],
    'a fence below a sentence': [`Here it is:\n\n\`\`\`\n${notesDocument}\`\`\`\n`, /fence[^]*api\.yaml:3\b/],
    'a no-break space in the first line': [
      notesDocument.replace(': ', ':\u00a0'),
      /no-break[^]*api\.yaml:1\b/,
    ],
    'one before another key': [notesDocument.replace('title: ', 'title:\u00a0'), /no-break[^]*api\.yaml:3\b/],
    'one after another key': [
      notesDocument.replace('version: ', 'version:\u00a0'),
      /no-break[^]*api\.yaml:4\b/,
    ],
    'one after every colon': [notesDocument.replaceAll(': ', ':\u00a0'), /no-break[^]*api\.yaml:1\b/],
  })) {
    it(what, () => assert.rejects(modelOf(document), { name: 'SetupError', message }));
  }
});

it('says that operations are left out when the policy misses their resource', async () => {
  const cwd = scratchFolder({
    'api.json': withHives(crud('/queens', ref('Nope'))),
    'rbac.yaml': "policies: { queen: [{ principal: user, resource: 'queen:*', actions: r }] }",
  });
  const { stderr, stdout } = await runCli(['inspect', 'api.json'], { cwd });
  assert.match(stderr + stdout, /\/queens.* left out.*Nope/);
});

it('starts with routes of its own where the built-in ones are', async (t) => {
  const summary = { shows: object({ flights: { type: 'integer' } }) };
  const taken = ['/metrics', '/settings', '/docs/', '/openapi.json', '/api/v1/settings', '/api/v1/metrics'];
  const document = withHives({
    ...Object.fromEntries(taken.map((path) => [`GET ${path}`, { ...summary, security: [] }])),
    'HEAD /health': {},
    'HEAD /hives/': {},
    'GET /hives/{name}': { shows: hive },
  });
  const { url, close } = await startService({ document, settings: { edition: 2 } });
  t.after(close);
  const statusOf = async (path) => (await fetch(`${url}${path}`)).status;
  for (const path of taken) assert.equal(await statusOf(path), 501, path);
  for (const path of ['/health', '/_crudwright/metrics', '/_crudwright/docs'])
    assert.equal(await statusOf(path), 200, path);
});
