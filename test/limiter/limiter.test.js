import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, it } from 'node:test';
import { addressKey, Limiter, QueueFullError, tightening, TimeoutError } from 'crudwright/limiter';
import fc from 'fast-check';
import { describeEachStore } from '../support/store.js';
import { algorithmNames, NaiveLimiter } from './naive-model.js';

const start = Date.UTC(2030, 0, 1);

const rateOf = (algorithm) =>
  fc.record({
    algorithm: fc.constant(algorithm),
    limit: fc.integer({ min: 1, max: 12 }),
    period: fc.integer({ min: 1, max: 60 }),
    burst: algorithm.endsWith('bucket')
      ? fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined })
      : fc.constant(undefined),
  });

const calls = fc.array(
  fc.record({
    action: fc.constantFrom(...Array(10).fill('take'), 'peek', 'peek', 'refund', 'refund', 'reset'),
    key: fc.constantFrom('a', 'a', 'b'),
    weight: fc.constantFrom(1, 1, 1, 2, 3, 7),
    pause: fc.oneof(fc.constant(0), fc.nat(5), fc.nat(5), fc.nat(90)),
  }),
  { minLength: 30, maxLength: 60 },
);

await describeEachStore('the limiter', (store) => {
  const limiterOf = (options) => new Limiter({ store, prefix: randomUUID(), ...options });

  function agreesWithModel(rateLists) {
    const property = fc.asyncProperty(rateLists, calls, async (rates, sequence) => {
      let now = start;
      const limiter = limiterOf({ rate: rates, clock: () => now });
      const models = { a: new NaiveLimiter(rates), b: new NaiveLimiter(rates) };
      const pairs = sequence.map(({ action, key, weight: wanted, pause }) => {
        now += pause;
        const weight = Math.min(wanted, models[key].capacity);
        if (action === 'reset') return [limiter.reset(key), models[key].reset()];
        return [limiter[action](key, weight), models[key].decide(action, now, weight)];
      });
      assert.deepEqual(
        await Promise.all(pairs.map(([actual]) => actual)),
        pairs.map(([, expected]) => expected),
      );
    });
    return fc.assert(property, { seed: 20300101, numRuns: 100 });
  }

  for (const algorithm of algorithmNames) {
    it(`decides as a naive ${algorithm} does`, () => agreesWithModel(fc.tuple(rateOf(algorithm))));
  }

  it('counts large weights exactly', async () => {
    const limiter = limiterOf({ rate: '3000000/1h' });
    const left = [];
    for (const weight of [1, 899_997, 1, 1, 30_000, 2_000_000])
      left.push((await limiter.take('a', weight)).remaining);
    assert.deepEqual(left, [2_999_999, 2_100_002, 2_100_001, 2_100_000, 2_070_000, 70_000]);
  });

  it('keeps the counts of one key apart by prefix, through a reset of either', async () => {
    const [one, other] = [limiterOf({ rate: '5/1h' }), limiterOf({ rate: '5/1h' })];
    await Promise.all([one.take('shared', 2), other.take('shared', 3), one.reset('shared')]);
    assert.deepEqual([(await one.take('shared')).remaining, (await other.take('shared')).remaining], [4, 1]);
  });

  it('decides as naive limits that are combined all or nothing do', () =>
    agreesWithModel(
      fc.uniqueArray(fc.oneof(...algorithmNames.map(rateOf)), {
        minLength: 2,
        maxLength: 3,
        selector: ({ period }) => period,
      }),
    ));

  for (const algorithm of algorithmNames) {
    it(`admits exactly the limit of simultaneous calls, by the store's clock: ${algorithm}`, async () => {
      const burst = algorithm.endsWith('bucket') ? 100 : undefined;
      const limiter = limiterOf({ rate: '100/52w', algorithm, burst });
      const decisions = await Promise.all(Array.from({ length: 300 }, () => limiter.take('key')));
      assert.equal(decisions.filter(({ allowed }) => allowed).length, 100);
      assert.ok(decisions.at(-1).resetAt > Date.now());
    });
  }

  it('counts bytes by the gigabyte without rounding', async () => {
    let now = start;
    const limiter = limiterOf({ rate: '3000000000/1s', algorithm: 'token-bucket', clock: () => now });
    assert.equal((await limiter.take('key', 2_999_999_999)).remaining, 1);
    now += 1;
    assert.equal((await limiter.take('key', 2)).remaining, 2_999_999);
  });

  it('follows a provider by key and over time, keeping the count', async () => {
    const rates = { free: '1/1h', paid: 'unlimited' };
    const limiter = limiterOf({ rate: async (key) => rates[key] });
    assert.equal((await limiter.take('paid', 1e9)).remaining, Infinity);
    assert.deepEqual(
      [(await limiter.take('free')).allowed, (await limiter.take('free')).allowed],
      [true, false],
    );
    rates.free = '5/1h';
    assert.equal((await limiter.take('free')).remaining, 3);
    rates.free = '1/1h';
    assert.equal((await limiter.take('free')).remaining, 0);
  });

  it('keeps prefixes apart, whatever the keys', async () => {
    const name = randomUUID();
    await limiterOf({ rate: '1/1h', prefix: name }).take('b:c');
    assert.equal((await limiterOf({ rate: '1/1h', prefix: `${name}:b` }).take('c')).allowed, true);
    assert.equal((await limiterOf({ rate: '1/1h', prefix: name }).take('b:c')).allowed, false);
  });

  it('allows less the longer traffic is sustained', async () => {
    let now = start;
    const limiter = limiterOf({ rate: tightening('5/10m'), clock: () => now });
    const admittedByHour = Array(7).fill(0);
    for (let minute = 0; minute < 7 * 60; minute++, now += 60_000) {
      if ((await limiter.take('key')).allowed) admittedByHour[Math.floor(minute / 60)]++;
    }
    assert.deepEqual(admittedByHour, [10, 10, 0, 0, 0, 0, 10]);
  });

  it('gives turns in order, across limiters, and lets no light call pass a heavy one', async () => {
    const options = { rate: '3/30ms', algorithm: 'token-bucket', prefix: randomUUID() };
    const limiters = [limiterOf(options), limiterOf(options)];
    const served = [];
    const weights = [3, 3, 1, 3, 1, 1, 2, 1];
    await Promise.all(
      weights.map((weight, n) => limiters[n % 2].wait('key', { weight }).then(() => served.push(n))),
    );
    assert.deepEqual(served, [0, 1, 2, 3, 4, 5, 6, 7]);
  });

  it('spaces calls evenly with a leaky bucket', async () => {
    const limiter = limiterOf({ rate: '50/1s', algorithm: 'leaky-bucket' });
    const turns = await Promise.all(Array.from({ length: 5 }, () => limiter.wait('key')));
    for (let n = 1; n < turns.length; n++) assert.ok(turns[n].resetAt - turns[n - 1].resetAt >= 20);
  });

  it('ends a wait on a timeout, an abort or a full queue, and takes nothing for it', async () => {
    const limiter = limiterOf({ rate: '2/1h', queueMax: 3 });
    await limiter.take('key');
    const controller = new AbortController();
    const [late, aborted, patient, surplus] = [
      limiter.wait('key', { weight: 2, timeout: 100 }),
      limiter.wait('key', { signal: controller.signal }),
      limiter.wait('key'),
      limiter.wait('key'),
    ];
    controller.abort(new Error('no longer wanted'));
    await Promise.all([
      assert.rejects(surplus, QueueFullError),
      assert.rejects(aborted, /no longer wanted/),
      assert.rejects(late, TimeoutError),
    ]);
    const { allowed, remaining } = await patient;
    assert.deepEqual([allowed, remaining], [true, 0]);
    await assert.rejects(limiter.wait('other', { signal: controller.signal }), /no longer wanted/);
    assert.equal((await limiter.wait('other', { timeout: 0 })).remaining, 1);
  });

  it('wraps a function, with a key from its arguments', async () => {
    const called = [];
    const fetchFrom = limiterOf({ rate: '1/1h' }).wrap(
      (host) => host,
      (host, path) => called.push(host + path),
      { timeout: '10ms' },
    );
    assert.deepEqual([await fetchFrom('a', '/1'), await fetchFrom('b', '/1')], [1, 2]);
    await assert.rejects(fetchFrom('a', '/2'), TimeoutError);
    assert.deepEqual(called, ['a/1', 'b/1']);
  });
});

