import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, it } from 'node:test';
import { startService } from 'crudwright/testing';
import { enqueue, failureOf, tasksDocument } from '../../jobs/support.js';
import { runCli, scratchFolder } from '../../support/cli.js';
import { succeeded } from '../../support/scaffold.js';
import { startPostgres } from '../../support/servers.js';

const postgres = await startPostgres();
after(() => postgres.close());
const path = join(scratchFolder({ 'openapi.yaml': tasksDocument }), 'openapi.yaml');

/** Gives the service, and the data of each job `note` that it has run. */
async function start(t, settings) {
  const api = await startService({
    path,
    settings: { db_aes_secret: 'shared', log_level: 'silent', ...settings },
  });
  t.after(() => api.close());
  const notes = [];
  api.service.jobs.define('note', { retries: 0 }, (_call, data) => {
    if (data === 'bad') throw new Error('A bad note');
    notes.push(data);
  });
  return { api, notes };
}

it('installations in three schemas share no queue, and need no CREATE on the database', async (t) => {
  const { url, query } = await postgres.createDatabase('schemas');
  const installations = [await start(t, { db_url: url })];
  for (const role of ['north', 'south']) {
    await query(
      `CREATE ROLE ${role} LOGIN; CREATE SCHEMA AUTHORIZATION ${role}; CREATE TABLE ${role}.job ()`,
    );
    installations.push(await start(t, { db_url: url.replace('//postgres@', `//${role}@`) }));
  }
  for (const [index, { api }] of installations.entries())
    await enqueue(api.service, 'note', index, { delay: 600 });
  for (const { api } of installations) {
    await api.clock.advance({ hours: 1 });
    await api.runDueJobs();
    await api.close();
  }
  assert.deepEqual(
    installations.map(({ notes }) => notes),
    [[0], [1], [2]],
  );
});

it('a role that may only create tables in public starts', async (t) => {
  const { url, query } = await postgres.createDatabase('limited');
  await query('CREATE ROLE limited LOGIN; GRANT ALL ON SCHEMA public TO limited');
  const { api, notes } = await start(t, { db_url: url.replace('//postgres@', '//limited@') });
  await enqueue(api.service, 'note', 'good');
  await api.runDueJobs();
  await enqueue(api.service, 'note', 'bad');
  assert.deepEqual([notes, (await failureOf(api.service, 'note')).error], [['good'], 'A bad note']);
});

it('migrate copy carries waiting and failed jobs', async (t) => {
  const data_dir = scratchFolder();
  const { api } = await start(t, { data_dir });
  await enqueue(api.service, 'note', 'later', { delay: 600 });
  await enqueue(api.service, 'note', 'bad');
  const failure = await failureOf(api.service, 'note');
  await api.close();

  const { url } = await postgres.createDatabase('copied');
  const env = { DB_URL: url, DATA_DIR: data_dir, DB_AES_SECRET: 'shared' };
  assert.match(succeeded(await runCli(['migrate', 'copy', path], { env })), /job queue +2 rows/);
  const moved = await start(t, { db_url: url });
  await moved.api.clock.advance({ hours: 1 });
  await moved.api.runDueJobs();
  assert.deepEqual(
    [moved.notes, await moved.api.service.jobs.failures().then(([{ id }]) => id)],
    [['later'], failure.id],
  );
});
