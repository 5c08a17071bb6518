import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { pathToFileURL } from 'node:url';
import { crud, named, ref, serve } from '../styles/documents.js';
import { scratchFolder, serveCli } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { notesDocument } from '../support/notes.js';
import { startService } from '../support/service.js';

const asBrowser = { headers: { accept: 'text/html' }, redirect: 'manual' };

async function started(t, settings) {
  const api = await startService({ document: notesDocument, settings });
  t.after(api.close);
  return api;
}

async function resetLink(api) {
  const user = await api.as();
  await expectStatus(
    200,
    api.anonymous.post('/api/v1/account', { forgot_password: true, username: user.username }),
  );
  const { text } = await api.mailbox.next(`${user.username}@example.com`);
  const [token] = /(?<=token:\s+)\S+/.exec(text);
  return /(?<=this page:\s+)\S+/.exec(text)?.[0].replace(user.uid, 'UID').replace(token, 'TOKEN');
}

it('serves a page that cannot be framed, and whose files are compressed and kept', async (t) => {
  const { url } = await started(t, { edition: 2 });
  const entry = await fetch(url, asBrowser);
  assert.deepEqual([entry.status, new URL(entry.headers.get('location'), url).href], [302, `${url}/console`]);
  assert.equal((await fetch(url)).status, 404);

  const nonces = new Set();
  for (const path of ['/console', '/console/', '/_crudwright/console']) {
    const page = await fetch(url + path);
    const policy = page.headers.get('content-security-policy');
    assert.match(policy, /default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
    assert.doesNotMatch(policy, /unsafe/);
    nonces.add(/nonce-[^']+/.exec(policy)[0]);
    const script = await fetch(new URL(/src="([^"]+)"/.exec(await page.text())[1], url + path));
    const headers = ['content-encoding', 'cache-control'].map((name) => script.headers.get(name));
    assert.deepEqual([script.status, ...headers], [200, 'gzip', 'public, max-age=31536000, immutable']);
  }
  assert.equal(nonces.size, 3);
  for (const name of ['none.js', '..%2Findex.html', '..%2F..%2Findex.js'])
    assert.equal((await fetch(`${url}/_crudwright/console/assets/${name}`)).status, 404);
});

it('takes no path and no name from the document', async (t) => {
  const api = await serve(
    {
      ...crud('/{team}/things', ref('Thing')),
      'GET /{team}': {},
      'GET /': {},
      ...crud('/api/v1/records', ref('Record')),
      'GET /api/v1/admin/{what}': {},
    },
    { Thing: named(), Record: named() },
  );
  t.after(api.close);
  for (const path of ['/', '/console']) assert.equal((await fetch(api.url + path, asBrowser)).status, 401);
  await expectStatus(200, api.anonymous.get('/_crudwright/console'));
  await expectStatus(200, api.admin.get('/_crudwright/admin/model'));
  const made = await expectStatus(201, api.ann.post('/_crudwright/records/record', { name: 'Mine' }));
  assert.deepEqual(await expectStatus(200, api.ann.get('/api/v1/records')), [made]);
  assert.equal(await resetLink(api), `${api.url}/_crudwright/console#/reset/UID/TOKEN`);
});

it('is off under edition 1, until the setting asks for it', async (t) => {
  const off = await started(t, {});
  for (const path of ['/', '/console', '/api/v1/records', '/api/v1/admin/model', '/api/v1/usage'])
    await expectStatus(404, off.admin.get(path, asBrowser), path);
  assert.equal(await resetLink(off), undefined);

  const on = await started(t, { console_enable: true, public_url: 'https://example.com/notes' });
  for (const path of [
    '/console',
    '/_crudwright/records/note?search=x&sort=$created:desc',
    '/_crudwright/session',
  ])
    await expectStatus(200, on.admin.get(path), path);
  assert.equal(await resetLink(on), 'https://example.com/notes/console#/reset/UID/TOKEN');
});

it("links mails to the service's own pages, and refuses a wrong one", async (t) => {
  const api = await started(t, {
    edition: 2,
    mail_links: { reset: 'https://app.example.com/reset?u={uid}&t={token}' },
  });
  assert.equal(await resetLink(api), 'https://app.example.com/reset?u=UID&t=TOKEN');
  await assert.rejects(
    started(t, { mail_links: { rest: '/reset' } }),
    /"rest", which is no message with a link/,
  );
  await assert.rejects(
    started(t, { mail_links: { reset: 'app.example.com/reset' } }),
    /neither a URL nor a path/,
  );
});

it('prints its address at the start, and with console_enable off loads none of its code', async (t) => {
  const cwd = scratchFolder({
    'notes.yaml': notesDocument,
    'watch.mjs': `import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);`,
    'hooks.mjs': `import { appendFileSync } from 'node:fs';
      export const load = (url, context, next) => (appendFileSync(process.env.LOADED, url + '\\n'), next(url, context));`,
  });
  async function start(isOn) {
    const LOADED = join(cwd, `loaded-${isOn}`);
    const env = {
      CONSOLE_ENABLE: String(isOn),
      LOADED,
      NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --import ${pathToFileURL(join(cwd, 'watch.mjs'))}`,
    };
    const server = await serveCli(['serve', 'notes.yaml'], { cwd, env });
    t.after(() => server.stop());
    const statuses = [
      (await fetch(`${server.url}/console`)).status,
      (await fetch(`${server.url}/api/v1/records`)).status,
    ];
    await server.stop();
    return [
      statuses,
      server.output().includes(`${server.url}/console`),
      /dist\/(features\/)?console\//.test(readFileSync(LOADED, 'utf8')),
    ];
  }
  assert.deepEqual(await start(true), [[200, 401], true, true]);
  assert.deepEqual(await start(false), [[404, 401], false, false]);
});
