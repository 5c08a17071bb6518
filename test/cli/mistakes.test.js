import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { after, describe, it } from 'node:test';
import { runCli, scratchFolder } from '../support/cli.js';
import { notesDocument } from '../support/notes.js';
import { freePort } from '../support/servers.js';

const taken = createServer().listen(0, '127.0.0.1');
await once(taken, 'listening');
after(() => taken.close());
const closedPort = await freePort();

const mistakes = {
  'a missing document': { args: 'serve nope.yaml', says: /nope\.yaml does not exist/ },
  'broken YAML': {
    files: { 'notes.yaml': 'info:\n  title: [x\n' },
    says: /not valid YAML[^]*notes\.yaml:\d/,
  },
  'an invalid document': {
    files: { 'notes.yaml': notesDocument.replace('title: Notes', 'title: [Notes]') },
    says: /not valid OpenAPI[^]*notes\.yaml:3/,
  },
  'a reference to nothing': {
    files: { 'notes.yaml': notesDocument.replaceAll('schemas/Note', 'schemas/Nope') },
    says: /schemas\/Nope" points at nothing[^]*notes\.yaml:57/,
  },
  'a taken port': {
    args: `serve notes.yaml --port ${taken.address().port}`,
    says: /already in use[^]*--port/,
  },
  'an unreachable database': {
    env: { DB_URL: `postgres://someone:hidden-word@127.0.0.1:${closedPort}/shop` },
    says: /Cannot connect[^]*DB_URL/,
  },
  'an unreachable Redis': {
    env: { REDIS_URL: `redis://:hidden-word@127.0.0.1:${closedPort}` },
    says: /Redis[^]*redis_url/,
  },
  'a misspelt setting': {
    files: { 'service_config.yaml': 'log_level: warn\napp_prot: 1\n' },
    says: /app_prot[^]*service_config\.yaml:2[^]*app_port/,
  },
  'production without its stores': { env: { NODE_ENV: 'production' }, says: /db_url, redis_url, jwt_secret/ },
  'a wrong action in the policy': {
    files: {
      'rbac.yaml': 'policies:\n  note:\n    - { principal: user, resource: "note:*", actions: rx }\n',
    },
    says: /action "x"[^]*rbac\.yaml:3/,
  },
  'a scaffold over other files': { args: 'new .', says: /not an empty folder/ },
  'generating outside a scaffold': { args: 'generate notes.yaml', says: /crudwright new/ },
  'a misspelt command': { args: 'serv', says: /Did you mean serve/ },
};

describe('a mistake ends with its cause and fix', { concurrency: 2 }, () => {
  for (const [name, { args = 'serve notes.yaml', files, env, says }] of Object.entries(mistakes)) {
    it(name, async () => {
      const cwd = scratchFolder({ 'notes.yaml': notesDocument, ...files });
      const { status, stderr } = await runCli(args.split(' '), { cwd, env: { APP_PORT: '0', ...env } });
      assert.equal(status, 1);
      assert.match(stderr, says);
      assert.match(stderr, /^ {2}fix: [a-z]/m);
      assert.doesNotMatch(stderr, /^\s+at |hidden-word/m);
      assert.ok(stderr.trim().split('\n').length <= 4, stderr);
      assert.ok(!readdirSync(cwd, { recursive: true }).some((entry) => entry.endsWith('PG_VERSION')));
    });
  }
});

it('each command has help', async () => {
  const { stdout } = await runCli(['--help']);
  const commands = [...stdout.matchAll(/^ {2}(?!help)([a-z]+) /gm)].map(([, name]) => name);
  assert.equal(commands.length, 11);
  for (const name of commands) {
    const help = await runCli([name, '--help']);
    assert.deepEqual([help.status, help.stdout.startsWith(`Usage: crudwright ${name}`)], [0, true]);
  }
});
