import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { BasicCRUD, Problem } from 'crudwright';
import { documentOf } from '../document/model-of.js';
import { crud, echo, id, integer, listOf, object, ref, serve, text } from '../styles/documents.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { publicDocuments, withoutPublicDocuments } from '../support/public-documents.js';
import { startService } from '../support/service.js';
import { base, fetchBytes, files, formOf, keysIn, noise, png, sha256, storeOf } from './support.js';

const binary = { ...text, format: 'binary' };
const taking = (type, schema = binary, more) => ({
  requestBody: { content: { [type]: { schema, ...more } } },
});
const giving = (type) => ({
  responses: { 200: { description: 'The file', content: { [type]: { schema: binary } } } },
});
const described = object(
  { id: text, fileName: text, size: integer, url: { ...text, format: 'uri' } },
  { required: ['id', 'url'] },
);

const operations = {
  ...crud('/cases', ref('Case')),
  'PATCH /cases/{id}': echo(ref('Case')),
  ...crud('/cases/{id}/steps', ref('Step'), { key: 'stepId' }),
  'PUT /cases/{id}/steps/{stepId}/table': taking('text/csv'),
  'GET /cases/{id}/steps/{stepId}/table': giving('text/csv'),
  'POST /cases/{id}/uploadPhoto': {
    ...taking(
      'multipart/form-data',
      object({ image: binary, rank: integer, password: text }, { required: ['image'] }),
      {
        encoding: { image: { contentType: 'image/png, image/jpeg' } },
      },
    ),
    shows: ref('Case'),
  },
  'GET /cases/{id}/photo': giving('image/*'),
  'DELETE /cases/{id}/photo': {},
  'POST /cases/{id}/attachments': {
    ...taking('multipart/form-data', object({ files: listOf(binary) })),
    shows: listOf(described),
  },
  'GET /cases/{id}/attachments/{attachmentId}': {
    ...giving('application/octet-stream'),
    operationId: 'getAttachment',
  },
  'DELETE /cases/{id}/attachments/{attachmentId}': {},
  'PUT /cases/{id}/pages/{name}': { ...taking('application/pdf'), shows: object({ data: described }) },
  'GET /cases/{id}/pages/{name}': giving('application/pdf'),
  'POST /cases/{id}/gallery': {
    ...taking(
      'multipart/form-data',
      object({ file: { ...binary, contentMediaType: 'image/png' }, caption: text }),
    ),
    shows: ref('Slide'),
  },
  'GET /cases/{id}/gallery': { shows: object({ slides: listOf(ref('Slide')) }) },
  ...crud('/cases/{id}/exhibits', ref('Exhibit'), { key: 'exhibitId' }),
  'POST /cases/{id}/exhibits': {
    ...taking('multipart/form-data', object({ files: listOf(binary), caption: text })),
    shows: listOf(ref('Exhibit')),
  },
  'GET /cases/{id}/exhibits/{exhibitId}/download': giving('application/octet-stream'),
  ...crud('/papers', ref('Paper')),
  'POST /papers': { ...taking('application/pdf'), query: { title: text }, shows: ref('Paper') },
  'GET /papers/{id}/file': giving('application/pdf'),
  'POST /cases/{id}/import': {
    ...taking('application/octet-stream'),
    operationId: 'importCase',
    shows: object({ size: integer }),
  },
  'GET /cases/{id}/qr': giving('image/png'),
  'PUT /cases/{id}/tip': { ...taking('text/plain'), security: [] },
  'POST /uploads': taking('application/octet-stream'),
};
const schemas = {
  Case: object(
    { id, title: text, state: text, editor: { ...text, 'x-crud-index': true } },
    { 'x-crud-frozen-when': { state: ['closed'] }, 'x-crud-expose': true },
  ),
  Step: object({ id, title: text, photoId: { ...text, 'x-crud-references': 'file' } }),
  Slide: object({ url: text, caption: text, width: integer }),
  Exhibit: object({
    id,
    fileName: text,
    size: integer,
    caption: { ...text, maxLength: 9 },
    downloadUrl: text,
  }),
  Paper: object({ id, title: text, contentType: text }),
};
const rbac = `
definition:
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
policies:
  case:
    - *owner
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', operations: [getAttachment] }
    - { principal: 'user/{editor}', resource: '{resource}:*', actions: rul }
    - { principal: auditor, resource: '{resource}:*', actions: rl }
  step: [*owner]
  exhibit: [*owner, { principal: auditor, resource: '{resource}:*', actions: rl, hidden: [caption] }]
  paper: [*owner]
  uploads: [{ principal: user, resource: '{resource}:*', actions: c }]
`;

