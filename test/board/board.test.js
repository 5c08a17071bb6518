import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, before, describe, test } from 'node:test';
import { repositoryRoot } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { startService } from '../support/service.js';

const api = '/api/v1';
const licence = 'Data © the makers of the map';
const searches = [];

/** Answers as Nominatim's `/search` does with `format=jsonv2`, or fails in the way that the address names. */
const geocoder = createServer((request, response) => {
  const url = new URL(request.url, 'http://stand-in');
  searches.push({ url, agent: request.headers['user-agent'], at: performance.now() });
  const address = url.searchParams.get('q');
  if (address.includes('Dropped')) return request.socket.destroy();
  if (address.includes('Broken')) return response.writeHead(503).end('<html>');
  return response.end(JSON.stringify([{ lat: '48.8584', lon: '2.2945', licence }]));
});

let app, ann, bob, eve;
const create = (client, resource, body) => expectStatus(201, client.post(`${api}/${resource}`, body));

before(async () => {
  await once(geocoder.listen(0, '127.0.0.1'), 'listening');
  const geocoder_url = `http://127.0.0.1:${geocoder.address().port}/maps?key=k1`;
  app = await startService({ path: repositoryRoot, settings: { geocoder_url } });
  [ann, bob, eve] = await Promise.all([app.as(), app.as(), app.as()]);
});
after(async () => {
  await app.close();
  geocoder.close();
});

describe('messages', () => {
  test('a member reads one until they are removed, and an outsider never', async () => {
    const list = await create(ann, 'list', { name: 'book club' });
    await expectStatus(200, ann.put(`${api}/list/${list.id}`, { members: [bob.uid] }));
    const message = await create(ann, 'message', {
      list_id: list.id,
      content: 'Tuesday?',
      privacy: 'member',
    });
    assert.match(message.id, /^x-\w{8,14}$/);
    assert.deepEqual([message.uid, message.owner, message.category], [ann.uid, ann.username, 'default']);

    const path = `${api}/message/${message.id}`;
    const { content, rbac } = await expectStatus(200, bob.get(path));
    assert.deepEqual([content, rbac], ['Tuesday?', 'rl']);
    await expectStatus(404, eve.get(path));
    await expectStatus(400, eve.post(`${api}/message`, { list_id: list.id, content: 'Hello?' }));

    await expectStatus(200, ann.put(`${api}/list/${list.id}`, { members: [] }));
    await expectStatus(404, bob.get(path));
    assert.equal((await bob.get(`${api}/message?list_id=${list.id}`)).body.count, 0);
    await expectStatus(400, bob.post(`${api}/message`, { list_id: list.id, content: 'Still here?' }));
  });

  test('count against message_daily_total, unless they are refused', async () => {
    await expectStatus(
      201,
      app.admin.post(`${api}/grant`, { uid: eve.uid, name: 'message_daily_total', value: '2' }),
    );
    await expectStatus(400, eve.post(`${api}/message`, { content: 'lost', list_id: 'x-none' }));
    for (const content of ['one', 'two']) await create(eve, 'message', { content });
    assert.equal((await expectStatus(403, eve.post(`${api}/message`, { content: 'three' }))).allowed, 2);
  });

  test('a list of 1,000 takes as many statements as a list of one', async (t) => {
    const { database, blueprint } = app.service;
    const list = await create(ann, 'list', { name: 'crowd', members: [bob.uid] });
    const first = await create(ann, 'message', { list_id: list.id, content: 'first', privacy: 'member' });

    let statements = 0;
    const counted = (target, methods) => {
      for (const method of methods) {
        const original = target[method];
        t.mock.method(target, method, function (...args) {
          // The message queue looks for work whenever it likes.
          if (!JSON.stringify(args[0]).includes('crudwright_jobs')) statements++;
          return original.apply(this, args);
        });
      }
    };
    counted(database, ['query']);
    counted(await database.work(async (db) => Object.getPrototypeOf(db)), [
      'query',
      'read',
      'write',
      'writeAlone',
    ]);
    const measure = async (rows) => {
      await bob.get(`${api}/auth_params`);
      statements = 0;
      const { items } = await expectStatus(200, bob.get(`${api}/message?list_id=${list.id}&limit=1000`));
      assert.equal(items.filter(({ owner, category, rbac }) => owner && category && rbac).length, rows);
      return statements;
    };

    const forOne = await measure(1);
    await database.query(
      `INSERT INTO "${blueprint.resources.get('message').table}" (id, content, list_id, category_id, _uid, _privacy)
       SELECT 'x-' || n, 'more', $1, $2, $3, 'member' FROM generate_series(1, 999) n`,
      [list.id, first.category_id, ann.uid],
    );
    assert.deepEqual([forOne, await measure(1000)], [2, 2]);
  });
});

describe('locations', () => {
  const tower = { address: '5 Avenue Anatole & Co', city: 'Paris' };

  test('are geocoded once for each address, by a client that names itself', async () => {
    const location = await create(ann, 'location', tower);
    assert.deepEqual([location.geo, location.geo_attribution], [[48.8584, 2.2945], licence]);
    assert.deepEqual((await create(bob, 'location', tower)).geo, location.geo);
    await expectStatus(200, ann.put(`${api}/location/${location.id}`, { ...location, name: 'tower' }));

    assert.equal(searches.length, 1);
    const [{ url, agent }] = searches;
    assert.equal(url.pathname, '/maps/search');
    const query = { key: 'k1', q: '5 Avenue Anatole & Co, Paris', format: 'jsonv2', limit: '1' };
    assert.deepEqual(Object.fromEntries(url.searchParams), query);
    assert.match(agent, /^crudwright-board /);
  });

  test('keep a position that is given, and are not looked up for someone who may not change them', async () => {
    const { id, geo } = await create(ann, 'location', { city: 'Oslo', geo: [59.9, 10.7], privacy: 'public' });
    assert.deepEqual(geo, [59.9, 10.7]);
    await expectStatus(400, ann.post(`${api}/location`, { geo: [91, 0] }));
    await expectStatus(403, eve.put(`${api}/location/${id}`, { city: 'Bergen' }));
    assert.equal(searches.length, 1);
  });

  test('are stored when the geocoder fails, and lose the position of the address before', async () => {
    const { id } = await create(ann, 'location', tower);
    const beforeBoth = performance.now();
    const created = await create(ann, 'location', { city: 'Dropped' });
    const moved = await expectStatus(200, ann.put(`${api}/location/${id}`, { city: 'Broken' }));
    for (const { id: stored, city } of [created, moved]) {
      const location = await expectStatus(200, ann.get(`${api}/location/${stored}`));
      assert.deepEqual([location.city, location.geo, location.geo_attribution], [city, null, null]);
    }
    assert.equal(searches.length, 3);
    assert.ok(searches[2].at - beforeBoth > 1000, 'the requests were not spaced');
  });
});
