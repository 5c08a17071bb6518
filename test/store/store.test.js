import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { MemoryStore } from '../../dist/store/memory-store.js';
import { Limiter, openStore } from 'crudwright/limiter';
import { RevisionCache } from '../../dist/store/revision-cache.js';
import { Revisions } from '../../dist/store/revisions.js';
import { eventually, freePort } from '../support/servers.js';
import { describeEachStore } from '../support/store.js';

await describeEachStore('the store', (store) => {
  it('runs the calls of one turn in order', async () => {
    const results = await Promise.all([
      store.get('a'),
      store.set('a', 'one'),
      store.set('b', ''),
      store.getMany(['b', 'absent', 'a']),
      store.delete('a', 'absent'),
      store.get('a'),
    ]);
    assert.deepEqual(results, [null, undefined, undefined, ['', null, 'one'], 1, null]);
  });

  it('keeps any text as it is', async () => {
    const text = '"\\ud800 \0\r\n]] é 😀';
    await store.set(text, text);
    assert.equal(await store.get(text), text);
  });

  it('gives each of thousands of simultaneous calls its own result', async () => {
    const keys = Array.from({ length: 2000 }, (_, index) => `many:${index}`);
    await Promise.all(keys.map((key) => store.set(key, key, 60_000)));
    assert.deepEqual(await Promise.all(keys.map((key) => store.get(key))), keys);
  });

  it("does not let one call's failure or broken text touch its neighbours", async () => {
    const failing = { lua: `error('planned')`, memory: () => assert.fail('planned') };
    const [failed, broken, sound] = await Promise.allSettled([
      store.run(failing, [], []),
      store.get('half a pair \ud83d'),
      store.set('sound', 'yes'),
    ]);
    assert.match(failed.reason.message, /planned/);
    assert.deepEqual([broken.value, sound.status, await store.get('sound')], [null, 'fulfilled', 'yes']);
  });

  it('expires a key, and only that one', async () => {
    await Promise.all([
      store.set('brief', 'x', 20),
      store.set('lasting', 'x', 20),
      store.set('lasting', 'y'),
    ]);
    await eventually(async () => (await store.get('brief')) === null);
    assert.equal(await store.get('lasting'), 'y');
  });

  it('keeps a cached value until any instance ends its revision', async () => {
    const [here, there] = [new Revisions(store), new Revisions(store)];
    const cache = new RevisionCache(here);
    let loads = 0;
    const read = () => cache.get('person:1', async () => ++loads);
    assert.deepEqual([await read(), await read()], [1, 1]);
    await there.bump('person:2');
    assert.equal(await read(), 1);
    await there.bump('person:1');
    assert.deepEqual([await read(), await read()], [2, 2]);
    await there.endWithin('person:1', 20);
    await eventually(async () => (await read()) === 3);
  });

  it('does not keep a value that changed while it was being loaded', async () => {
    const revisions = new Revisions(store);
    const cache = new RevisionCache(revisions);
    await cache.get('raced', () => revisions.bump('raced').then(() => 'old'));
    assert.equal(await cache.get('raced', async () => 'new'), 'new');
  });
});

describe('the in-process store when it is full', () => {
  const flood = (limiter) =>
    Promise.allSettled(Array.from({ length: 1000 }, (_, n) => limiter.take(`stranger ${n}`)));

  it("forgets strangers' limits, but no session and no lockout", async () => {
    const store = new MemoryStore({ capacity: 100 });
    const ordinary = new Limiter({ store, rate: '1/1h' });
    const lockout = new Limiter({ store, rate: '1/1h', prefix: 'login', lockout: true });
    await Promise.all([store.set('session', 'alive'), ordinary.take('early'), lockout.take('victim')]);

    assert.ok((await flood(ordinary)).every(({ value }) => value.allowed));
    const refused = (await flood(lockout)).filter(({ reason }) => reason?.status === 503);
    assert.equal(refused.length, 901);

    assert.equal((await ordinary.peek('early')).allowed, true);
    assert.equal((await ordinary.peek('stranger 999')).allowed, false);
    assert.equal((await lockout.peek('victim')).allowed, false);
    await store.set('another session', 'alive');
    assert.deepEqual(await store.getMany(['session', 'another session']), ['alive', 'alive']);
  });

  it('makes room from keys that have expired', async (t) => {
    t.mock.timers.enable({ apis: ['Date'], now: 1e12 });
    const store = new MemoryStore({ capacity: 2 });
    await Promise.all([store.set('idle', 'x', 1000), store.set('lasting', 'x')]);
    await assert.rejects(store.set('third', 'x'), { kind: 'overloaded' });
    t.mock.timers.tick(1000);
    await store.set('third', 'x');
    assert.deepEqual(await store.getMany(['idle', 'lasting', 'third']), [null, 'x', 'x']);
  });
});

describe('opening Redis', () => {
  it('names the address that is unreachable, but not its password', async () => {
    const port = await freePort();
    await assert.rejects(openStore({ redis_url: `redis://:hunter2@127.0.0.1:${port}` }), ({ message }) => {
      assert.match(message, new RegExp(`redis://127.0.0.1:${port}: .*ECONNREFUSED`));
      assert.doesNotMatch(message, /hunter2/);
      return true;
    });
  });

  it('refuses what is no Redis URL', () =>
    assert.rejects(openStore({ redis_url: 'localhost:6379' }), /redis_url is not a Redis URL/));
});
