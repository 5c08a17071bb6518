import { readFileSync } from 'node:fs';
import { serveInProduction } from '../../test/support/deployment.js';
import { addUser, logIn } from '../../test/support/login.js';

export const ownerCount = 100;
export const notesDocument = readFileSync(new URL('../notes.yaml', import.meta.url), 'utf8');

/** A query for the notes numbered 1 to `$1`. Note `id` belongs to the owner at `id % 100` in `$2`. */
export const notesSql = `
  SELECT id, 'Note ' || id AS title, repeat(md5(id::text), 4) AS body, id % 5 AS stars, id % 3 = 0 AS done,
    ($2::text[])[id % ${ownerCount} + 1] AS owner
  FROM generate_series(1, $1::integer) id`;

export function noteBody(n) {
  return { title: `Written ${n}`, body: 'Text of a note. '.repeat(8), stars: n % 5, done: n % 2 === 0 };
}

/** The ids of 1 to `rows` in an order that jumps about the table. */
export function scatteredIds(count, rows) {
  return Array.from({ length: count }, (_, n) => ((n * 104_729) % rows) + 1);
}

/** crudwright as it runs in production, on a new database, with 100 users who are logged in. */
export async function startCrudwright({ postgres, redis }, name, { rows, ...settings }) {
  const database = await postgres.createDatabase(name);
  const serveAgain = (changed) =>
    serveInProduction({
      document: notesDocument,
      db_url: database.url,
      redis_url: redis.url,
      redis_prefix: `${name}:`,
      // Every call is still counted.
      default_grants: { ratelimit: 1e9 },
      login_session_limit: 86_400,
      ...settings,
      ...changed,
    });
  const server = await serveAgain();
  const admin = await logIn(server.url);
  const users = [];
  while (users.length < ownerCount) users.push(await addUser(server.url, admin, `user${users.length}`));

  await database.query(`INSERT INTO note (id, title, body, stars, done, _uid) ${notesSql}`, [
    rows,
    users.map(({ uid }) => uid),
  ]);
  await database.query(
    "SELECT setval(oid, $1) FROM pg_class WHERE relkind = 'S' AND relname LIKE 'note\\_%'",
    [rows],
  );
  return { server, database, users, serveAgain };
}