describe('rates', () => {
  const periods = {
    '1/m': 6e4,
    ' 1 / 90s ': 9e4,
    '1/1.5h': 5.4e6,
    '1/2 days': 1.728e8,
    '1/250ms': 250,
    '1/w': 6.048e8,
  };
  for (const [rate, period] of Object.entries(periods)) {
    it(`reads "${rate}"`, async () => {
      assert.equal((await new Limiter({ rate, clock: () => 0 }).take('key')).resetAt, period);
    });
  }

  for (const rate of ['100', '100/', '/1m', '-1/1m', '0/1m', '1.5/1m', '1/0s', '1/1M', '1/60', 'many', '']) {
    it(`names the malformed "${rate}"`, () => {
      assert.throws(
        () => new Limiter({ rate }),
        ({ message }) => message.includes(`rate '${rate}'`),
      );
    });
  }

  const mistakes = [
    [{}, /rate undefined is malformed/],
    [{ rate: [] }, /list of rates is empty/],
    [{ rate: ['1/1m', '2/60s'] }, /same period and algorithm/],
    [{ rate: '1/1m', algorithm: 'gcra' }, /algorithm 'gcra' is not one of/],
    [{ rate: '1/1m', burst: 5 }, /burst needs a bucket/],
    [{ rate: '1/1m', algorithm: 'token-bucket', burst: 0 }, /burst must be .* not 0/],
    [{ rate: '20000/1m', algorithm: 'sliding-log' }, /up to 10000, not 20000/],
  ];
  for (const [options, message] of mistakes) {
    it(`refuses ${JSON.stringify(options)}`, () => assert.throws(() => new Limiter(options), message));
  }
});

