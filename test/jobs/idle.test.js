import assert from 'node:assert/strict';
import { it } from 'node:test';
import { asVariables, run } from '../support/cli.js';
import { succeeded } from '../support/scaffold.js';
import { scratchStores } from '../support/stores.js';
import { serviceFolder } from './support.js';

const program = `import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { createService, internalCall } from 'crudwright';

const service = await createService({ controllers: {}, settings: { app_port: 0, log_level: 'silent' } });
if (process.argv[2] === 'with a job') {
  const done = new Promise((resolve) => service.jobs.define('early', { cron: '@daily' }, (_call, data) => resolve(data)));
  await service.database.work((db) => service.jobs.enqueue(internalCall(db, service.log), 'early', 'ran'));
  await service.listen();
  console.log(await done);
} else {
  await service.listen();
  await sleep(500);
  const files = Object.keys(createRequire(import.meta.url).cache);
  console.log(['pg', 'pg-boss', 'cron-parser'].filter((name) => files.some((file) => file.includes('/' + name + '/'))).join());
}
await service.close();
`;

it('a program runs a job that it enqueued before listen, and without jobs loads no queue', async (t) => {
  const { settings, drop } = await scratchStores();
  t.after(drop);
  const options = {
    cwd: await serviceFolder(program, 'main.js'),
    env: asVariables(settings),
    timeout: 60_000,
  };
  // Each ends by itself, so no worker's timer outlives the service.
  const output = async (...args) => succeeded(await run(process.execPath, ['main.js', ...args], options));
  assert.equal(await output('with a job'), 'ran\n');
  assert.equal(await output(), 'pg\n');
});
