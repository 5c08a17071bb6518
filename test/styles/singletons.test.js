import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD, Problem } from '../../dist/index.js';
import { expectStatus } from '../support/expect-status.js';
import { atOnce, refusedFor, statusCounts } from '../support/replies.js';
import { crud, echo, flag, integer, named, object, ref, serve, text } from './documents.js';

const readAndPut = (path, name) => ({
  [`GET ${path}`]: { shows: ref(name) },
  [`PUT ${path}`]: echo(ref(name)),
});
const operations = {
  ...crud('/bikes', ref('Bike')),
  'PATCH /bikes/{id}': echo(ref('Bike')),
  ...readAndPut('/bikes/{id}/tuning', 'Tuning'),
  'PATCH /bikes/{id}/tuning': echo(ref('Tuning')),
  ...readAndPut('/bikes/{id}/lock', 'Lock'),
  'DELETE /bikes/{id}/lock': {},
  ...readAndPut('/bikes/{id}/colour', 'Colour'),
  ...readAndPut('/settings', 'Settings'),
  ...readAndPut('/me/preferences', 'Preferences'),
};
const schemas = {
  Bike: named({ colour: text, uid: { ...text, 'x-crud-role': 'owner' } }),
  Tuning: object({ gears: { ...integer, default: 3 }, note: text }),
  Lock: object({ code: text }, { required: ['code'] }),
  Colour: object({ colour: text }),
  Settings: object({ open: { ...flag, default: true }, motto: text }),
  Preferences: object({ theme: text }),
};
const rbac = `policies:
  '*':
    - { principal: admin, resource: '*', actions: crudl }
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  setting:
    - { principal: admin, resource: '*', actions: ru }
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crud }
    - { principal: user, resource: '*', actions: r }
`;

class TuningController extends BasicCRUD {
  update(call, key, changes) {
    if (changes.gears > 30) throw Problem.field('gears', 'are too many');
    return super.update(call, key, changes);
  }
}

let api;
before(
  async () => (api = await serve(operations, schemas, { rbac, controllers: { tuning: TuningController } })),
);
after(() => api.close());
const ok = (request) => expectStatus(200, request);
const newBike = async () => `/bikes/${(await ok(api.ann.post('/bikes', { name: 'Red' }))).id}`;
const rowsIn = (table) =>
  api.service.database.work(async (db) => (await db.query(`SELECT FROM ${table}`)).length);

describe('a singleton under a parent', () => {
  it('has its defaults until it is written, and is one record for each parent', async () => {
    const [one, other] = [await newBike(), await newBike()];
    assert.deepEqual(await ok(api.ann.get(`${one}/tuning`)), { gears: 3 });
    assert.deepEqual(await ok(api.ann.put(`${one}/tuning`, { gears: 7, note: 'Hills' })), {
      gears: 7,
      note: 'Hills',
    });
    await ok(api.ann.patch(`${other}/tuning`, { note: 'Flat' }));
    await ok(api.ann.put(`${one}/tuning`, { gears: 8 }));
    assert.deepEqual(await ok(api.ann.get(`${one}/tuning`)), { gears: 8 });
    assert.deepEqual(await ok(api.ann.get(`${other}/tuning`)), { gears: 3, note: 'Flat' });
    await expectStatus(404, api.ann.get('/bikes/9999/tuning'));
    await expectStatus(404, api.ann.put('/bikes/9999/tuning', {}));
  });

  it("belongs to the parent's owner, whoever writes it first", async () => {
    const bike = await newBike();
    await expectStatus(404, api.bob.get(`${bike}/tuning`));
    await expectStatus(404, api.bob.put(`${bike}/tuning`, { gears: 1 }));
    await ok(api.admin.put(`${bike}/tuning`, { gears: 5 }));
    assert.deepEqual(await ok(api.ann.get(`${bike}/tuning`)), { gears: 5 });
    await ok(api.admin.patch(bike, { uid: api.bob.uid }));
    assert.deepEqual(await ok(api.bob.get(`${bike}/tuning`)), { gears: 5 });
  });

  it('goes through update from the first write on, and one that is refused stores nothing', async () => {
    const [bike, before] = [await newBike(), await rowsIn('tuning')];
    await refusedFor('gears', api.ann.put(`${bike}/tuning`, { gears: 99 }));
    await refusedFor('gears', api.ann.put(`${bike}/tuning`, { gears: 2 ** 64 * -1 }));
    assert.equal(await rowsIn('tuning'), before);
    const replies = await atOnce(6, (gears) => api.ann.put(`${bike}/tuning`, { gears }));
    assert.deepEqual(statusCounts(replies), { 200: 6 });
    assert.equal(await rowsIn('tuning'), before + 1);
  });

  it('is absent until written if it can be deleted, and goes with its parent', async () => {
    const bike = await newBike();
    await expectStatus(404, api.ann.get(`${bike}/lock`));
    const { headers } = await api.ann.put(`${bike}/lock`, { code: '12' });
    const ifMatch = { headers: { 'if-match': headers.get('etag') } };
    await ok(api.ann.put(`${bike}/lock`, { code: '34' }, ifMatch));
    await expectStatus(412, api.ann.put(`${bike}/lock`, { code: '56' }, ifMatch));
    await expectStatus(204, api.ann.delete(`${bike}/lock`));
    await expectStatus(404, api.ann.get(`${bike}/lock`));
    await ok(api.ann.put(`${bike}/lock`, { code: '78' }));
    await expectStatus(204, api.ann.delete(bike));
    await expectStatus(404, api.ann.get(`${bike}/lock`));
  });

  it('is not made of members that the parent has', async () => {
    await expectStatus(501, api.ann.put(`${await newBike()}/colour`, { colour: 'red' }));
  });
});

it('a singleton of the whole service belongs to nobody, so a rule for own records does not reach it', async () => {
  assert.deepEqual(await ok(api.ann.get('/settings')), { open: true });
  await expectStatus(403, api.ann.put('/settings', { motto: 'Mine' }));
  assert.equal(await rowsIn('setting'), 0);
  await ok(api.admin.put('/settings', { motto: 'Ride' }));
  assert.deepEqual(await ok(api.bob.get('/settings')), { open: true, motto: 'Ride' });
  await expectStatus(401, api.anonymous.get('/settings'));
});

it('a singleton under /me is one for each caller', async () => {
  await ok(api.ann.put('/me/preferences', { theme: 'dark' }));
  assert.deepEqual(await ok(api.ann.get('/me/preferences')), { theme: 'dark' });
  assert.deepEqual(await ok(api.bob.get('/me/preferences')), {});
  assert.deepEqual(await ok(api.admin.get('/me/preferences')), {});
});