class Cases extends BasicCRUD {
  async get(call, key) {
    const found = await super.get(call, key);
    if (found.state === 'draft' && call.caller.roles.includes('auditor'))
      throw new Problem('not-found', 'A draft.');
    return { ...found, title: found.title.toUpperCase() };
  }
  importCase({ body }) {
    return { size: body.length };
  }
}

const api = await serve(operations, schemas, {
  rbac,
  controllers: { case: Cases },
  settings: { file_bytes_max: 2_000_000 },
});
after(() => api.close());
const { ann, bob } = api;
const [auditor, store] = [await api.as('auditor'), await storeOf(api)];

const as = (type, headers) => ({ headers: { 'content-type': type, ...headers } });
const newCase = async (values) =>
  `/cases/${(await expectStatus(200, ann.post('/cases', { title: 'A case', ...values }))).id}`;
const sendPhoto = (user, path, bytes, fields) =>
  user.post(`${path}/uploadPhoto`, formOf(bytes, 'photo.png', fields, 'image'));
const fileOf = ({ headers }) => new URL(headers.get('location')).pathname.replace(/\/content$/, '');

describe('an upload on the route of a record', () => {
  it('is stored as its file, which the matching GET sends to its readers', async () => {
    const path = await newCase();
    await expectStatus(404, ann.get(`${path}/photo`));
    const sent = await sendPhoto(ann, path, png(9, 9), { rank: '3', password: 'hunter2' });
    assert.equal((await expectStatus(200, sent)).title, 'A CASE');
    const { name, metadata, uid } = await expectStatus(200, auditor.get(fileOf(sent)));
    assert.deepEqual([name, metadata, uid], ['photo.png', { rank: 3 }, ann.uid]);

    const got = await fetchBytes(api, auditor, `${path}/photo`);
    assert.deepEqual([got.headers.get('content-type'), sha256(got.bytes)], ['image/png', sha256(png(9, 9))]);
    assert.equal(
      (await fetchBytes(api, ann, `${path}/photo`, { headers: { range: 'bytes=1-3' } })).text,
      'PNG',
    );
    for (const address of [`${path}/photo`, `${fileOf(sent)}/content`])
      await expectStatus(404, bob.get(address));
    await expectStatus(404, ann.get(`${await newCase()}/photo`));
  });

  it('needs the right to update the record, and the declared type in its bytes', async () => {
    const path = await newCase();
    const keys = await keysIn(store);
    await expectStatus(403, sendPhoto(auditor, path, png(9, 9)));
    await expectStatus(404, sendPhoto(bob, path, png(9, 9)));
    await expectStatus(401, sendPhoto(api.anonymous, path, png(9, 9)));
    await expectStatus(400, sendPhoto(ann, path, png(9, 9), { rank: 'first' }));
    assert.match(
      (await expectStatus(415, sendPhoto(ann, path, '<html>'))).detail,
      /are text\/html, and not image\/png or image\/jpeg/,
    );
    await expectStatus(415, ann.put(`${path}/pages/a`, png(9, 9), as('application/pdf')));
    await expectStatus(415, ann.put(`${path}/pages/a`, '%PDF-1.4', as('text/plain')));
    await expectStatus(413, ann.put(`${path}/pages/a`, noise(2_000_001), as('application/pdf')));
    assert.deepEqual(await keysIn(store), keys);
  });

  it('replaces the one before it, which goes to the trashcan', async () => {
    const path = await newCase();
    const [first, ...later] = await Promise.all([1, 2, 3].map((size) => sendPhoto(ann, path, png(size, 1))));
    const statuses = await Promise.all(
      [first, ...later].map(async (sent) => (await ann.get(fileOf(sent))).status),
    );
    assert.deepEqual(statuses.sort(), [200, 404, 404]);
    await expectStatus(403, auditor.delete(`${path}/photo`));
    await expectStatus(204, ann.delete(`${path}/photo`));
    await expectStatus(404, ann.get(`${path}/photo`));
    await expectStatus(
      200,
      ann.put(`${base}/trashcan/file-${fileOf(first).split('/').at(-1)}`, { status: 'active' }),
    );
    await expectStatus(404, ann.get(`${path}/photo`));
  });

  it('may be named by its path, be larger than a body, and depend on an ETag', async () => {
    const path = await newCase();
    const put = (name, text, headers) =>
      ann.put(`${path}/pages/${name}`, `%PDF-1.4\n${text}`, as('application/pdf', headers));
    const { data } = await expectStatus(200, put('one.pdf', 'x'.repeat(1_500_000)));
    assert.deepEqual(
      [data.fileName, data.size, data.url],
      ['one.pdf', 1_500_009, `${api.url}${files}/${data.id}/content`],
    );
    await expectStatus(200, put('two.pdf', 'two', { 'if-none-match': '*' }));
    await expectStatus(412, put('two.pdf', 'lost', { 'if-none-match': '*' }));
    await expectStatus(412, put('two.pdf', 'lost', { 'if-match': '"other"' }));
    await expectStatus(
      200,
      put('two.pdf', 'new', { 'if-match': (await ann.get(`${path}/pages/two.pdf`)).headers.get('etag') }),
    );
    assert.equal((await ann.get(`${path}/pages/two.pdf`)).text, '%PDF-1.4\nnew');
    assert.equal((await ann.get(`${path}/pages/one.pdf`)).text.length, 1_500_009);
  });

  it('adds to a list, all files or none, and a rule that names the GET holds on the built-in routes too', async () => {
    const path = await newCase();
    const send = (...contents) => {
      const form = new FormData();
      for (const [at, bytes] of contents.entries()) form.append('files', new Blob([bytes]), `${at}.bin`);
      return ann.post(`${path}/attachments`, form);
    };
    const contents = [noise(300_000, 'a'), noise(0), noise(10, 'b'), noise(200_000, 'c')];
    const made = [
      ...(await expectStatus(200, send(...contents.slice(0, 3)))),
      ...(await expectStatus(200, send(contents[3]))),
    ];
    for (const [at, { id }] of made.entries())
      assert.equal(
        sha256((await fetchBytes(api, ann, `${path}/attachments/${id}`)).bytes),
        sha256(contents[at]),
      );
    const keys = await keysIn(store);
    await expectStatus(413, send('fits', noise(2_000_001)));
    assert.deepEqual(await keysIn(store), keys);

    const [{ id }, kept] = made;
    await expectStatus(403, auditor.get(`${path}/attachments/${id}`));
    await expectStatus(404, auditor.get(`${files}/${id}/content`));
    await expectStatus(404, ann.get(`${await newCase()}/attachments/${id}`));
    await expectStatus(204, ann.delete(`${path}/attachments/${id}`));
    await expectStatus(404, ann.get(`${path}/attachments/${id}`));
    await expectStatus(200, ann.get(`${path}/attachments/${kept.id}`));
  });

  it('stays with a deleted record, and is purged with it and with its parent', async () => {
    const path = await newCase();
    const step = `${path}/steps/${(await expectStatus(200, ann.post(`${path}/steps`, { title: 'First' }))).id}`;
    const keys = await keysIn(store);
    const sent = [
      await sendPhoto(ann, path, png(5, 5)),
      await ann.put(`${step}/table`, 'a,b\n1,2\n', as('text/csv')),
    ];
    const entry = `${base}/trashcan/case-${path.split('/').at(-1)}`;
    await expectStatus(204, ann.delete(path));
    await expectStatus(404, auditor.get(fileOf(sent[0])));
    await expectStatus(200, ann.put(entry, { status: 'active' }));
    const table = await ann.get(`${step}/table`);
    assert.deepEqual([table.text, table.headers.get('content-type')], ['a,b\n1,2\n', 'text/csv']);

    await expectStatus(204, ann.delete(`${path}?force=true`));
    for (const one of sent) await expectStatus(404, ann.get(fileOf(one)));
    assert.deepEqual(await keysIn(store), keys);
  });

  it('cannot be taken away by an uploader who has lost the record', async () => {
    const path = await newCase({ editor: bob.uid });
    const sent = await sendPhoto(bob, path, png(5, 5));
    await expectStatus(200, ann.patch(path, { editor: ann.uid }));
    await expectStatus(403, bob.delete(fileOf(sent)));
    await expectStatus(403, bob.put(fileOf(sent), { name: 'other.exe' }));
    await expectStatus(204, ann.delete(path));
    await expectStatus(403, bob.delete(fileOf(sent)));
    await expectStatus(200, ann.put(`${base}/trashcan/case-${path.split('/').at(-1)}`, { status: 'active' }));
    await expectStatus(200, ann.get(`${path}/photo`));
  });

  it('can be replaced and purged although its uploader has attached it elsewhere', async () => {
    const { id } = await expectStatus(200, bob.post('/cases', { title: 'His own' }));
    for (const takeAway of [
      (path) => sendPhoto(ann, path, png(6, 6)),
      (path) => ann.delete(`${path}?force=true`),
    ]) {
      const path = await newCase({ editor: bob.uid });
      const file = fileOf(await sendPhoto(bob, path, png(5, 5)));
      await expectStatus(200, bob.post(`/cases/${id}/steps`, { photoId: file.split('/').at(-1) }));
      assert.ok((await takeAway(path)).status < 300);
      assert.deepEqual([(await bob.get(`${file}/content`)).status, (await ann.get(file)).status], [200, 404]);
    }
  });

  it('is not sent where an overridden get refuses the record', async () => {
    const path = await newCase({ state: 'draft' });
    await expectStatus(200, sendPhoto(ann, path, png(5, 5)));
    assert.equal((await expectStatus(404, auditor.get(`${path}/photo`))).detail, 'A draft.');
  });

  it('freezes with its record', async () => {
    const path = await newCase();
    const step = `${path}/steps/${(await expectStatus(200, ann.post(`${path}/steps`, { title: 'First' }))).id}`;
    const sent = await sendPhoto(ann, path, png(5, 5));
    await expectStatus(200, ann.patch(path, { state: 'closed' }));
    await expectStatus(409, sendPhoto(ann, path, png(6, 6)));
    await expectStatus(409, ann.put(`${step}/table`, 'a', as('text/csv')));
    for (const address of [`${path}/photo`, fileOf(sent)]) await expectStatus(409, ann.delete(address));
    await expectStatus(200, ann.get(`${path}/photo`));
  });
});

