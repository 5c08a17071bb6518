import assert from 'node:assert/strict';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Mutex } from 'crudwright';
import { openStore } from 'crudwright/limiter';
import { repositoryRoot, run, serve as serveProgram } from '../../support/cli.js';
import { startDeployment } from '../../support/deployment.js';
import { expectStatus } from '../../support/expect-status.js';
import { addUser, createClient, logIn } from '../../support/login.js';
import { atOnce, statusCounts } from '../../support/replies.js';
import { succeeded } from '../../support/scaffold.js';
import { eventually, startRedis } from '../../support/servers.js';

it('two instances of one service', async (t) => {
  const { serve, redis } = await startDeployment(t);
  const settings = {
    path: repositoryRoot,
    rate_limits: [{ path: '/api/v1/tz', rate: '100/1h' }],
    default_grants: { message_daily_total: 100, shared: 5 },
    metrics: {
      message_daily_total: { period: 'indefinite' },
      shared: { scope: 'sitewide' },
      searches: { style: 'counter', help: 'With a \\ and a\nline break.' },
      backlog: { style: 'gauge', scope: 'instance' },
    },
  };
  const urls = (await Promise.all([serve(settings), serve(settings)])).map(({ url }) => url);
  const admin = await logIn(urls[0]);
  const user = await addUser(urls[0], admin, 'busy');
  const clients = urls.map((url) => createClient(url, user.token));

  await t.test('admit exactly the rate of 1,000 calls at once', async () => {
    const replies = await atOnce(1000, (n) => clients[n % 2].get('/api/v1/tz?limit=1'));
    assert.deepEqual(statusCounts(replies), { 200: 100, 429: 900 });
  });

  await t.test('admit exactly the grant of 1,000 posts at once', async () => {
    const replies = await atOnce(1000, (n) =>
      clients[n % 2].post('/api/v1/message', { content: `Post ${n}` }),
    );
    assert.deepEqual(statusCounts(replies), { 201: 100, 403: 900 });
  });

  await t.test('hold one connection to Redis each', async () => {
    const others = (await redis.command('CLIENT', 'LIST'))
      .trim()
      .split('\n')
      .filter((line) => !line.includes('cmd=client'));
    assert.equal(others.length, 2, others.join('\n'));
  });

  await t.test('obey at the next request what was changed at the other', async () => {
    await expectStatus(200, admin.put(`/api/v1/grant/${user.uid}:message_daily_total`, { value: '101' }));
    await expectStatus(201, clients[1].post('/api/v1/message', { content: 'One more' }));

    const { id, apikey } = await expectStatus(201, user.post('/api/v1/apikey', { name: 'script' }));
    const withKey = () => createClient(urls[1]).get('/api/v1/message', { headers: { 'x-api-key': apikey } });
    await expectStatus(200, withKey());
    await expectStatus(204, user.delete(`/api/v1/apikey/${id}`));
    await expectStatus(401, withKey());

    const [account] = (await expectStatus(200, user.get('/api/v1/account'))).items;
    await expectStatus(200, admin.put(`/api/v1/account/${account.id}`, { status: 'disabled' }));
    await expectStatus(401, clients[1].get('/api/v1/message'));
  });

  await t.test('export what promtool accepts without a remark, and scan nothing for it', async () => {
    const { text } = await createClient(urls[0]).get('/metrics');
    assert.match(text, /^shared_remaining 5$/m);
    const { status, stdout, stderr } = await run('promtool', ['check', 'metrics'], { input: text });
    assert.deepEqual([status, stdout, stderr], [0, '', '']);
    assert.doesNotMatch(await redis.command('INFO', 'commandstats'), /cmdstat_(scan|keys)/);
  });
});

it('two services find each other, share logins, and forget one that is killed', async (t) => {
  const { serve } = await startDeployment(t);
  const [board, notes] = await Promise.all([serve({ path: repositoryRoot }), serve({ registry_ttl: 3 })]);
  const admin = await logIn(board.url);
  const resources = async () =>
    (await expectStatus(201, admin.post('/api/v1/auth', admin.credentials))).resources;

  const { note, message } = await resources();
  assert.deepEqual([note, message], [`${notes.url}/notes`, `${board.url}/api/v1/message`]);
  await expectStatus(201, admin.post(note, { title: 'Logged in at the board' }));
  await notes.stop('SIGKILL');
  await eventually(async () => (await resources()).note === undefined);
});

it("four processes lose no update under the mutex, and a killed holder's lock frees itself", async (t) => {
  const redis = await startRedis();
  const store = await openStore({ redis_url: redis.url });
  t.after(() => store.close().then(redis.close));
  const worker = fileURLToPath(new URL('mutex-worker.js', import.meta.url));

  (await atOnce(4, () => run(process.execPath, [worker, redis.url, '50']))).forEach(succeeded);
  assert.equal(await redis.command('GET', 'count'), '200');

  const holder = await serveProgram(process.execPath, [worker, redis.url, 'hold'], { ready: /holding/ });
  const mutex = new Mutex(store);
  // Longer than the holder's ttl, which it keeps extending while it lives.
  await assert.rejects(mutex.acquire('count', { maxwait: '3s' }), { name: 'TimeoutError' });
  await holder.stop('SIGKILL');
  assert.equal(await mutex.release(await mutex.acquire('count')), true);
});
