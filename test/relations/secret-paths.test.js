// Public operations whose paths only the holders of a link know.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { base, historyOf } from '../changes/support.js';
import { text } from '../engine/shop.js';
import { startService } from '../support/service.js';
import { documentWith, id, integer, make, object, pathsOf, read } from './market.js';

const open = { security: [] };
const reads = { more: { list: open, get: open } };
const named = (more, keywords) => object({ id, name: text, ...more }, undefined, keywords);

const document = documentWith(
  {
    ...pathsOf('/artists', 'Artist', reads),
    ...pathsOf('/walls', 'Wall', { more: { get: open } }),
    ...pathsOf('/walls/{wallId}/frames', 'Frame', reads),
    ...pathsOf('/walls/{wallId}/posters', 'Poster', reads),
    ...pathsOf('/walls/{wallId}/notices', 'Notice', reads),
    ...pathsOf('/posters/{posterId}/stickers', 'Sticker', reads),
    ...pathsOf('/artists/{artistId}/prints', 'Print', reads),
    ...pathsOf('/by-code/{code}/parcels', 'Parcel', reads),
  },
  {
    Artist: named(),
    Wall: named(),
    Frame: named(),
    Poster: named({ artistId: integer, frameId: integer }),
    Notice: named({}, { 'x-crud-expose': true }),
    Sticker: named(),
    Print: named(),
    Parcel: named({ code: integer }),
  },
);

describe('what a public operation shows behind a secret path', () => {
  let api, owner, strangers, artist, wall, poster;
  const namesFor = async (client, resource) =>
    (await read(client, `${base}/aggregate/${resource}`, { group: 'name' })).items.map(({ name }) => name);

  before(async () => {
    api = await startService({ document, settings: { edition: 2, track_changes: true } });
    owner = await api.as();
    strangers = [api.anonymous, await api.as()];
    artist = await make(owner, '/artists', { name: 'artist' });
    wall = await make(owner, '/walls', {});
    const frame = await make(owner, `/walls/${wall.id}/frames`, {});
    poster = await make(owner, `/walls/${wall.id}/posters`, {
      name: 'poster',
      artistId: artist.id,
      frameId: frame.id,
    });
    await make(owner, `/walls/${wall.id}/notices`, { name: 'notice' });
    await make(owner, `/posters/${poster.id}/stickers`, { name: 'sticker' });
    await make(owner, `/artists/${artist.id}/prints`, { name: 'print' });
    await make(owner, '/by-code/4711/parcels', { name: 'parcel' });
  });
  after(() => api?.close());

  for (const resource of ['poster', 'sticker', 'parcel'])
    it(`is in no stranger's aggregate or history: ${resource}`, async () => {
      assert.deepEqual(await namesFor(owner, resource), [resource]);
      assert.equal((await historyOf(owner, resource)).length, 1);
      for (const stranger of strangers) {
        assert.deepEqual(await namesFor(stranger, resource), []);
        assert.deepEqual(await historyOf(stranger, resource), []);
      }
    });

  it('is not given for a guessed key, or through another resource', async () => {
    const postersFor = async (client) =>
      (await read(client, `/artists/${artist.id}`, { expand: 'posters' })).posters.length;
    assert.deepEqual([(await historyOf(owner, 'poster', poster.id)).length, await postersFor(owner)], [1, 1]);
    for (const stranger of strangers) {
      assert.deepEqual(await historyOf(stranger, 'poster', poster.id), []);
      assert.equal(await postersFor(stranger), 0);
    }
  });

  it('is there for whoever has the link', async () => {
    for (const stranger of strangers) {
      const { posters } = await read(stranger, `/walls/${wall.id}`, { expand: 'posters.stickers' });
      assert.equal(posters[0].stickers[0].name, 'sticker');
      const [frame] = await read(stranger, `/walls/${wall.id}/frames`, { expand: 'posters' });
      assert.equal(frame.posters[0].name, 'poster');
    }
  });

  it('is open below a parent that anyone can list, and with x-crud-expose', async () => {
    for (const stranger of strangers)
      for (const resource of ['print', 'notice'])
        assert.deepEqual(await namesFor(stranger, resource), [resource]);
  });
});