describe('the files of a record', () => {
  it('are listed with what was sent beside them', async () => {
    const path = `${await newCase()}/gallery`;
    assert.deepEqual(await expectStatus(200, ann.get(path)), { slides: [] });
    const slides = [];
    for (const width of [3, 4])
      slides.push(
        await expectStatus(200, ann.post(path, formOf(png(width, 1), 'a.png', { caption: `No. ${width}` }))),
      );
    assert.deepEqual(
      slides.map(({ caption, width }) => [caption, width]),
      [
        ['No. 3', 3],
        ['No. 4', 4],
      ],
    );
    assert.deepEqual(await expectStatus(200, auditor.get(path)), { slides });
    assert.deepEqual((await fetchBytes(api, auditor, slides[1].url)).bytes, png(4, 1));
    await expectStatus(404, bob.get(path));
    await expectStatus(415, ann.post(path, formOf('%PDF-1.4')));
  });

  it('are scaled on its own route, and never replaced by a text part', async () => {
    const path = await newCase();
    await expectStatus(200, sendPhoto(ann, path, png(240, 2)));
    const form = new FormData();
    form.append('image', 'photo.png');
    assert.match(
      (await expectStatus(400, ann.post(`${path}/uploadPhoto`, form))).detail,
      /image is text, and not a file/,
    );
    assert.equal((await fetchBytes(api, ann, `${path}/photo?width=120`)).bytes.readUInt32BE(16), 120);
    await expectStatus(400, ann.get(`${path}/photo?width=7`));
  });
});

