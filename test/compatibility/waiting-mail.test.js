import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { startService } from 'crudwright/testing';
import { startSmtp } from '../support/mail.js';
import { scratchStores } from '../support/stores.js';
import { restoreDump } from './dump.js';

const fileOf = (name) => fileURLToPath(new URL(`fixtures/7db3678/${name}`, import.meta.url));
const textOf = (name) => readFileSync(fileOf(name), 'utf8');

for (const schema of ['public', 'shop']) {
  const skip = schema !== 'public' && !process.env.TEST_DB_URL && 'the embedded database has only public';

  it(`mail that 7db3678 queued for an installation in ${schema} goes out`, { skip }, async (t) => {
    const [{ settings, drop }, smtp] = [await scratchStores(), await startSmtp()];
    t.after(() => smtp.close());
    const move = schema === 'public' ? '' : `ALTER SCHEMA public RENAME TO ${schema}`;
    await restoreDump(settings, textOf('postgres.sql') + textOf('waiting-mail.sql') + move);
    if (move) settings.db_url += `?options=-c%20search_path%3D${schema}`;
    const api = await startService({
      path: fileOf('openapi.yaml'),
      settings: { ...settings, ...JSON.parse(textOf('postgres.json')).settings, smtp_url: smtp.url },
    });
    t.after(() => api.close().finally(drop));

    for (const name of ['waiting', 'retried', 'interrupted'])
      assert.match((await smtp.next(`${name}@example.com`)).text, new RegExp(name));
    await api.runDueJobs();
    assert.deepEqual(await api.service.database.query('SELECT FROM crudwright_jobs.job'), []);
  });
}
