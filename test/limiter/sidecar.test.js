import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { runCli, scratchFolder, serveCli } from '../support/cli.js';

const cwd = scratchFolder({
  'service_config.yaml': `
default_grants: { ratelimit: 50 }
rate_limits:
  - { name: status, path: /status, exempt: true }
  - { name: search, prefix: /search, methods: [POST], rate: 1/1h }
  - { name: pets, prefix: /pets, rate: 1/1h }
`,
});

describe('crudwright limiter', { concurrency: true }, () => {
  it("answers a trusted proxy's questions, with no database", async (t) => {
    const sidecar = await serveCli(['limiter'], { cwd, env: { TRUSTED_PROXIES: '["127.0.0.1"]' } });
    t.after(() => sidecar.stop());
    const ask = (headers) => fetch(sidecar.url, { headers: { 'x-forwarded-for': '192.0.2.1', ...headers } });
    const traefik = { 'x-forwarded-method': 'POST', 'x-forwarded-uri': '/search?q=1' };
    const nginx = { 'x-original-method': 'POST', 'x-original-uri': '/search/' };

    const first = await ask(traefik);
    assert.deepEqual([first.status, first.headers.get('x-ratelimit-remaining')], [200, '0']);
    const second = await ask(nginx);
    assert.deepEqual([second.status, (await second.json()).rule], [429, 'search']);
    assert.ok(Number(second.headers.get('retry-after')) > 3000);
    assert.equal((await ask({ ...nginx, 'x-forwarded-for': '192.0.2.7, 192.0.2.1' })).status, 429);
    assert.equal((await ask({ ...nginx, 'x-forwarded-for': '192.0.2.2' })).status, 200);
    assert.equal((await ask({ ...traefik, 'x-original-uri': '/status' })).status, 400);

    assert.equal((await ask({ 'x-original-uri': '/search' })).headers.get('x-ratelimit-limit'), '50');
    assert.equal((await ask({ 'x-original-uri': '/status' })).headers.get('x-ratelimit-limit'), null);
    assert.deepEqual(await (await fetch(`${sidecar.url}/health`)).json(), { status: 'pass' });
    assert.equal((await sidecar.stop()).status, 0);
  });

  it('ignores X-Forwarded-For from anyone else, and can refuse with the status that nginx needs', async (t) => {
    const sidecar = await serveCli(['limiter', cwd, '--refusal-status', '403']);
    t.after(() => sidecar.stop());
    const ask = (address) =>
      fetch(`${sidecar.url}/pets`, { method: 'PUT', body: '{', headers: { 'x-forwarded-for': address } });
    assert.equal((await ask('192.0.2.1')).status, 200);
    const refused = await ask('192.0.2.2');
    assert.deepEqual([refused.status, refused.headers.get('x-ratelimit-status')], [403, '429']);
  });

  it('shows which rules match', async () => {
    const { status, stdout } = await runCli(['limiter', '--match', 'POST /search/pets'], { cwd });
    assert.deepEqual([status, stdout], [0, 'search\n']);
  });

  it('names the line of a wrong rule', async () => {
    const wrong = scratchFolder({
      'service_config.yaml': 'rate_limits:\n  - rate: 1/1h\n  - rate: 5 a minute\n',
    });
    const { status, stderr } = await runCli(['limiter', wrong, '--port', '0']);
    assert.equal(status, 1);
    assert.match(stderr, /'5 a minute' is malformed[^]*service_config.yaml:3/);
  });
});