describe('an upload to a collection', () => {
  const send = (user, path, caption, ...contents) => {
    const form = formOf(contents[0], '0.txt', { caption }, 'files');
    for (const bytes of contents.slice(1)) form.append('files', new Blob([bytes]), '1.txt');
    return user.post(`${path}/exhibits`, form);
  };

  it('makes a record for each file, under its policy, and the file goes with that', async () => {
    const path = await newCase();
    const keys = await keysIn(store);
    await expectStatus(403, send(auditor, path, 'Knife', 'a'));
    assert.equal((await expectStatus(400, send(ann, path, 'Far too long', 'a'))).errors[0].field, 'caption');
    const made = await expectStatus(200, send(ann, path, 'Knife', 'first', 'second!'));
    assert.deepEqual(
      made.map(({ fileName, size, caption }) => [fileName, size, caption]),
      [
        ['0.txt', 5, 'Knife'],
        ['1.txt', 7, 'Knife'],
      ],
    );
    assert.deepEqual(await expectStatus(200, ann.get(`${path}/exhibits`)), made);
    const [, { id, downloadUrl }] = made;
    for (const address of [`${path}/exhibits/${id}/download`, downloadUrl]) {
      assert.equal((await auditor.get(address)).text, 'second!');
      await expectStatus(404, bob.get(address));
    }
    const file = downloadUrl.replace(/\/content$/, '');
    assert.doesNotMatch((await auditor.get(file)).text, /Knife/);
    await expectStatus(403, ann.delete(file));
    for (const one of made) await expectStatus(204, ann.delete(`${path}/exhibits/${one.id}?force=true`));
    assert.deepEqual(await keysIn(store), keys);
  });

  it('needs no parent', async () => {
    const post = (user) => user.post('/papers?title=Thesis', '%PDF-1.4', as('application/pdf'));
    const { id, ...paper } = await expectStatus(200, post(ann));
    assert.deepEqual(paper, { title: 'Thesis', contentType: 'application/pdf' });
    assert.equal(
      (await ann.get(`/papers/${id}/file`)).headers.get('content-disposition'),
      'inline; filename="paper.pdf"',
    );
    await expectStatus(404, bob.get(`/papers/${id}/file`));
    await expectStatus(403, post(await ann.apiKey({ scopes: ['case:write'] })));
  });
});

