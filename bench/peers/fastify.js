// Fastify and pg by hand, with prepared statements and no login: it believes the owner that a header names.
import Fastify from 'fastify';
import pg from 'pg';
import { noteSchema } from './note-schema.js';

const pool = new pg.Pool({ connectionString: process.env.DB_URL });
const prepared =
  (name, text) =>
  async (...values) =>
    (await pool.query({ name, text, values })).rows;
const get = prepared('get', 'SELECT * FROM notes WHERE id = $1 AND owner_id = $2');
const list = prepared('list', 'SELECT * FROM notes WHERE owner_id = $1 ORDER BY id LIMIT 50');
const create = prepared(
  'create',
  'INSERT INTO notes (title, body, stars, done, owner_id) VALUES ($1, $2, $3, $4, $5) RETURNING *',
);
const update = prepared(
  'update',
  'UPDATE notes SET (title, body, stars, done) = ($1, $2, $3, $4) WHERE owner_id = $5 AND id = $6 RETURNING *',
);

const valuesOf = ({ body, headers }) => [body.title, body.body, body.stars, body.done, headers.owner];
const schema = { body: noteSchema };

const app = Fastify();
app.get('/notes', ({ headers }) => list(headers.owner));
app.get(
  '/notes/:id',
  async ({ params, headers }, reply) => (await get(params.id, headers.owner))[0] ?? reply.callNotFound(),
);
app.post('/notes', { schema }, async (request) => (await create(...valuesOf(request)))[0]);
app.put(
  '/notes/:id',
  { schema },
  async (request) => (await update(...valuesOf(request), request.params.id))[0],
);
console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
