// How much slower ten times the rows make a service: node bench/growth.js [rounds] [seconds]
import assert from 'node:assert/strict';
import { expectStatus } from '../test/support/expect-status.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine, median, medianRatio } from './support/figures.js';
import { load, send } from './support/load.js';
import { noteBody, notesDocument, ownerCount, scatteredIds, startCrudwright } from './support/notes.js';

const [rounds = 5, seconds = 3] = process.argv.slice(2).map(Number);
const [listCount, listsJoined] = [997, 100];
const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);

const document = `${notesDocument}        list_id: { type: string }\n`;
const rbac = `policies:
  note:
    - { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
    - { principal: 'list-{list_id}-member', resource: '{resource}:{list_id}', actions: rl }
`;

/** Every note is in one of the lists. The first user is a member of 100 of them, and the second owns them all. */
async function start(rows) {
  const { server, database, users } = await startCrudwright({ postgres, redis }, `rows_${rows}`, {
    rows,
    document,
    rbac,
  });
  const lists = [];
  while (lists.length < listCount) {
    const members = lists.length < listsJoined ? [users[0].uid] : [];
    lists.push((await expectStatus(201, users[1].post('/api/v1/list', { name: 'List', members }))).id);
  }
  await database.query(`UPDATE note SET list_id = ($1::text[])[id % ${listCount} + 1]`, [lists]);
  for (const chore of ['VACUUM FULL note', 'VACUUM ANALYZE', 'CHECKPOINT']) await database.query(chore);

  const as = (owner, request) => ({ ...request, headers: { authorization: `Bearer ${users[owner].token}` } });
  const firstPage = (owner) => as(owner, { path: '/notes?limit=50' });
  const deepPage = async (owner) => {
    const filter = JSON.stringify({ id: { gt: rows * 0.9 } });
    const { headers } = await send(
      server.url,
      as(owner, { path: `/notes?limit=1&filter=${encodeURIComponent(filter)}` }),
    );
    return as(owner, { path: `/notes?limit=50&${/cursor_next=[\w-]+/.exec(headers.get('link'))[0]}` });
  };
  const loners = [...users.keys()].slice(2);
  const ids = scatteredIds(50_000, rows);
  const shared = scatteredIds(200_000, rows).filter((id) => id % listCount < listsJoined);
  const requests = {
    get: ids.map((id) => as(id % ownerCount, { path: `/notes/${id}` })),
    'first page': loners.map(firstPage),
    'deep page': await Promise.all(loners.map(deepPage)),
    'get, in 100 groups': shared.map((id) => as(0, { path: `/notes/${id}` })),
    'first page, in 100 groups': [firstPage(0)],
    'deep page, in 100 groups': [await deepPage(0)],
    create: loners.map((owner) => as(owner, { method: 'POST', path: '/notes', body: noteBody(owner) })),
    'create, in 100 groups': lists
      .slice(0, listsJoined)
      .map((list_id) => as(0, { method: 'POST', path: '/notes', body: { ...noteBody(0), list_id } })),
  };
  for (const [name, [request]] of Object.entries(requests).filter(([name]) => name.includes('page'))) {
    const { body } = await send(server.url, request);
    assert.deepEqual([body.length, body[0].id > rows * 0.9], [50, name.startsWith('deep')], name);
  }
  return { server, requests };
}

const services = [await start(100_000), await start(1_000_000)];
const table = {};
for (const name of Object.keys(services[0].requests)) {
  const rates = services.map(() => []);
  // The round before the first warms up.
  for (let round = -1; round < rounds; round++) {
    for (const [size, { server, requests }] of services.entries()) {
      const { rate } = await load(server.url, requests[name], { seconds });
      if (round >= 0) rates[size].push(rate);
    }
  }
  const [small, large] = rates.map((each) => Math.round(median(each)));
  table[name] = {
    'a second at 100,000': small,
    'at 1,000,000': large,
    'times slower': medianRatio(...rates),
  };
}
console.log(`${machine}; medians of ${rounds} rounds of ${seconds} s`);
console.table(table);

await Promise.all(services.map(({ server }) => server.stop()));
await Promise.all([postgres.close(), redis.close()]);