describe('a binary operation stays custom', () => {
  it('with a handler, without a record, or without an upload to match', async () => {
    const path = await newCase();
    assert.deepEqual(
      await expectStatus(200, ann.post(`${path}/import`, noise(7), as('application/octet-stream'))),
      { size: 7 },
    );
    await expectStatus(501, ann.post('/uploads', noise(7), as('application/octet-stream')));
    await expectStatus(501, ann.get(`${path}/qr`));
    await expectStatus(
      400,
      ann.post(`${base}/batch`, { requests: [{ method: 'GET', path: `${path}/photo` }] }),
    );
  });

  for (const [label, settings, detail] of [
    ['under edition 1', { files_enable: true }, /"case"\.$/],
    ['while files are off', { edition: 2, files_enable: false }, /or the setting file_store_url/],
  ]) {
    it(label, async (t) => {
      const few = Object.entries(operations).filter(([line]) => /\/cases(\/\{id\}(\/pages.*)?)?$/.test(line));
      const other = await startService({ document: documentOf(Object.fromEntries(few), schemas), settings });
      t.after(() => other.close());
      const { id } = await expectStatus(200, other.admin.post('/cases', { title: 'A case' }));
      const refused = await expectStatus(
        501,
        other.admin.put(`/cases/${id}/pages/a`, '%PDF-1.4', as('application/pdf')),
      );
      assert.match(refused.detail, detail);
    });
  }
});

it("Petstore's uploadImage, unedited, stores a picture", { skip: withoutPublicDocuments }, async (t) => {
  const store = await startService({ path: publicDocuments['swagger-petstore'], settings: { edition: 2 } });
  t.after(() => store.close());
  const user = await store.as('user');
  const { id } = await expectStatus(200, user.post('/api/v3/pet', { name: 'Rex', photoUrls: [] }));
  const send = (petId, type) =>
    user.post(`/api/v3/pet/${petId}/uploadImage?additionalMetadata=Asleep`, png(30, 20), as(type));
  const sent = await send(id, 'application/octet-stream');
  assert.deepEqual([sent.status, sent.body.code, sent.body.type], [200, 200, 'image/png']);
  const { name, width, metadata } = await expectStatus(200, user.get(fileOf(sent)));
  assert.deepEqual([name, width, metadata], ['image.png', 30, { additionalMetadata: 'Asleep' }]);
  assert.deepEqual((await fetchBytes(store, user, sent.headers.get('location'))).bytes, png(30, 20));
  await expectStatus(200, send(id, 'image/png'));
  await expectStatus(404, send(id + 1, 'image/png'));
  assert.equal((await user.get(files)).body.count, 2);
});

it('inspect says what each operation does with files', async () => {
  const file = join(scratchFolder({ 'openapi.yaml': documentOf(operations, schemas) }), 'openapi.yaml');
  const { stdout } = await runCli(['inspect', file]);
  for (const line of [
    /uploadPhoto +replace case file "photo"/,
    /attachments +upload case file "attachment"/,
    /photo +remove case file "photo"/,
    / 2 custom/,
  ])
    assert.match(stdout, line);
});
