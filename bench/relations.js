// What related records and a search cost: node bench/relations.js [rounds] [seconds]
import assert from 'node:assert/strict';
import { load as parseYaml } from 'js-yaml';
import { id, integer, object, pathsOf } from '../test/relations/market.js';
import { eventually } from '../test/support/mail.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine } from './support/figures.js';
import { compare, send } from './support/load.js';
import { notesDocument, ownerCount, startCrudwright } from './support/notes.js';

const [rounds = 5, seconds = 3] = process.argv.slice(2).map(Number);
const [folderCount, remarksEach] = [10_000, 3];
const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);

const document = parseYaml(notesDocument);
const { schemas } = document.components;
Object.assign(document.paths, pathsOf('/folders', 'Folder'), pathsOf('/notes/{noteId}/remarks', 'Remark'));
Object.assign(schemas, {
  Folder: object({ id, name: { type: 'string' } }),
  Remark: object({ id, text: { type: 'string' } }),
});
schemas.Note.properties.folderId = integer;
schemas.Note.properties.title['x-crud-search'] = schemas.Note.properties.body['x-crud-search'] = true;

/** Each user has their own folders, and one note with the rare word. The indexes are built at a second start. */
async function start(rows) {
  const unindexed = JSON.stringify(document).replaceAll('"x-crud-search":true', '"x-crud-search":false');
  const { database, users, serveAgain, ...first } = await startCrudwright(
    { postgres, redis },
    `related_${rows}`,
    {
      rows,
      document: unindexed,
      edition: 2,
    },
  );
  await first.server.stop();
  for (const sql of [
    `INSERT INTO folder (id, name, _uid) SELECT id, 'Folder ' || id, _uid FROM note WHERE id <= ${folderCount}`,
    `UPDATE note SET "folderId" = (id - 1) % ${folderCount} + 1,
       body = CASE WHEN id > ${rows - ownerCount} THEN body || ' A quokka.' ELSE body END`,
    `INSERT INTO remark (note_id, text, _uid) SELECT id, 'Remark ' || n || ' on note ' || id, _uid
       FROM note, generate_series(1, ${remarksEach}) n WHERE id <= 100000 ORDER BY id`,
    'VACUUM FULL note',
    'VACUUM ANALYZE',
  ])
    await database.query(sql);

  const server = await serveAgain({ document });
  const built = "SELECT FROM pg_index WHERE indisvalid AND indexrelid::regclass::text ~ '_search_'";
  await eventually(async () => (await database.query(built)).length === 2, 'the search indexes', 900);
  for (const chore of ['ANALYZE', 'CHECKPOINT']) await database.query(chore);
  const as = (user, path) => ({ path, headers: { authorization: `Bearer ${user.token}` } });
  return { server, requestsFor: (path) => users.map((user) => as(user, path)) };
}

const [small, large] = [await start(100_000), await start(1_000_000)];
const [page, related, search] = [
  '/notes?limit=50',
  '/notes?limit=50&expand=folder,remarks',
  '/notes?limit=50&search=quokka',
];
const bodyOf = async ({ server, requestsFor }, path) => (await send(server.url, requestsFor(path)[0])).body;
const shown = await bodyOf(small, related);
assert.equal(shown.filter(({ folder, remarks }) => folder.name && remarks.length === remarksEach).length, 50);
for (const service of [small, large]) assert.equal((await bodyOf(service, search)).length, 1);

const against = (...cases) =>
  compare(
    cases.map(([{ server, requestsFor }, path]) => ({ url: server.url, requests: requestsFor(path) })),
    { rounds, seconds },
  );

console.log(`${machine}; medians of ${rounds} rounds of ${seconds} s`);
console.table({
  'page with relations, against the plain page': await against([small, related], [small, page]),
  'search at 100,000 rows, against 1,000,000': await against([small, search], [large, search]),
});

await Promise.all([small, large].map(({ server }) => server.stop()));
await Promise.all([postgres.close(), redis.close()]);
