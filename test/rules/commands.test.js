import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { asVariables, run, runCli, scratchFolder } from '../support/cli.js';
import { scratchStores } from '../support/stores.js';

const document = `openapi: 3.0.3
info: { title: Notes, version: '1' }
paths:
  /notes:
    get:
      responses:
        200:
          description: All
          content: { application/json: { schema: { type: array, items: { $ref: '#/components/schemas/Note' } } } }
    post:
      operationId: addNote
      requestBody: &note { content: { application/json: { schema: { $ref: '#/components/schemas/Note' } } } }
      responses: &shown { 200: { description: One, <<: *note } }
  /notes/{id}:
    parameters: &key [{ name: id, in: path, required: true, schema: { type: integer } }]
    get: { responses: *shown }
    patch: { requestBody: *note, responses: *shown }
  /notes/{id}/publish:
    parameters: *key
    post:
      operationId: publishNote
      x-crud-transition:
        field: stage
        from: [draft]
        to: published
      responses: *shown
  /notes/tidy:
    post: { operationId: tidy, x-crud-action: custom, responses: { 204: { description: Done } } }
  /ping:
    post: { operationId: ping, responses: { 204: { description: Done } } }
components:
  schemas:
    Note:
      type: object
      x-crud-frozen-when:
        stage: [published]
      x-crud-frozen-except: [title]
      properties:
        id: { type: integer, readOnly: true }
        title: { type: string }
        tags: { type: array, items: { type: string } }
        stage: { type: string, enum: [draft, published] }
`;
const rbac = `policies:
  note:
    - { principal: user, resource: '{resource}:*', actions: crudl }
    - principal: editor
      resource: '{resource}:*'
      operations: [publishNote]
`;

describe('a mistake in a rule stops the start, with its line', () => {
  const cases = [
    ['field: stage', 'field: stge', /names "stge", which is not a field of note[^]*did you mean stage/],
    ['field: stage', 'field: tags', /tags, which cannot hold a state/],
    ['from: [draft]', 'from: [drafted]', /the state "drafted"[^]*did you mean draft/],
    ['to: published', 'to: null', /the state null, which stage cannot have/],
    ['stage: [published]', 'stage: [sent]', /x-crud-frozen-when of note names the state "sent"/],
    ['stage: [published]', 'state: [published]', /"state", which is not a field/],
    ['except: [title]', 'except: [titel]', /neither a field nor a child[^]*did you mean title/],
    [
      'operationId: ping,',
      'x-crud-transition: { field: stage, from: draft, to: draft },',
      /has no record to act on/,
    ],
    [
      'get: { responses',
      'get: { x-crud-transition: { field: stage, from: draft, to: draft }, responses',
      /in a GET/,
    ],
    ['operationId: ping,', 'x-crud-transition: { field: stage, to: draft },', /has a wrong value/],
    [
      '[publishNote]',
      '[publishNotes]',
      /Unknown operation of note "publishNotes"[^]*did you mean "publishNote"/,
    ],
    ['[publishNote]', '[addNote]', /addNote is a create[^]*actions: c/],
    ['[publishNote]', '[tidy]\n      where: { title: Old }', /tidy acts on no record/],
    ['[publishNote]', '[ping]', /move the rule to the policy of ping/],
  ];
  const load = (files) =>
    loadBlueprint({ path: `${scratchFolder(files)}/openapi.yaml`, env: {}, settings: { edition: 2 } });

  for (const [right, wrong, message] of cases) {
    it(wrong, async () => {
      const files = { 'openapi.yaml': document, 'rbac.yaml': rbac };
      const [name, text] = Object.entries(files).find(([, content]) => content.includes(right));
      const line = text.slice(0, text.indexOf(right)).split('\n').length;
      await assert.rejects(load({ ...files, [name]: text.replace(right, wrong) }), (error) => {
        assert.match(error.message, message);
        assert.ok(error.message.includes(`${name}:${line}`), error.message);
        return true;
      });
    });
  }

  it('operations in the policy "*"', async () => {
    await assert.rejects(
      load({ 'openapi.yaml': document, 'rbac.yaml': rbac.replace('note:', "'*':") }),
      /cannot name operations[^]*rbac.yaml:6/,
    );
  });
});

describe('the commands know the rules', () => {
  const cwd = scratchFolder({ 'openapi.yaml': document, 'rbac.yaml': rbac });
  const output = async (...args) => {
    const { status, stdout, stderr } = await runCli(args, { cwd });
    assert.notEqual(status, null, stderr);
    return stdout;
  };

  it('inspect', async () => {
    const text = await output('inspect', 'openapi.yaml');
    assert.match(text, /5 operations served, 2 custom/);
    assert.match(text, /POST +\/notes\/\{id\}\/publish +move note\.stage from draft to published +editor/);
    assert.match(text, /Frozen\n +note +while stage is published +except title/);
    assert.match(text, /stage .*changes only by publishNote/);
    const { resources, operations } = JSON.parse(await output('inspect', 'openapi.yaml', '--json'));
    assert.deepEqual(resources[0].frozen, {
      when: { stage: ['published'] },
      children: [],
      except: ['title'],
    });
    assert.deepEqual(operations.find(({ action }) => action === 'transition').transition, {
      field: 'stage',
      from: ['draft'],
      to: 'published',
    });
  });

  it('a start warns of a first state that leads nowhere, and of names that do nothing', async (t) => {
    const odd = document
      .replace('enum: [draft, published]', 'enum: [published, draft]')
      .replace(
        '      x-crud-frozen-except',
        '      x-crud-constraints: { ends_latr: { message: Wrong }, note_pkey: { message: Wrong } }\n$&',
      );
    const program = `
      import { BasicCRUD, createService } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
      class Note extends BasicCRUD { publishNot() {} }
      await (await createService({ path: 'openapi.yaml', controllers: { note: Note } })).close();`;
    const stores = await scratchStores();
    t.after(stores.drop);
    const options = {
      cwd: scratchFolder({ 'openapi.yaml': odd, 'main.mjs': program }),
      env: asVariables(stores.settings),
    };
    const { stdout, stderr } = await run(process.execPath, ['main.mjs'], options);
    const log = stdout + stderr;
    assert.match(log, /starts with the stage published, which no transition leaves/);
    assert.match(log, /rename the method publishNot to publishNote/);
    assert.match(log, /ends_latr.{1,2}, but no constraint/);
    assert.doesNotMatch(log, /note_pkey/);
  });

  it('explain', async () => {
    const explain = (method, path, role) => output('explain', '--role', role, method, path);
    const denied = await explain('POST', '/notes/1/publish', 'user');
    assert.match(
      denied,
      /needs a rule with "operations: \[publishNote\]"[^]*moves stage from draft to published[^]*Denied/,
    );
    assert.match(
      await explain('POST', '/notes/1/publish', 'editor'),
      /Allowed for the role editor by:\n.*rbac.yaml:4/,
    );
    assert.match(await explain('PATCH', '/notes/1', 'user'), /409, while the note's stage is published/);
  });
});
