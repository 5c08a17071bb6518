import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { asTrusted, internalCall } from 'crudwright';
import { repositoryRoot, runCli, scratchFolder } from '../support/cli.js';
import { eventually } from '../support/mail.js';
import { succeeded } from '../support/scaffold.js';

const task = { $ref: '#/components/schemas/Task' };
const json = (schema) => ({ content: { 'application/json': { schema } } });
const reply = (schema) => ({ description: 'Done', ...json(schema) });

export const tasksDocument = {
  openapi: '3.0.3',
  info: { title: 'Tasks', version: '1' },
  paths: {
    '/tasks': {
      get: { responses: { 200: reply({ type: 'array', items: task }) } },
      post: { requestBody: json(task), responses: { 201: reply(task) } },
    },
    '/tasks/{id}': {
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }],
      get: { responses: { 200: reply(task) } },
    },
  },
  components: {
    schemas: {
      Task: {
        type: 'object',
        properties: {
          id: { type: 'integer', readOnly: true },
          title: { type: 'string' },
          due: { type: 'string', format: 'date-time' },
          overdue: { type: 'boolean' },
        },
      },
    },
  },
};

/** A service for `tasksDocument`, with this text as its controllers module. */
export async function serviceFolder(controllers, file = 'index.ts') {
  const folder = scratchFolder({
    'package.json': { type: 'module', crudwright: { controllers: file } },
    'openapi.yaml': tasksDocument,
    [file]: controllers,
  });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(repositoryRoot, join(folder, 'node_modules/crudwright'), 'junction');
  succeeded(await runCli(['migrate', 'generate', 'first', folder]));
  return folder;
}

/** Enqueues as a request would. */
export function enqueue({ database, jobs, log }, ...args) {
  return database.work((db) => jobs.enqueue(asTrusted(internalCall(db, log)), ...args));
}

export async function titles({ database }, start) {
  const sql = 'SELECT title FROM task WHERE starts_with(title, $1) ORDER BY title';
  return (await database.query(sql, [start])).map(({ title }) => title);
}

export function failureOf({ jobs }, name) {
  return eventually(async () => (await jobs.failures()).find((job) => job.name === name), `${name} to fail`);
}
