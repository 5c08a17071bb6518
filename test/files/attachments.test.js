import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { BasicCRUD } from 'crudwright';
import { createClient } from '../../dist/testing/test-client.js';
import { audience, startTokenIssuer } from '../auth/support/token-issuer.js';
import { crud, echo, id, listOf, object, ref, serve, text } from '../styles/documents.js';
import { expectStatus } from '../support/expect-status.js';
import { base, files, formOf, png, upload } from './support.js';

const fileId = { ...text, nullable: true, 'x-crud-references': 'file' };
const routesOf = (path, name, key = 'id') => ({
  ...crud(path, ref(name), { key }),
  [`PATCH ${path}/{${key}}`]: echo(ref(name)),
});
const operations = {
  ...routesOf('/notes', 'Note'),
  ...routesOf('/notes/{id}/remarks', 'Remark', 'remarkId'),
  ...routesOf('/posters', 'Poster'),
  ...routesOf('/memos', 'Memo'),
  ...crud('/scans/{scan}/labels', ref('Label')),
  ...crud('/orders', ref('Order')),
  'POST /orders/{id}/lines': echo(ref('Line')),
  'DELETE /orders/{id}/lines/{lineId}': {},
  'GET /user': { 'x-crud-action': 'me', shows: ref('Profile') },
  'PUT /user': { 'x-crud-action': 'update-me', ...echo(ref('Profile')) },
};
operations['GET /posters/{id}'].security = [];
const schemas = {
  Note: object({
    id,
    editor: { ...text, 'x-crud-index': true },
    reader: { ...text, 'x-crud-index': true },
    photoId: fileId,
    contractId: fileId,
    proofId: { ...fileId, writeOnly: true },
    galleryIds: { ...listOf(text), 'x-crud-references': 'file' },
    cover: object({ id: text, name: text, size: { type: 'integer' } }, { 'x-crud-references': 'file' }),
  }),
  Remark: object({ id, photoId: fileId }),
  Poster: object({ id, photoId: fileId }),
  Memo: object({ id, photoId: fileId }),
  Order: object({
    id,
    reader: { ...text, 'x-crud-index': true },
    lines: listOf(ref('Line')),
    author: object({ username: text, avatarId: text }, { readOnly: true, 'x-crud-role': 'owner' }),
  }),
  Line: object({ id, title: text, photoId: fileId }),
  Profile: object({ username: text, avatarId: fileId, passportId: fileId }, { 'x-crud-extends': 'person' }),
  Label: object({ id, scan: { ...fileId, readOnly: true }, title: text }),
};
const rbac = `
definition:
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &everyone { principal: user, resource: '{resource}:*', actions: rl }
policies:
  note:
    - *owner
    - { principal: 'user/{editor}', resource: '{resource}:*', actions: rudl }
    - { principal: 'user/{reader}', resource: '{resource}:*', actions: rl, hidden: [contractId] }
  remark: [*owner, *everyone]
  poster: [*owner]
  memo: [*owner, *everyone]
  label: [*owner]
  order: [*owner, { principal: 'user/{reader}', resource: '{resource}:*', actions: rl }]
  line: [*owner, *everyone]
`;

class Memos extends BasicCRUD {
  get() {
    throw new Error('Nobody gets a memo.');
  }
}

const issuer = await startTokenIssuer(['file:read', 'file:write']);
const settings = {
  login_external_policy: 'open',
  trusted_issuers: [{ issuer: issuer.issuer, audience }],
  track_changes: true,
};
const api = await serve(operations, schemas, { rbac, settings, controllers: { memo: Memos } });
after(() => api.close().finally(issuer.close));
const { ann, bob, anonymous } = api;
const cat = await api.as('user');

const picture = async (user, fields) => (await upload(user, png(130, 10), 'a.png', fields)).id;
const noteOf = (user, values) => expectStatus(200, user.post('/notes', values));

/** The one status of all four ways to read the file. */
async function reading(user, file) {
  const tails = ['', '/content', '/content?width=120', '/link'];
  const replies = await Promise.all(tails.map((tail) => user.get(`${files}/${file}${tail}`)));
  return [...new Set(replies.map(({ status }) => status))].join();
}

