import assert from 'node:assert/strict';
import { it } from 'node:test';
import { notesDocument } from '../../support/notes.js';
import { scratchStores } from '../../support/stores.js';
import { followPage } from './follow-page.js';

const withoutServers =
  !(process.env.TEST_DB_URL && process.env.TEST_REDIS_URL) && 'TEST_DB_URL and TEST_REDIS_URL are not set';

it("the README's example prints what it says", async () => {
  assert.equal(await followPage('README.md', { skip: /^npm ci/ }), 1);
});

it("the login page's commands print what it says", async () => {
  assert.equal(await followPage('docs/login.md', { files: { 'notes.yaml': notesDocument } }), 2);
});

it("the files page's commands print what it says", async () => {
  assert.equal(await followPage('docs/files.md', { files: { 'notes.yaml': notesDocument } }), 1);
});

it("the front-end tutorial's commands print what it says", async () => {
  assert.equal(await followPage('docs/front-end.md', {}), 1);
});

it("the multi-tenant guide's commands print what it says", async () => {
  assert.equal(await followPage('docs/multi-tenant.md', {}), 3);
});

it("the tutorial's commands print what it says", { skip: withoutServers }, async (t) => {
  const { settings, drop } = await scratchStores();
  t.after(drop);
  const stores = `DB_URL=${settings.db_url} REDIS_URL=${settings.redis_url} REDIS_PREFIX=${settings.redis_prefix}`;
  assert.equal(await followPage('docs/tutorial.md', { replace: [[/DB_URL=\S+ REDIS_URL=\S+/, stores]] }), 7);
});
