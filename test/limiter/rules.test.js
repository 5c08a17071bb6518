import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, it } from 'node:test';
import { HttpLimiter } from 'crudwright/limiter';
import { Problem } from '../../dist/support/problem.js';
import { eventually } from '../support/servers.js';
import { describeEachStore } from '../support/store.js';

const start = Date.UTC(2030, 0, 1);
const usual = { method: 'GET', path: '/pets', address: '192.0.2.1', headers: {} };
const statusOf = async (limiter, request) =>
  (await limiter.admit({ ...usual, ...request })).refusal?.status ?? 200;

async function statuses(limiter, requests) {
  return Promise.all(requests.map((request) => statusOf(limiter, request)));
}

describe('matching', () => {
  const table = [
    [
      { path: '/pets' },
      ['/pets', '/pets/', '//pets?x=/y', '/p%65ts', '/a/../pets', 'http://host/pets'],
      ['/pets/1', '/Pets', '/%'],
    ],
    [{ path: '/a.b' }, ['/a.b'], ['/axb']],
    [{ path: '/' }, ['/', '/?x'], ['/a']],
    [{ prefix: '/pets/' }, ['/pets', '/pets/1/toys'], ['/petshop', '/']],
    [{ prefix: '/' }, ['/', '/anything'], []],
    [
      { glob: '/pets/*/toys' },
      ['/pets/1/toys', '/pets/a%2Fb/toys', '/pets/%0A/toys'],
      ['/pets/toys', '/pets/1/2/toys'],
    ],
    [{ glob: '/files/**/*.csv' }, ['/files/a.csv', '/files/x/%0A/a.csv'], ['/files/a.csvx', '/filesa.csv']],
    [{ regex: '^/v\\d+/' }, ['/v1/pets', '/v22/x'], ['/vx/pets']],
    [{ regex: /pets$/g }, ['/pets', '/pets'], ['/pets/1']],
  ];
  for (const [match, hits, misses] of table) {
    it(Object.entries(match).flat().join(' '), () => {
      const limiter = new HttpLimiter({ rules: [{ ...match, rate: '1/1h' }] });
      assert.deepEqual(
        [...hits, ...misses].filter((path) => limiter.matching('GET', path).length > 0),
        hits,
      );
    });
  }

  it('goes by priority, then by order, until a rule stops it', () => {
    const rate = '1/1h';
    const rules = [
      { name: 'all', rate },
      { prefix: '/pets', methods: ['get'], rate },
      { name: 'first', path: '/pets', priority: 9, rate },
      { name: 'writes', methods: ['POST'], priority: 5, stop: true },
    ];
    const limiter = new HttpLimiter({ rules });
    assert.deepEqual(limiter.matching('HEAD', '/pets'), ['first', 'all', 'GET prefix /pets']);
    assert.deepEqual(limiter.matching('post', '/pets'), ['first', 'writes']);
    assert.deepEqual(limiter.matching('PUT', '/pets/1'), ['all']);
  });
});

await describeEachStore('rules', (store) => {
  const limiterOf = (rules, clock = () => start) =>
    new HttpLimiter({ rules, store, clock, prefix: randomUUID() });
  const [ann, bob] = [{ uid: 'ann' }, { uid: 'bob' }];
  const elsewhere = { address: '192.0.2.2' };

  // A key, a request, one that shares its count, and one that does not.
  const keys = [
    ['address', { caller: ann }, { address: '::ffff:192.0.2.1', caller: bob }, { ...elsewhere, caller: ann }],
    ['user', { caller: ann }, { ...elsewhere, caller: ann }, { caller: bob }],
    ['user', {}, { path: '/other' }, elsewhere],
    ['apikey', ...[1, 1, 2].map((id) => ({ caller: { ...ann, apikey: { id: `k${id}` } } }))],
    ['session', ...['s1', 's1', 's2'].map((sessionId) => ({ caller: { ...ann, sessionId } }))],
    ['path', {}, { ...elsewhere, path: '/pets/?x' }, { path: `/${'long'.repeat(2000)}` }],
    ['header:X-Tenant', ...['a', 'a', 'b'].map((tenant) => ({ headers: { 'x-tenant': tenant } }))],
    ['header:constructor', {}, {}, elsewhere],
    [['user', 'path'], { caller: ann }, { ...elsewhere, caller: ann }, { caller: ann, path: '/other' }],
    [({ method }) => method, {}, elsewhere, { method: 'PUT' }],
  ];
  for (const [key, ...requests] of keys) {
    it(`tells callers apart by ${key}`, async () => {
      assert.deepEqual(await statuses(limiterOf([{ key, rate: '1/1h' }]), requests), [200, 429, 200]);
    });
  }

  it('counts everyone together, or in a fixed number of buckets', async () => {
    const crowd = Array.from({ length: 100 }, (_, n) => ({ address: `192.0.2.${n}` }));
    const admitted = async (rule) =>
      (await statuses(limiterOf([rule]), crowd)).filter((status) => status === 200).length;
    assert.equal(await admitted({ key: 'everyone', rate: '1/1h' }), 1);
    assert.equal(await admitted({ key: 'address', buckets: 4, rate: '1/1h' }), 4);
  });

  it('takes the rate of the first tier that a caller is in', async () => {
    const tiers = { admin: 'unlimited', gold: '9/1h', anonymous: '2/1h' };
    const limitFor = async (rule, request) =>
      (await limiterOf([{ rate: '5/1h', tiers, ...rule }]).admit({ ...usual, ...request })).headers[
        'x-ratelimit-limit'
      ];
    assert.equal(await limitFor({}, { caller: { ...ann, roles: ['gold', 'admin'] } }), undefined);
    assert.equal(await limitFor({}, { caller: { ...ann, roles: ['user', 'gold'] } }), '9');
    assert.equal(await limitFor({}, { caller: { ...ann, roles: ['user'] } }), '5');
    assert.equal(await limitFor({}, {}), '2');
    assert.equal(await limitFor({ tier: 'header:x-plan' }, { headers: { 'x-plan': 'gold' } }), '9');
    assert.equal(await limitFor({ tier: () => 'constructor' }, {}), '5');
  });

  it('describes the tightest rule, and counts a refused request nowhere', async () => {
    const limiter = limiterOf([
      { rate: '3/1h' },
      { name: 'pets', path: '/pets', rate: '1/90s', status: 418 },
    ]);
    const headers = {
      'x-ratelimit-limit': '1',
      'x-ratelimit-remaining': '0',
      'x-ratelimit-reset': `${start / 1000 + 90}`,
    };
    assert.deepEqual(await limiter.admit(usual), { headers });
    const refused = await limiter.admit(usual);
    assert.deepEqual(refused.headers, { ...headers, 'retry-after': '90' });
    assert.deepEqual([refused.refusal.status, refused.refusal.members], [418, { rule: 'pets' }]);
    assert.equal((await limiter.admit({ ...usual, path: '/other' })).headers['x-ratelimit-remaining'], '1');
  });

  it('gives two rules with one match a count each', async () => {
    const limiter = limiterOf([
      { rate: '2/1h', algorithm: 'sliding-log' },
      { rate: '9/1h', algorithm: 'sliding-log' },
    ]);
    assert.deepEqual(await statuses(limiter, [{}, {}, {}]), [200, 200, 429]);
  });

  it('answers 425 inside the minimum gap', async () => {
    let now = start;
    const limiter = limiterOf([{ gap: '2s', rate: '10/1h' }], () => now);
    assert.equal((await limiter.admit(usual)).headers['x-ratelimit-remaining'], '9');
    now += 1999;
    const { refusal, headers } = await limiter.admit(usual);
    assert.deepEqual([refusal.status, headers['retry-after']], [425, '1']);
    now += 1;
    assert.equal((await limiter.admit(usual)).headers['x-ratelimit-remaining'], '8');
  });
});

