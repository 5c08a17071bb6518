import { createHash, randomBytes } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { pino } from 'pino';
import { Database } from '../../dist/database/database.js';
import { embeddedFolder } from '../../dist/database/embedded-folder.js';
import { JobTables } from '../../dist/jobs/job-tables.js';
import { builtinMigrationsDir } from '../../dist/migrate/apply-migrations.js';
import { readMigrations } from '../../dist/migrate/migration-folder.js';
import { prepareDatabase } from '../../dist/migrate/prepare-database.js';
import { packageRoot } from '../../dist/support/package-root.js';

export const silentLog = pino({ level: 'silent' });

/**
 * Stores for one test: a database and a key prefix of its own on the servers that TEST_DB_URL and
 * TEST_REDIS_URL name, else the embedded defaults. `drop` removes them again.
 */
export async function scratchStores({
  dbUrl = process.env.TEST_DB_URL,
  redisUrl = process.env.TEST_REDIS_URL,
} = {}) {
  const name = `crudwright_test_${randomBytes(6).toString('hex')}`;
  const settings = { data_dir: mkdtempSync(join(tmpdir(), 'crudwright-test-')), redis_prefix: `${name}:` };
  if (redisUrl) settings.redis_url = redisUrl;
  if (dbUrl) {
    await onServer(dbUrl, `CREATE DATABASE ${name}`);
    settings.db_url = Object.assign(new URL(dbUrl), { pathname: `/${name}` }).href;
  } else {
    cpSync(await embeddedTemplate(), settings.data_dir, { recursive: true });
  }

  async function drop() {
    if (dbUrl) await onServer(dbUrl, `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
    if (redisUrl) await deleteKeys(redisUrl, settings.redis_prefix);
    rmSync(settings.data_dir, { recursive: true, force: true });
  }
  return { settings, drop };
}

/** The database that `settings` name, with no service around it. */
export function openDatabase(settings, options = {}) {
  const defaults = { db_pool_size: 10, db_prepared_statements: null, db_statement_timeout: 10 };
  return Database.open({ settings: { ...defaults, ...settings }, log: silentLog, ...options });
}

/** Creating an embedded database takes seconds, so one with the built-in tables is kept and copied. */
async function embeddedTemplate() {
  const manifest = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  const contents = [
    manifest.dependencies['@electric-sql/pglite'],
    manifest.dependencies['pg-boss'],
    ...readMigrations(builtinMigrationsDir).map(({ name, checksum }) => name + checksum),
  ];
  const cache = join(packageRoot, 'node_modules', '.cache', 'crudwright');
  const template = join(cache, createHash('sha256').update(contents.join()).digest('hex').slice(0, 16));
  if (existsSync(template)) return template;

  mkdirSync(cache, { recursive: true });
  const draft = mkdtempSync(`${template}-`);
  try {
    const database = await openDatabase({ data_dir: draft });
    await prepareDatabase(database, { own: [], serviceName: 'template', log: silentLog })
      .then(() => database.work(async (db) => (await JobTables.find(db)).create(db)))
      .finally(() => database.close());
    // The databases that PostgreSQL copies to make new ones are two thirds of the files, and no test makes one.
    for (const unused of ['1', '4']) rmSync(join(embeddedFolder(draft), 'base', unused), { recursive: true });
    renameSync(draft, template);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another test file may have been quicker.
    if (!existsSync(template)) throw error;
  }
  return template;
}

async function onServer(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

async function deleteKeys(url, prefix) {
  const { Redis } = await import('ioredis');
  const redis = new Redis(url);
  try {
    for await (const keys of redis.scanStream({ match: `${prefix}*`, count: 1000 })) {
      if (keys.length > 0) await redis.unlink(keys);
    }
  } finally {
    redis.disconnect();
  }
}
