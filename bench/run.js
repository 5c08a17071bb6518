// crudwright beside its peers: node bench/run.js [rounds] [seconds]
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { SignJWT } from 'jose';
import { serve } from '../test/support/cli.js';
import { startPostgres, startRedis } from '../test/support/servers.js';
import { machine, median, medianRatio, peakMegabytes } from './support/figures.js';
import { load, send } from './support/load.js';
import { noteBody, notesSql, ownerCount, scatteredIds, startCrudwright } from './support/notes.js';

const [rounds = 5, seconds = 5] = process.argv.slice(2).map(Number);
const rows = 100_000;
const ids = scatteredIds(20_000, rows);
const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);

async function crudwright() {
  const { server, database, users } = await startCrudwright({ postgres, redis }, 'crudwright', { rows });
  const shared = { server, database, table: 'note', listPath: '/notes?limit=50', updateMethod: 'PUT' };
  const keys = await Promise.all(users.map((user) => user.post('/api/v1/apikey', { name: 'bench' })));
  return [
    {
      ...shared,
      name: 'crudwright',
      credentials: users.map(({ token }) => ({ authorization: `Bearer ${token}` })),
    },
    {
      ...shared,
      name: 'crudwright, API key',
      credentials: keys.map(({ body }) => ({ 'x-api-key': body.apikey })),
    },
  ];
}

async function peer(name, { listPath, updateMethod = 'PUT' }) {
  const owners = Array.from({ length: ownerCount }, (_, n) => `u-${String(n).padStart(14, '0')}`);
  const database = await postgres.createDatabase(name);
  await database.query(`CREATE TABLE notes (id serial PRIMARY KEY, title varchar(200) NOT NULL, body text NOT NULL,
    stars integer NOT NULL, done boolean NOT NULL, owner_id text, created_at timestamptz DEFAULT now());
    CREATE INDEX ON notes (owner_id, id); SELECT setval('notes_id_seq', ${rows})`);
  await database.query(`INSERT INTO notes ${notesSql}`, [rows, owners]);

  const env = { NODE_ENV: 'production', DB_URL: database.url, JWT_SECRET: 'signs-the-tokens-of-a-benchmark' };
  const server = await serve(
    process.execPath,
    [fileURLToPath(new URL(`peers/${name}.js`, import.meta.url))],
    { env },
  );
  const credentialsOf = async (owner) => {
    const claims = {
      sub: owner,
      aud: 'bench',
      iss: 'bench',
      'X-PLATFORMATIC-USER-ID': owner,
      'X-PLATFORMATIC-ROLE': 'user',
    };
    const token = await new SignJWT(claims)
      .setProtectedHeader({ alg: 'HS256' })
      .sign(Buffer.from(env.JWT_SECRET));
    return name === 'fastify' ? { owner } : { authorization: `Bearer ${token}` };
  };
  return {
    name,
    server,
    database,
    table: 'notes',
    listPath,
    updateMethod,
    credentials: await Promise.all(owners.map(credentialsOf)),
  };
}

const fieldsOf = ({ title, body, stars, done }) => ({ title, body, stars, done });

/** The request that each measure makes about the note `id`, and what its reply must hold. */
const measures = {
  'get one': {
    request: (_, id) => ({ path: `/notes/${id}` }),
    check: (note, id) => assert.deepEqual([note.id, note.stars, note.body.length], [id, id % 5, 128]),
  },
  'list 50': {
    request: ({ listPath }) => ({ path: listPath }),
    check: (notes, id) =>
      assert.deepEqual(
        notes.map((note) => note.id),
        Array.from({ length: 50 }, (_, n) => (id % ownerCount || ownerCount) + n * ownerCount),
      ),
  },
  create: {
    request: (_, id) => ({ method: 'POST', path: '/notes', body: noteBody(id) }),
    check: (note, id) => assert.deepEqual([note.id > rows, fieldsOf(note)], [true, noteBody(id)]),
  },
  update: {
    request: ({ updateMethod }, id) => ({ method: updateMethod, path: `/notes/${id}`, body: noteBody(id) }),
    check: (note, id) => assert.deepEqual([note.id, fieldsOf(note)], [id, noteBody(id)]),
  },
};

async function measure(contender, name, duration) {
  const { server, database, table, credentials } = contender;
  const { request, check } = measures[name];
  const requests = ids.map((id) => ({ ...request(contender, id), headers: credentials[id % ownerCount] }));
  for (let n = 0; n < ownerCount; n++) check((await send(server.url, requests[n])).body, ids[n]);

  const result = await load(server.url, requests, { seconds: duration });
  const created = await database.query(`DELETE FROM ${table} WHERE id > ${rows} RETURNING 1`);
  if (name === 'create') assert.ok(created.length >= result.count, 'Every create must have been stored.');
  // So that nobody pays for the writes of the one before.
  if (request(contender, 1).body)
    for (const chore of [`VACUUM ANALYZE ${table}`, 'CHECKPOINT']) await database.query(chore);
  return result;
}

const contenders = [
  ...(await crudwright()),
  await peer('platformatic', { listPath: '/notes?limit=50&orderby.id=asc' }),
  await peer('feathers', { listPath: '/notes?$limit=50&$sort[id]=1', updateMethod: 'PATCH' }),
  await peer('fastify', { listPath: '/notes' }),
];
for (const { server, database, credentials } of contenders) {
  await database.query('VACUUM ANALYZE');
  assert.equal((await send(server.url, { path: '/notes/1', headers: credentials[2] })).status, 404);
}

console.log(`${machine}; medians of ${rounds} rounds of ${seconds} s`);
for (const name of Object.keys(measures)) {
  const results = new Map(contenders.map((contender) => [contender.name, []]));
  for (const contender of contenders) await measure(contender, name, 3);
  for (let round = 0; round < rounds; round++) {
    for (const contender of round % 2 ? contenders.toReversed() : contenders) {
      results.get(contender.name).push(await measure(contender, name, seconds));
    }
  }
  const ratesOf = (who) => results.get(who).map(({ rate }) => rate);
  const rowOf = ({ name: who, server }) => ({
    [name]: who,
    'a second': Math.round(median(ratesOf(who))),
    'times platformatic': medianRatio(ratesOf(who), ratesOf('platformatic')),
    'p99 ms': Number(median(results.get(who).map(({ p99 }) => p99)).toFixed(1)),
    'peak MB': peakMegabytes(server.process.pid),
  });
  console.table(contenders.map(rowOf));
}

await Promise.all(contenders.map(({ server }) => server.stop()));
await Promise.all([postgres.close(), redis.close()]);
