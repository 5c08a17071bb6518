import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { documentOf, modelOf } from '../document/model-of.js';
import { crud, echo, id, integer, listOf, named, object, readOnly, ref, text } from '../styles/documents.js';
import { run, runCli, scratchFolder, serveCli } from '../support/cli.js';
import { linkedScaffold, succeeded } from '../support/scaffold.js';
import { secrets, senders, signed } from './signing.js';

const document = `openapi: 3.0.3
info: { title: Hooks, version: '1' }
paths:
  /hooks/paid:
    post:
      security: []
      x-crud-action: custom
      x-crud-signature: { scheme: standard-webhooks, secret: STANDARD_SECRET }
      responses: { '204': { description: Done } }
`;

const service = { 'openapi.yaml': document, 'package.json': { crudwright: {} } };

describe('the secret of a signed operation', () => {
  const start = (files, env) => {
    const cwd = scratchFolder({ ...service, ...files });
    return runCli(['serve', '.'], { cwd, env });
  };

  for (const [secret, problem] of [
    [undefined, 'is not set'],
    ['', 'is not set'],
    ['whsec_not*base64', 'is not base64'],
    [`${secrets.STANDARD_SECRET}\n`, 'starts or ends with white space'],
  ]) {
    it(`stops the start if it is ${JSON.stringify(secret)}`, async () => {
      const { status, stderr } = await start({}, { STANDARD_SECRET: secret });
      assert.equal(status, 1);
      assert.ok(stderr.includes(`STANDARD_SECRET, which ${problem}`), stderr);
      assert.match(stderr, /openapi\.yaml:8\b/);
      assert.ok(!secret || !stderr.includes(secret.trim()));
    });
  }

  it('stops the start if .env would cut it short', async () => {
    const { stderr } = await start({ '.env': 'STANDARD_SECRET=abcd#efgh\n' });
    assert.match(stderr, /STANDARD_SECRET has a # outside quotes.*\.env:1/s);
  });

  it('is not needed by inspect, explain, new, generate or migrate', async () => {
    const cwd = scratchFolder({ 'openapi.yaml': document });
    const inspected = await runCli(['inspect', 'openapi.yaml'], { cwd });
    assert.match(inspected.stdout, /signed with STANDARD_SECRET \(standard-webhooks\)/);
    assert.doesNotMatch(inspected.stdout, /open operation/);
    const [operation] = JSON.parse(
      (await runCli(['inspect', 'openapi.yaml', '--json'], { cwd })).stdout,
    ).operations;
    assert.deepEqual(operation.signature, {
      scheme: 'standard-webhooks',
      header: 'webhook-signature',
      secret: 'STANDARD_SECRET',
    });
    const explained = await runCli(['explain', 'POST', '/hooks/paid', '--role', 'anonymous'], { cwd });
    assert.match(explained.stdout + explained.stderr, /needs a valid standard-webhooks signature/);

    const made = await runCli(['new', 'app', '--openapi', 'openapi.yaml'], { cwd });
    assert.equal(made.status, 0, made.stderr);
    for (const command of [['generate'], ['migrate', 'run']]) {
      const { status, stderr } = await runCli(command, { cwd: join(cwd, 'app') });
      assert.equal(status, 0, stderr);
    }
  });

  it("reaches a scaffold's container, and its tests have one of their own", async () => {
    const operations = {
      ...crud('/events', ref('Event')),
      'POST /events': { ...echo(ref('Event')), ...signed('standard-webhooks') },
    };
    const folder = scratchFolder({ 'api.json': documentOf(operations, { Event: named() }) });
    const cwd = await linkedScaffold(join(folder, 'api.json'));
    assert.match(
      readFileSync(join(cwd, 'compose.yaml'), 'utf8'),
      /^ {6}STANDARD_SECRET: \$\{STANDARD_SECRET:\?/m,
    );
    succeeded(await run('npm', ['test'], { cwd }));
  });

  it('comes from .env, and shows in no log and no served document', async (t) => {
    const files = { ...service, '.env': `STANDARD_SECRET=${secrets.STANDARD_SECRET}\n` };
    const server = await serveCli(['serve', '.', '--mock'], {
      cwd: scratchFolder(files),
      env: { LOG_LEVEL: 'debug' },
    });
    t.after(() => server.stop());
    const post = (headers) => fetch(`${server.url}/hooks/paid`, { method: 'POST', headers });
    assert.equal((await post({})).status, 401);
    assert.equal((await post(senders['standard-webhooks'].sign(''))).status, 204);

    const served = await (await fetch(`${server.url}/openapi.json`)).text();
    const described = JSON.parse(served).paths['/hooks/paid'].post;
    assert.deepEqual(described['x-signature'], { scheme: 'standard-webhooks', header: 'webhook-signature' });
    assert.deepEqual(
      described.parameters.map(({ name }) => name),
      ['webhook-signature', 'webhook-id', 'webhook-timestamp'],
    );
    assert.match(described.responses[401].description, /signature/);
    assert.ok(!served.includes('STANDARD_SECRET'));
    assert.ok(!(served + server.output()).includes(secrets.STANDARD_SECRET.slice(6)));
    assert.doesNotMatch(server.output(), /Open to anyone/);
  });
});

describe('x-crud-signature in a document', () => {
  const inspect = (operations, schemas) =>
    runCli(['inspect', 'openapi.yaml'], {
      cwd: scratchFolder({ 'openapi.yaml': documentOf(operations, schemas) }),
    });
  const sends = object({ type: text });

  it('is refused with a wrong value, which is not printed', async () => {
    for (const wrong of [
      { scheme: 'md5' },
      { secret: 'whsec_pasted' },
      { header: 'a b' },
      { tolerance: 1 },
    ]) {
      const loading = modelOf(documentOf({ 'POST /hook': { sends, ...signed('stripe', wrong) } }));
      await assert.rejects(
        loading,
        ({ message }) => /has a wrong value/.test(message) && !/pasted/.test(message),
      );
    }
  });

  it('is refused where it could not hold', async () => {
    const stream = { sends, 'x-crud-action': 'custom', 'x-crud-stream': true };
    await assert.rejects(modelOf(documentOf({ 'GET /hook': signed('stripe') })), /a GET has none/);
    await assert.rejects(
      modelOf(documentOf({ 'PUT /hook': { ...stream, ...signed('stripe') } })),
      /before it is checked/,
    );
    const logout = { 'x-crud-action': 'logout', ...signed('stripe') };
    await assert.rejects(modelOf(documentOf({ 'POST /logout': logout })), /a built-in route/);
  });

  it('warns that a sender without an account needs security: []', async () => {
    const { warnings } = await modelOf(
      documentOf({ 'POST /hook': { sends, ...signed('stripe'), security: undefined } }),
    );
    assert.match(warnings.join(), /POST \/hook is signed.*security: \[\]/);
  });

  it('is refused if a nested write would go around it', async () => {
    const operations = {
      ...crud('/invoices', ref('Invoice')),
      ...crud('/invoices/{invoiceId}/payments', ref('Payment')),
      'POST /invoices/{invoiceId}/payments': { ...echo(ref('Payment')), ...signed('stripe') },
    };
    const withList = (payments) =>
      inspect(operations, { Invoice: named({ payments }), Payment: object({ id, amount: integer }) });
    assert.match(
      (await withList(listOf(ref('Payment')))).stderr,
      /sends invoice\.payments would do the same/,
    );
    assert.equal((await withList(readOnly(listOf(ref('Payment'))))).status, 0);
  });
});
