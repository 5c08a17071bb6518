import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { runCli, scratchFolder, serveCli, writeFiles } from '../../support/cli.js';
import { expectStatus } from '../../support/expect-status.js';
import { adminPassword, logIn } from '../../support/login.js';
import { notesDocument } from '../../support/notes.js';
import { linkedScaffold, succeeded } from '../../support/scaffold.js';
import { startPostgres } from '../../support/servers.js';

it('a service gains a secret and moves to PostgreSQL through its .env, and loses nothing', async (t) => {
  const postgres = await startPostgres();
  t.after(() => postgres.stop());
  const document = notesDocument.replace('text: {', 'text: { x-crud-encrypted: true,');
  const cwd = await linkedScaffold(join(scratchFolder({ 'notes.yaml': document }), 'notes.yaml'));
  const options = {
    cwd,
    env: { ADMIN_PASSWORD: adminPassword, DB_URL: undefined, DB_AES_SECRET: undefined },
  };

  /** Starts the service, adds a note, and gives the text of all of them. */
  async function addNote(text) {
    const server = await serveCli(['serve'], options);
    try {
      const admin = await logIn(server.url);
      await expectStatus(201, admin.post('/notes', { title: 'A note', text }));
      const notes = await expectStatus(200, admin.get('/notes'));
      return notes.map((note) => note.text);
    } finally {
      await server.stop();
    }
  }

  await addNote('first');
  writeFiles(cwd, { '.env': 'DB_AES_SECRET=chosen\n' });
  assert.deepEqual(await addNote('second'), ['first', 'second']);

  writeFiles(cwd, { '.env': `DB_AES_SECRET=chosen\nDB_URL=${postgres.url}\n` });
  assert.match(succeeded(await runCli(['migrate', 'copy'], options)), /secrets\.json\. List both/);
  const generated = JSON.parse(readFileSync(join(cwd, '.crudwright/secrets.json'), 'utf8')).db_aes_secret;
  writeFiles(cwd, { '.env': `DB_AES_SECRET=["chosen", "${generated}"]\nDB_URL=${postgres.url}\n` });
  assert.deepEqual(await addNote('third'), ['first', 'second', 'third']);

  const stored = await postgres.query('SELECT text FROM note');
  assert.equal(stored.length, 3);
  assert.doesNotMatch(JSON.stringify(stored), /first|second|third/);
  assert.match((await runCli(['migrate', 'copy'], options)).stderr, /in use.*Nothing was copied/);
});