it('sheds by memory', async (t) => {
  const rules = [{ path: '/heavy', shed: { memory_mb: 1 } }, { shed: { memory_mb: 1e6 } }];
  const limiter = new HttpLimiter({ rules });
  t.after(() => limiter.close());
  assert.deepEqual(await statuses(limiter, [{ path: '/heavy' }, {}]), [503, 200]);
});

it('sheds while the event loop is late, and then no more', async (t) => {
  const limiter = new HttpLimiter({ rules: [{ shed: { event_loop_delay: '100ms' } }] });
  t.after(() => limiter.close());
  assert.equal(await statusOf(limiter), 200);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
  await eventually(async () => (await statusOf(limiter)) === 503, 2000);
  await eventually(async () => (await statusOf(limiter)) === 200);
});

it('lets a request pass an outage only if all its rules fail open', async () => {
  const store = {
    localMemory: () => undefined,
    run: () => Promise.reject(new Problem('unavailable', 'Away.')),
  };
  const rules = [
    { rate: '1/1h', fail: 'open' },
    { path: '/closed', rate: '1/1h' },
  ];
  assert.deepEqual(await statuses(new HttpLimiter({ rules, store }), [{}, { path: '/closed' }]), [200, 503]);
});

describe('a wrong rule', () => {
  const rate = '1/1h';
  const mistakes = [
    ['100/1m', /rule must be a map/],
    [{ rates: rate }, /unknown key rates. The nearest is rate/],
    [{ path: '/a' }, /does nothing/],
    [{ rate: 100 }, /rate 100 is malformed/],
    [{ rate, path: '/a', glob: '/b' }, /both path and glob/],
    [{ rate, path: 'pets' }, /must start with a slash/],
    [{ rate, path: '/pets/{id}' }, /would never match/],
    [{ rate, prefix: '/pets/*' }, /would never match/],
    [{ rate, regex: '(' }, /Invalid regular expression/],
    [{ rate, methods: ['FETCH'] }, /methods must be .*FETCH/],
    [{ rate, key: 'ip' }, /key 'ip' is not one of everyone, address/],
    [{ rate, buckets: 0 }, /number of buckets/],
    [{ rate, status: 200 }, /status must be from 400 to 599/],
    [{ rate, fail: 'ajar' }, /open or closed/],
    [{ rate, stop: 'yes' }, /true or false/],
    [{ tiers: { gold: 'lots' } }, /rate 'lots' is malformed/],
    [{ rate, tier: 'plan' }, /tier must be header:NAME/],
    [{ gap: 'soon' }, /gap must be a duration/],
    [{ shed: { memory: 5 } }, /nearest is memory_mb/],
    [{ rate, name: 'taken' }, /Another is named taken/],
  ];
  for (const [rule, message] of mistakes) {
    it(`is named: ${JSON.stringify(rule)}`, () => {
      const create = () => new HttpLimiter({ rules: [{ name: 'taken', rate }, rule] });
      assert.throws(create, { name: 'SetupError', message });
      assert.throws(create, /Rule 2 of rate_limits/);
    });
  }
});