describe('whoever reads a record', () => {
  it('reads its file, for as long as the record is there and has it', async () => {
    const photoId = await picture(ann);
    const { id } = await noteOf(ann, { photoId, reader: bob.uid });
    assert.deepEqual(
      [await reading(bob, photoId), await reading(cat, photoId), await reading(anonymous, photoId)],
      ['200', '404', '401'],
    );
    assert.equal((await bob.get(`${files}/${photoId}`)).body.rbac, 'r');
    assert.equal((await bob.get(files)).body.count, 0);
    await expectStatus(404, bob.put(`${files}/${photoId}`, { privacy: 'public' }));
    await expectStatus(404, bob.delete(`${files}/${photoId}`));
    await expectStatus(409, ann.delete(`${files}/${photoId}`));

    await expectStatus(204, ann.delete(`/notes/${id}`));
    assert.equal(await reading(bob, photoId), '404');
    await expectStatus(200, ann.put(`${base}/trashcan/note-${id}`, { status: 'active' }));
    assert.equal(await reading(bob, photoId), '200');
    await expectStatus(200, ann.patch(`/notes/${id}`, { photoId: null }));
    assert.equal(await reading(bob, photoId), '404');
  });

  it('sees its files in a list, in a member and by expand', async () => {
    const [first, second, cover, photoId] = await Promise.all([1, 2, 3, 4].map(() => picture(ann)));
    const { id } = await noteOf(ann, {
      galleryIds: [first, second],
      cover: { id: cover },
      photoId,
      reader: bob.uid,
    });
    const note = await expectStatus(200, bob.get(`/notes/${id}?expand=photo`));
    assert.deepEqual([note.galleryIds, note.cover.name, note.photo.width], [[first, second], 'a.png', 130]);
    assert.deepEqual(
      [await reading(bob, second), await reading(bob, cover), await reading(cat, second)],
      ['200', '200', '404'],
    );
    await expectStatus(409, ann.delete(`${files}/${first}`));
  });

  it('does not read the file in a field that is hidden or write-only', async () => {
    const [contractId, proofId] = [await picture(ann), await picture(ann)];
    const { id } = await noteOf(ann, { contractId, proofId, reader: bob.uid, editor: cat.uid });
    assert.deepEqual(
      [await reading(bob, contractId), await reading(cat, contractId), await reading(cat, proofId)],
      ['404', '200', '404'],
    );
    for (const [user, name] of [
      [bob, 'contract'],
      [cat, 'proof'],
    ]) {
      const expanded = await user.get(`/notes/${id}?expand=${name}`);
      const found = await user.get('/notes', { query: { filter: { id, [`${name}.name`]: 'a.png' } } });
      assert.doesNotMatch(expanded.text + found.text, /a\.png|"editor".*"editor"/s);
    }
  });

  it('needs to read its parent too', async () => {
    const photoId = await picture(ann);
    const { id } = await noteOf(ann, { reader: bob.uid });
    await expectStatus(200, ann.post(`/notes/${id}/remarks`, { photoId }));
    assert.deepEqual([await reading(bob, photoId), await reading(cat, photoId)], ['200', '404']);
  });

  it("reads the files of the records inside it, and what it shows of its owner's profile", async () => {
    const [photoId, avatarId, passportId] = await Promise.all([1, 2, 3].map(() => picture(ann)));
    await expectStatus(400, bob.put('/user', { avatarId }));
    await expectStatus(200, ann.put('/user', { avatarId, passportId }));
    assert.equal(await reading(bob, avatarId), '404');
    const { id } = await expectStatus(
      200,
      ann.post('/orders', { reader: bob.uid, lines: [{ title: 'A lamp', photoId }] }),
    );
    const { author, lines } = await expectStatus(200, bob.get(`/orders/${id}`));
    assert.deepEqual([author.avatarId, lines[0].photoId], [avatarId, photoId]);
    const readings = (user) =>
      Promise.all([photoId, avatarId, passportId].map((file) => reading(user, file)));
    assert.deepEqual(
      [await readings(bob), await readings(cat)],
      [
        ['200', '200', '404'],
        ['404', '404', '404'],
      ],
    );
  });

  it('needs no login where the record needs none', async () => {
    const photoId = await picture(ann);
    await expectStatus(200, ann.post('/posters', { photoId }));
    assert.equal(await reading(anonymous, photoId), '200');
  });

  it('gets nothing by the policy alone, where code decides what a read shows', async () => {
    const photoId = await picture(ann);
    await expectStatus(200, ann.post('/memos', { photoId }));
    assert.equal(await reading(bob, photoId), '404');
  });

  it('with an API key needs the scopes of both', async () => {
    const photoId = await picture(ann);
    await noteOf(ann, { photoId, reader: bob.uid });
    for (const [scopes, status] of [
      [['note:read'], '403'],
      [['file:read'], '404'],
      [['note:read', 'file:read'], '200'],
    ])
      assert.equal(await reading(await bob.apiKey({ scopes }), photoId), status, scopes.join());
  });
});