it('names a bad weight, key or clock, and counts nothing for it', async () => {
  const limiter = new Limiter({ rate: ['5/1h', '50/1d'] });
  for (const weight of [0, -1, 1.5, NaN, '1']) {
    await assert.rejects(limiter.take('key', weight), /weight must be a whole number above zero/);
    await assert.rejects(limiter.refund('key', weight), /weight must be/);
  }
  await assert.rejects(limiter.take('key', 6), /weight 6 is above the capacity of 5/);
  await assert.rejects(limiter.wait('key', { weight: 6 }), /weight 6 is above/);
  await assert.rejects(limiter.take('k'.repeat(513)), /key has 513 characters/);
  await assert.rejects(limiter.take(undefined), /key must be a string, not undefined/);
  await assert.rejects(new Limiter({ rate: '1/1h', clock: () => NaN }).take('key'), /clock must give/);
  assert.equal((await limiter.peek('key')).remaining, 5);
});

it('gives each client one address key', () => {
  const clients = [
    ['1.2.3.4', '::ffff:1.2.3.4', '::FFFF:102:304', '1.2.3.4:5678', '[::ffff:1.2.3.4]:80'],
    ['1.2.3.5'],
    ['2001:db8:0:1::1', '2001:DB8:0:1:ffff:ffff:ffff:ffff', '[2001:db8:0:1::2]:443'],
    ['2001:db8:0:2::1'],
    ['fe80::1%eth0', 'fe80::2'],
  ];
  const keys = clients.map((spellings) => [...new Set(spellings.map(addressKey))]);
  assert.deepEqual(keys, [
    ['1.2.3.4'],
    ['1.2.3.5'],
    ['2001:db8:0:1::/64'],
    ['2001:db8:0:2::/64'],
    ['fe80:0:0:0::/64'],
  ]);
});
