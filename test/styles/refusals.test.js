import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { securityWarnings } from '../../dist/app/security-warnings.js';
import { documentOf } from '../document/model-of.js';
import { scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { crud, echo, flag, integer, listOf, named, object, ref, replying, serve, text } from './documents.js';

const Invalid = object(
  { detail: listOf(object({ loc: listOf(text), msg: text })) },
  { additionalProperties: false },
);
const Missing = object({ reason: text, referenceError: { ...text, format: 'uri' } });
const schemas = { Hat: named({ size: integer }), Peg: named({ hatId: integer }) };
const operations = {
  ...crud('/hats', ref('Hat')),
  'GET /hats': {
    query: { size: integer },
    responses: { ...replying(200, listOf(ref('Hat'))), ...replying(422, Invalid) },
  },
  'POST /hats': { sends: ref('Hat'), responses: { ...replying(200, ref('Hat')), ...replying(422, Invalid) } },
  'PUT /hats/{id}': {
    sends: ref('Hat'),
    responses: { ...replying(200, ref('Hat')), 400: { description: 'Bad' }, ...replying(422, Invalid) },
  },
  'GET /hats/{id}': { responses: { ...replying(200, ref('Hat')), ...replying(404, Missing) } },
  'GET /pegs/{id}': {
    security: [{}],
    responses: { ...replying(200, ref('Peg')), 404: { description: 'None', content: { 'text/plain': {} } } },
  },
  'POST /pegs': echo(ref('Peg')),
  'GET /pegs': { shows: listOf(ref('Peg')), security: [{ token: [] }, {}] },
};
const secured = (some = schemas) => ({
  security: [{ token: [] }],
  components: { schemas: some, securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
});
const anyone = [{ principal: '*', resource: '*', actions: 'crudl' }];
const rbac = JSON.stringify({ policies: { '*': anyone, trashcan: anyone } });

function blueprintOf(edition, document) {
  const path = join(scratchFolder({ 'openapi.yaml': document, 'rbac.yaml': rbac }), 'openapi.yaml');
  return loadBlueprint({ path, settings: { edition }, env: {} });
}

describe('errors', () => {
  let api;
  before(async () => (api = await serve(operations, schemas, { document: secured(), rbac })));
  after(() => api.close());

  it('are 422 in its shape where the operation declares that and not 400', async () => {
    const { detail } = await expectStatus(422, api.ann.post('/hats', { size: 'big' }));
    assert.deepEqual(detail, [{ loc: ['body', 'size'], msg: 'size must be of type integer' }]);
    assert.deepEqual((await expectStatus(422, api.ann.get('/hats?size=big'))).detail[0].loc, [
      'query',
      'size',
    ]);
    await expectStatus(400, api.ann.put('/hats/1', { size: 'big' }));
  });

  it('are text where the status declares only that', async () => {
    const { headers, text: detail } = await api.ann.get('/pegs/999');
    assert.deepEqual(
      [headers.get('content-type'), detail],
      ['text/plain; charset=utf-8', 'There is no such peg.'],
    );
  });

  it('leave out a member whose format no message has', async () => {
    const missing = await expectStatus(404, api.ann.get('/hats/999'));
    assert.equal(missing.reason, 'There is no such hat.');
    assert.equal('referenceError' in missing, false);
  });

  it('are 401 for anonymous callers where security has no empty alternative, on every way to the records', async () => {
    const hat = await expectStatus(200, api.ann.post('/hats', { name: 'Fez' }));
    await expectStatus(200, api.ann.post('/pegs', { hatId: hat.id }));
    for (const path of ['/hats', `/hats/${hat.id}`, '/_crudwright/aggregate/hat'])
      await expectStatus(401, api.anonymous.get(path), path);
    await expectStatus(401, api.anonymous.post('/pegs', {}));
    await expectStatus(200, api.anonymous.get('/_crudwright/aggregate/peg'));

    const { id } = await expectStatus(200, api.ann.post('/hats', { name: 'Cap' }));
    await expectStatus(204, api.ann.delete(`/hats/${id}`));
    const trashOf = async (client) => (await expectStatus(200, client.get('/api/v1/trashcan'))).count;
    assert.deepEqual([await trashOf(api.bob), await trashOf(api.anonymous)], [1, 0]);

    const [expanded, filtered] = ['/pegs?expand=hat', '/pegs?filter={"hat.name":"Fez"}'];
    assert.equal((await expectStatus(200, api.bob.get(expanded)))[0].hat.name, 'Fez');
    assert.equal((await expectStatus(200, api.anonymous.get(expanded)))[0].hat?.name, undefined);
    assert.equal((await expectStatus(200, api.bob.get(filtered))).length, 1);
    assert.equal((await expectStatus(200, api.anonymous.get(filtered))).length, 0);
  });
});

it('under edition 1 the policy alone decides, with a warning, and invalid input is 400', async () => {
  const document = { ...documentOf(operations, schemas), ...secured() };
  const [first, second] = [await blueprintOf(1, document), await blueprintOf(2, document)];
  assert.match(securityWarnings(first).join(), /lets anonymous callers use GET \/hats, .*POST \/pegs\. /);
  assert.doesNotMatch(securityWarnings(second).join(), /lets anonymous callers/);
  assert.ok(first.own.operations.every(({ needsLogin, invalidStatus }) => !needsLogin && !invalidStatus));
});

describe('a keyword that would not do what it says stops the start, and under edition 1 warns:', () => {
  const hats = crud('/hats', ref('Hat'));
  const withHat = (Hat, more) => documentOf({ ...hats, ...more }, { Hat });
  const renaming = {
    'POST /hats/{id}/dye': { ...echo(ref('Hat')), 'x-crud-action': 'update', 'x-crud-resource': 'dye' },
  };
  const faults = [
    [/POST \/hats\/\{id\}\/dye has an x-crud-resource of its own/, withHat(named(), renaming)],
    [
      /x-crud-role does nothing on "at", which is inside the field hat.made/,
      withHat(named({ made: object({ at: { ...text, 'x-crud-role': 'created' } }) })),
    ],
    [
      /x-crud-unique does nothing on "code"/,
      withHat(named({ tags: listOf(object({ code: { ...text, 'x-crud-unique': true } })) })),
    ],
    [
      /hat.mine has a type that cannot hold its x-crud-role/,
      withHat(named({ mine: { ...flag, 'x-crud-role': 'owner' } })),
    ],
    [/x-crud-table takes no schema/, withHat({ ...named(), 'x-crud-table': 'shop.hat' })],
  ];
  for (const [problem, document] of faults) {
    it(problem.source, async () => {
      await assert.rejects(
        blueprintOf(2, document),
        ({ message }) => problem.test(message) && /openapi\.yaml:\d+.*\n {2}fix: /.test(message),
      );
      assert.match((await blueprintOf(1, document)).own.warnings.join(), problem);
    });
  }

  it('an owner that is an object, which edition 2 shows', async () => {
    const document = withHat(named({ by: object({ name: text }, { 'x-crud-role': 'owner' }) }));
    assert.match((await blueprintOf(1, document)).own.warnings.join(), /hat.by .*set edition: 2/s);
    assert.equal((await blueprintOf(2, document)).own.resources[0].fields.get('by').role, 'ownerRecord');
  });

  it("but not one in another resource's record that this one has a copy of", async () => {
    const Peg = named({ name: { ...text, 'x-crud-unique': true } });
    const Hat = named({ peg: { ...ref('Peg'), 'x-crud-references': false } });
    const { own } = await blueprintOf(2, documentOf({ ...hats, ...crud('/pegs', ref('Peg')) }, { Hat, Peg }));
    assert.deepEqual(own.warnings, []);
  });
});

it('a rule that hides an object, or makes it read-only, covers the values that are shown inside it', async (t) => {
  const Photo = named({ exif: object({ caption: text }), rank: object({ id: integer }) });
  const write = { sends: object({ name: text, caption: text, rank_id: integer }), shows: ref('Photo') };
  const rules = [
    { principal: 'admin', resource: '*', actions: 'crudl' },
    { principal: 'user', resource: '*', actions: 'rul', hidden: ['exif'], readonly: ['rank'] },
  ];
  const api = await serve(
    { ...crud('/photos', ref('Photo')), 'POST /photos': write, 'PUT /photos/{id}': write },
    { Photo },
    { rbac: JSON.stringify({ policies: { photo: rules } }) },
  );
  t.after(() => api.close());
  const photo = await expectStatus(200, api.admin.post('/photos', { caption: 'Dawn', rank_id: 1 }));
  await expectStatus(400, api.ann.get('/photos?filter={"caption":"Dawn"}'));
  assert.deepEqual(await expectStatus(200, api.ann.get('/photos?search=Dawn')), []);
  for (const change of [{ caption: 'Dusk' }, { rank_id: 2 }])
    await expectStatus(403, api.ann.put(`/photos/${photo.id}`, change));
  await expectStatus(200, api.ann.put(`/photos/${photo.id}`, {}));
  assert.deepEqual(await expectStatus(200, api.admin.get(`/photos/${photo.id}`)), photo);
});