describe('to attach a file', () => {
  it('takes the right to update it, by every way', async () => {
    const readable = await picture(ann, { privacy: 'public' });
    const shared = await picture(ann);
    await noteOf(ann, { photoId: shared, editor: bob.uid });
    const own = await noteOf(bob, {});
    for (const file of [readable, shared, await picture(ann), 'none']) {
      for (const values of [{ photoId: file }, { galleryIds: [file] }, { cover: { id: file } }]) {
        assert.match(
          (await expectStatus(400, bob.post('/notes', values))).detail,
          /no file that you may use/,
        );
        await expectStatus(400, bob.patch(`/notes/${own.id}`, values));
      }
      await expectStatus(
        400,
        bob.post('/notes', `photoId\n${file}`, { headers: { 'content-type': 'text/csv' } }),
      );
      await expectStatus(400, bob.post(`/scans/${file}/labels`, { title: 'In the path' }));
    }
    await expectStatus(200, bob.post(`/scans/${await picture(bob)}/labels`, { title: 'In the path' }));
  });

  it("leaves another's files to be kept, taken off and restored, but not moved", async () => {
    const [photoId, first, second, own] = [
      await picture(ann),
      await picture(ann),
      await picture(ann),
      await picture(bob),
    ];
    const { id } = await noteOf(ann, { photoId, galleryIds: [first, second], editor: bob.uid });
    const changed = await expectStatus(
      200,
      bob.patch(`/notes/${id}`, { photoId, galleryIds: [own, second] }),
    );
    assert.deepEqual(changed.galleryIds, [own, second]);
    assert.equal(await reading(ann, own), '200');
    await expectStatus(400, bob.patch(`/notes/${id}`, { contractId: photoId }));
    await expectStatus(400, bob.patch(`/notes/${id}`, { galleryIds: [first] }));

    await expectStatus(200, bob.patch(`/notes/${id}`, { contractId: own }));
    await expectStatus(204, ann.delete(`/notes/${id}`));
    await expectStatus(200, ann.put(`${base}/trashcan/note-${id}`, { status: 'active' }));
  });

  it('takes the scope file:write, of a key and of a token', async () => {
    const photoId = await picture(ann);
    for (const [scopes, status] of [
      [['note:write', 'file:read'], 400],
      [['note:write', 'file:write'], 200],
    ])
      await expectStatus(status, (await ann.apiKey({ scopes })).post('/notes', { photoId }));

    const clientOf = async (scope) =>
      createClient(api.url, (await issuer.tokensOf('dee', scope)).access_token);
    const [reader, writer] = [await clientOf('file:read'), await clientOf('file:write')];
    await expectStatus(403, reader.post(files, formOf('x')));
    const theirs = await picture(writer);
    assert.equal(await reading(reader, theirs), '200');
    await expectStatus(400, reader.post('/notes', { photoId: theirs }));
    await expectStatus(200, writer.post('/notes', { photoId: theirs }));
  });
});
