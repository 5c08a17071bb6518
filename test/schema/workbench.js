import { join } from 'node:path';
import { after, before, beforeEach } from 'node:test';
import { buildModel } from '../../dist/document/build-model.js';
import { loadDocument } from '../../dist/document/load-document.js';
import { prepareDatabase } from '../../dist/migrate/prepare-database.js';
import { AESEncrypt } from '../../dist/support/aes-encrypt.js';
import { scratchFolder } from '../support/cli.js';
import { openDatabase, scratchStores, silentLog } from '../support/stores.js';

export const cipher = new AESEncrypt('the secret of these tests');
export const text = { type: 'string' };

/**
 * A document with the usual routes for each resource. A resource is its properties by name, where a `!` after
 * a name makes it required. Each has an integer `id` unless it says otherwise.
 */
export function documentOf(resources, title = 'Shop') {
  const document = {
    openapi: '3.0.3',
    info: { title, version: '1' },
    paths: {},
    components: { schemas: {} },
  };
  for (const [name, members] of Object.entries(resources)) {
    const entries = Object.entries({ id: { type: 'integer', format: 'int64', readOnly: true }, ...members });
    const fields = entries.filter(([key]) => !key.startsWith('x-crud-'));
    const required = fields.flatMap(([key]) => (key.endsWith('!') ? key.slice(0, -1) : []));
    const properties = Object.fromEntries(fields.map(([key, schema]) => [key.replace(/!$/, ''), schema]));
    const extensions = Object.fromEntries(entries.filter((entry) => !fields.includes(entry)));
    document.components.schemas[name] = {
      type: 'object',
      properties,
      ...(required.length > 0 && { required }),
      ...extensions,
    };

    const record = { $ref: `#/components/schemas/${name}` };
    const json = (schema) => ({ content: { 'application/json': { schema } } });
    const reply = (status, schema) => ({
      responses: { [status]: { description: 'Done', ...(schema && json(schema)) } },
    });
    document.paths[`/${name}s`] = {
      get: reply(200, { type: 'array', items: record }),
      post: { requestBody: json(record), ...reply(201, record) },
    };
    document.paths[`/${name}s/{id}`] = {
      parameters: [
        { name: 'id', in: 'path', required: true, schema: { ...properties.id, readOnly: undefined } },
      ],
      get: reply(200, record),
      put: { requestBody: json(record), ...reply(200, record) },
      delete: reply(204),
    };
  }
  return document;
}

export async function resourcesOf(resources) {
  const file = join(scratchFolder({ 'openapi.json': documentOf(resources) }), 'openapi.json');
  return buildModel(await loadDocument(file, { maxBytes: 20e6, allowRemoteRefs: false }), { groups: [] })
    .resources;
}

/** One database for a test file, which each test finds with the built-in tables alone. */
export function workbench(options) {
  let stores;
  const bench = {
    async prepare(resources, more) {
      const own = await resourcesOf(resources);
      return prepareDatabase(bench.database, { own, serviceName: 'shop', cipher, log: silentLog, ...more });
    },
    sql: (...query) => bench.database.query(...query),
    /** The values of one expression over a table, in the order of creation. */
    async values(table, expression) {
      return (await bench.sql(`SELECT ${expression} AS value FROM ${table} ORDER BY _row`)).map(
        ({ value }) => value,
      );
    },
    async empty() {
      const own = await bench.sql(
        `SELECT CASE relkind WHEN 'r' THEN 'TABLE' ELSE 'SEQUENCE' END AS kind, oid::regclass::text AS name FROM pg_class
         WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'S') AND relname !~ '^crudwright_' ORDER BY kind DESC`,
      );
      const drops = own.map(({ kind, name }) => `DROP ${kind} IF EXISTS ${name} CASCADE;`);
      await bench.sql(
        `${drops.join('')} DELETE FROM crudwright_tables; DELETE FROM crudwright_migrations WHERE service <> ''`,
      );
    },
  };
  before(async () => {
    stores = await scratchStores();
    bench.database = await openDatabase(stores.settings, options);
    await bench.prepare({});
  });
  beforeEach(() => bench.empty());
  after(async () => {
    await bench.database.close();
    await stores.drop();
  });
  return bench;
}
