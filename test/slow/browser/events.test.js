import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { it } from 'node:test';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { logIn } from '../../support/login.js';
import { blocksOf } from '../../support/markdown.js';
import { launchChromium } from './chromium.js';

const { code: example } = blocksOf('docs/changes.md').find(({ code }) => code.includes('new EventSource'));

it("a browser's EventSource logs in by a ticket, resumes after a restart, and ends with its session", async (t) => {
  const site = createServer((_, reply) => reply.end('<!doctype html>'));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  t.after(() => site.close());
  const origin = `http://127.0.0.1:${site.address().port}`;
  const { serve } = await startDeployment(t);
  const settings = { track_changes: true, cors_origins: [origin] };
  const [first, other] = [await serve(settings), await serve(settings)];
  const [reader, writer] = [await logIn(first.url), await logIn(other.url)];
  const browser = await launchChromium();
  t.after(() => browser.close());

  const page = await browser.newPage();
  await page.goto(origin);
  await page.evaluate(`(async (api, token, show, reload) => { ${example}; window.source = source; })(
    '${first.url}', '${reader.token}', (entry) => (window.titles ??= []).push(entry.changes.title.to), () => (window.isOver = true))`);
  await page.waitForFunction('source.readyState === EventSource.OPEN');

  // The first is written while the page has neither a connection nor any event to resume from.
  let serving = first;
  for (const [index, title] of ['one', 'two'].entries()) {
    await serving.stop('SIGKILL');
    await expectStatus(201, writer.post('/notes', { title }));
    serving = await serve({ ...settings, app_port: new URL(first.url).port });
    await page.waitForFunction(`window.titles?.length > ${index}`);
  }
  await reader.post('/api/v1/logout');
  await expectStatus(201, writer.post('/notes', { title: 'three' }));
  await page.waitForFunction('window.isOver');
  assert.deepEqual(await page.evaluate('titles'), ['one', 'two']);
});
