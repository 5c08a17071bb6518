// What one organisation's page costs among many: node bench/tenants.js [rounds] [seconds]
import assert from 'node:assert/strict';
import { load as parseYaml } from 'js-yaml';
import { id, integer, object, pathsOf } from '../test/relations/market.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine } from './support/figures.js';
import { compare, send } from './support/load.js';
import { notesDocument, ownerCount, startCrudwright } from './support/notes.js';

const [rounds = 9, seconds = 2] = process.argv.slice(2).map(Number);
const recordsEach = 100;
const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);

// A memo is a note that is in an organisation, and no reply shows which, so that both pages have the same bytes.
const document = parseYaml(notesDocument);
const { schemas } = document.components;
const collections = { '/orgs': 'Org', '/orgs/{orgId}/memos': 'Memo', '/orgs/{orgId}/seats': 'Seat' };
for (const [path, name] of Object.entries(collections)) Object.assign(document.paths, pathsOf(path, name));
Object.assign(schemas, {
  Org: object({ id, size: integer }),
  Memo: structuredClone(schemas.Note),
  Seat: object({ id, userId: { type: 'string' }, role: { type: 'string' } }),
});

const policyOf = (through) => `
private_resources:
  - { resource: org, attr: orgId, levels: [viewer, editor, owner], ${through ? 'through: { resource: seat, user: userId, level: role }' : ''} }
policies:
  note: [{ principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }]
  '*':
    - { principal: 'org-{orgId}-viewer', resource: '{resource}:{orgId}', actions: rl }
    - { principal: 'org-{orgId}-editor', resource: '{resource}:{orgId}', actions: crudl }
`;

/**
 * Each organisation has five members, and each of the 100 callers is in one of them. Its records lie scattered among
 * the others', as do the 100 notes that each caller owns among as many.
 */
async function start(orgs, { through = false } = {}) {
  const rows = orgs * recordsEach;
  const name = `tenants_${orgs}_${through}`;
  const settings = { rows, document, rbac: policyOf(through), edition: 2 };
  const { server, database, users } = await startCrudwright({ postgres, redis }, name, settings);
  const step = orgs / ownerCount;
  const uids = `ARRAY[${users.map(({ uid }) => `'${uid}'`)}]`;
  const personOf = (org) =>
    `CASE WHEN (${org} - 1) % ${step} = 0 THEN (${uids})[(${org} - 1) / ${step} + 1] END`;
  const members = `(SELECT org.id, org._row, coalesce(CASE WHEN n = 1 THEN ${personOf('org.id')} END, 'u-' || org.id || '-' || n) AS uid,
    CASE WHEN n = 5 THEN 'owner' ELSE 'viewer' END AS level FROM org, generate_series(1, 5) n) members`;
  const orgOfNote = `((id - 1) % ${orgs} + 1)`;
  for (const sql of [
    `INSERT INTO org (size) SELECT 5 FROM generate_series(1, ${orgs})`,
    through
      ? `INSERT INTO seat (org_id, "userId", role) SELECT id, uid, level FROM ${members}`
      : `INSERT INTO crudwright_membership (resource, group_row, group_key, uid, level, level_name)
           SELECT 'org', _row, id, uid, 1, level FROM ${members}`,
    `UPDATE note SET _uid = coalesce(${personOf(orgOfNote)}, 'u-' || ${orgOfNote})`,
    `INSERT INTO memo (id, org_id, title, body, stars, done, _uid)
       SELECT id, ${orgOfNote}, title, body, stars, done, _uid FROM note ORDER BY id`,
    'VACUUM FULL note',
    'VACUUM ANALYZE',
    'CHECKPOINT',
  ])
    await database.query(sql);

  const pagesOf = (pathOf) => ({
    url: server.url,
    requests: users.map(({ token }, at) => ({
      path: `${pathOf(at)}?limit=50`,
      headers: { authorization: `Bearer ${token}` },
    })),
  });
  const [page, ownersPage] = [pagesOf((at) => `/orgs/${at * step + 1}/memos`), pagesOf(() => '/notes')];
  const [memos, notes] = await Promise.all(
    [page, ownersPage].map(({ url, requests }) => send(url, requests.at(-1))),
  );
  assert.equal(memos.body.length, 50);
  assert.deepEqual(
    ...[memos, notes].map(({ body }) => body.map((one) => [one.id, one.title, Object.keys(one)])),
  );
  return { server, page, ownersPage };
}

const figures = {};
for (const through of [false, true]) {
  const [few, many] = [await start(100, { through }), await start(10_000, { through })];
  const kind = through ? 'through' : 'built-in';
  figures[`${kind}: 100 organisations, against 10,000`] = await compare([few.page, many.page], {
    rounds,
    seconds,
  });
  figures[`${kind}: at 10,000, against an owner's page`] = await compare([many.page, many.ownersPage], {
    rounds,
    seconds,
  });
  await Promise.all([few, many].map(({ server }) => server.stop()));
}

console.log(`${machine}; medians of ${rounds} rounds of ${seconds} s`);
console.table(figures);
await Promise.all([postgres.close(), redis.close()]);
