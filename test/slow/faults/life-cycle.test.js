import assert from 'node:assert/strict';
import { it } from 'node:test';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { logIn } from '../../support/login.js';
import { atOnce } from '../../support/replies.js';
import { eventually } from '../../support/servers.js';
import { holdLock } from './hold-lock.js';

it('three instances that start at once on an empty database migrate once and make one admin', async (t) => {
  const { postgres, serve } = await startDeployment(t);
  const instances = await atOnce(3, () => serve({ admin_password: undefined }));
  const printed = instances.map((instance) => instance.output()).join('');
  assert.equal(printed.match(/Applied the built-in migrations/g).length, 1);
  assert.equal(printed.match(/Created the account admin/g).length, 1);
  assert.deepEqual(await postgres.query('SELECT name FROM crudwright_account'), [{ name: 'admin' }]);
  const [, password] = /password: (\S+)/.exec(printed);
  for (const { url } of instances) await logIn(url, { username: 'admin', password });
});

it('SIGTERM leaves the registry, finishes the requests in flight, and exits with 0', async (t) => {
  const { postgres, redis, serve } = await startDeployment(t);
  const instance = await serve();
  const admin = await logIn(instance.url);
  assert.equal(await redis.command('HLEN', 'cw:registry'), 1);

  const lock = await holdLock(t, postgres);
  const inFlight = atOnce(3, () => expectStatus(201, admin.post('/notes', { title: 'Late' })));
  await lock.waiters(3);
  const ended = instance.stop('SIGTERM');
  await eventually(async () => (await redis.command('HLEN', 'cw:registry')) === 0);
  await lock.release();

  await inFlight;
  assert.equal((await ended).status, 0);
  assert.equal((await postgres.query('SELECT FROM note')).length, 3);
});
