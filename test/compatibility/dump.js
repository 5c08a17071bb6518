import { run } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';
import { openDatabase } from '../support/stores.js';

/** The database at `url`, as SQL that the embedded database runs too. */
export async function dumpOf(url, ...flags) {
  const dump = succeeded(await run('pg_dump', ['--rows-per-insert=1000', '--no-owner', ...flags, url]));
  return dump.replace(/^(--|\\|SET |SELECT pg_catalog\.set_config).*\n/gm, '').replace(/\n{2,}/g, '\n');
}

/** Replaces all that is in the database of `settings`. */
export async function restoreDump(settings, sql) {
  const database = await openDatabase(settings);
  await database
    .query(`DROP SCHEMA IF EXISTS public, crudwright_jobs CASCADE; CREATE SCHEMA public; ${sql}`)
    .finally(() => database.close());
}
