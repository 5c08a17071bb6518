import assert from 'node:assert/strict';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { AESEncrypt, Mutex, ServiceRegistry, TimeoutError } from 'crudwright';
import { readMetricDefinitions } from '../../dist/features/metering/metric-definition.js';
import { periodEnd } from '../../dist/features/metering/period.js';
import { Usage } from '../../dist/features/metering/usage.js';
import { atOnce } from '../support/replies.js';
import { describeEachStore } from '../support/store.js';
import { silentLog } from '../support/stores.js';

await describeEachStore('a mutex', (store) => {
  const mutex = new Mutex(store);

  it('has one holder at a time, in the order of asking, and is freed by a failure', async () => {
    const events = [];
    await assert.rejects(
      mutex.run('turns', () => Promise.reject(new Error('failed'))),
      /failed/,
    );
    await atOnce(4, (n) =>
      mutex.run('turns', async () => {
        events.push(n);
        await sleep(5);
        events.push(n);
      }),
    );
    assert.deepEqual(events, [0, 0, 1, 1, 2, 2, 3, 3]);
  });

  it('gives up after maxwait', async () => {
    const lock = await mutex.acquire('held');
    await assert.rejects(mutex.acquire('held', { maxwait: 20 }), TimeoutError);
    assert.equal(await mutex.release(lock), true);
  });

  it('stays with its next holder when the one whose time ran out releases or extends it', async () => {
    const first = await mutex.acquire('brief', { ttl: 20 });
    const second = await mutex.acquire('brief');
    assert.deepEqual([await mutex.release(first), await mutex.extend(first)], [false, false]);
    await assert.rejects(mutex.acquire('brief', { maxwait: 0 }), TimeoutError);
    assert.deepEqual([await mutex.extend(second), await mutex.release(second)], [true, true]);
  });
});

await describeEachStore('the registry', (store) => {
  const registryOf = (name, secret = 'shared') =>
    new ServiceRegistry({
      name,
      url: () => `http://${name}`,
      store,
      storeCipher: new AESEncrypt(secret),
      settings: { registry_ttl: 60 },
      log: silentLog,
    });

  it('finds the instances that it can decrypt, with their updates, until they leave', async () => {
    const [pets, shop, foreign] = [registryOf('pets'), registryOf('shop'), registryOf('foreign', 'other')];
    await pets.register({ resources: { pet: 'http://pets/pets' } });
    await shop.register({ resources: { order: 'http://shop/orders' } });
    await foreign.register({ resources: { spy: 'http://foreign/spies' } });
    await pets.update({ details: { zone: 'a' } });

    assert.deepEqual((await shop.find()).resources, { pet: 'http://pets/pets', order: 'http://shop/orders' });
    const { id } = await pets.get();
    assert.deepEqual((await shop.get(id)).details, { zone: 'a' });
    await pets.close();
    assert.equal(await shop.get(id), undefined);
    await Promise.all([shop.close(), foreign.close()]);
  });
});

await describeEachStore('usage', (store) => {
  it('starts afresh in each period, and a refund goes to the period that was charged', async () => {
    let now = Date.parse('2030-01-31T23:59:59Z');
    const usage = new Usage(store, 'shop', () => now);
    const metric = { name: 'posts', style: 'grant', scope: 'user', period: 'month' };
    const take = () => usage.record(metric, { owner: 'u-1', series: '{}', value: 1, allowed: 1 });
    const receipt = await take();
    assert.equal(await take(), undefined);
    now += 1000;
    assert.ok(await take());
    await receipt.refund();
    assert.equal(await take(), undefined);
  });
});

it('periods end by the calendar in UTC', () => {
  const ends = ['hour', 'day', 'week', 'month'].map((period) =>
    new Date(periodEnd(period, Date.parse('2028-12-27T10:30:00Z'))).toISOString().slice(0, 13),
  );
  assert.deepEqual(ends, ['2028-12-27T11', '2028-12-28T00', '2029-01-01T00', '2029-01-01T00']);
  assert.equal(periodEnd('indefinite', 0), undefined);
});

it('a wrong metric stops the start, and is named', () => {
  for (const [metrics, message] of [
    [{ Posts: {} }, /Posts.*lower-case/],
    [{ api_calls_total: {} }, /built-in/],
    [{ posts: { stile: 'gauge' } }, /stile.*style/],
    [{ posts: { period: 'year' } }, /period.*'year'/],
    [{ posts: { style: 'grant' } }, /default_grants needs an entry posts/],
    [{ posts: { notify: 80 } }, /Only the style grant/],
    [{ posts: {}, posts_total: {} }, /posts_total in \/metrics/],
  ]) {
    const config = { settings: { metrics, default_grants: {} }, placeOf: () => undefined };
    assert.throws(() => readMetricDefinitions(config), { name: 'SetupError', message });
  }
});
