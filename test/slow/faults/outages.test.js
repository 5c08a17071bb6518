import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { scratchFolder } from '../../support/cli.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { createClient, logIn } from '../../support/login.js';
import { startPgBouncer } from '../../support/pgbouncer.js';
import { eventually, freePort, startRedis } from '../../support/servers.js';
import { unlimited, WriteLoad } from './write-load.js';

async function underLoad(t, settings) {
  const deployment = await startDeployment(t);
  const instance = await deployment.serve({ ...unlimited, ...settings });
  const health = (status) => expectStatus(status, createClient(instance.url).get('/health'));
  return { ...deployment, instance, health, load: await WriteLoad.start(t, instance.url) };
}

it('the service is killed', async (t) => {
  const app_port = await freePort();
  const { serve, postgres, instance, load } = await underLoad(t, { app_port });
  await instance.stop('SIGKILL');
  await serve({ ...unlimited, app_port });
  await load.recovered();
  await load.verify(postgres, [0]);
});

for (const [how, signal] of [
  ['is restarted', 'SIGINT'],
  ['crashes', 'SIGQUIT'],
]) {
  it(`PostgreSQL ${how}`, async (t) => {
    const { postgres, health, load } = await underLoad(t);
    await postgres.stop(signal);
    await load.refused();
    await health(503);
    await postgres.start();
    await load.recovered();
    await health(200);
    await load.verify(postgres, [503]);
  });
}

it('Redis is restarted empty: keys go on, and sessions end', async (t) => {
  const { postgres, redis, instance, health, load } = await underLoad(t);
  await redis.stop('SIGKILL');
  await load.refused();
  await health(503);
  await redis.start();
  await load.recovered(['key']);
  await load.until(({ who, status }) => who === 'session' && status === 401);
  await logIn(instance.url);
  await load.verify(postgres, [401, 503]);
  assert.ok(load.slowestRefusal < 2000, `${load.slowestRefusal} ms`);
});

it('Redis is restarted empty, with session_persist: sessions go on', async (t) => {
  const { postgres, redis, load } = await underLoad(t, { session_persist: true });
  await redis.restart('SIGKILL');
  await load.recovered();
  await load.verify(postgres, [503]);
});

it('Redis freezes', async (t) => {
  const { postgres, redis, instance, health, load } = await underLoad(t);
  const { credentials } = await logIn(instance.url);
  redis.freeze();
  await load.refused();
  await health(503);
  await expectStatus(503, createClient(instance.url).post('/api/v1/auth', credentials));
  await expectStatus(200, createClient(instance.url).get('/metrics'));
  redis.thaw();
  await load.recovered();
  await load.verify(postgres, [503]);
  assert.ok(load.slowestRefusal < 2000, `${load.slowestRefusal} ms`);
});

it('Sentinel promotes a replica', async (t) => {
  const { postgres, redis, serve } = await startDeployment(t, {
    redisArgs: ['--repl-diskless-sync-delay', '0'],
  });
  const replica = await startRedis({ args: ['--replicaof', '127.0.0.1', String(redis.port)] });
  t.after(replica.close);
  await eventually(async () =>
    (await replica.command('INFO', 'replication')).includes('master_link_status:up'),
  );
  const folder = scratchFolder({
    'sentinel.conf': `sentinel monitor main 127.0.0.1 ${redis.port} 1
sentinel down-after-milliseconds main 2000
sentinel failover-timeout main 5000
`,
  });
  const sentinel = await startRedis({ args: [join(folder, 'sentinel.conf'), '--sentinel'] });
  t.after(sentinel.close);
  await eventually(async () => (await sentinel.command('SENTINEL', 'REPLICAS', 'main'))[0].includes('ok'));

  const { url } = await serve({
    ...unlimited,
    redis_url: `redis+sentinel://127.0.0.1:${sentinel.port}/main`,
  });
  const load = await WriteLoad.start(t, url);
  await redis.stop('SIGKILL');
  await load.refused();
  await load.recovered();
  assert.equal((await replica.command('ROLE'))[0], 'master');
  await load.verify(postgres, [503]);
});

it('PgBouncer stands between, in transaction mode', async (t) => {
  const { postgres, serve } = await startDeployment(t);
  const pgbouncer = await startPgBouncer(postgres, { poolSize: 4 });
  t.after(pgbouncer.close);
  const { url } = await serve({ ...unlimited, db_url: pgbouncer.url });
  const load = await WriteLoad.start(t, url);
  const admin = await logIn(url);
  for (const { id } of await expectStatus(200, admin.get('/notes?limit=20&sort=title'))) {
    const { title } = await expectStatus(200, admin.get(`/notes/${id}`));
    await expectStatus(200, admin.put(`/notes/${id}`, { title, text: 'Changed' }));
  }
  await load.verify(postgres, []);
});
