// One measurement for limiter.js: node limiter-worker.js speed|size CONTENDER [REDIS_URL]
import assert from 'node:assert/strict';
import { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis } from 'rate-limiter-flexible';
import { Limiter, openStore } from '../../dist/limiter/index.js';

const [task, contender, url] = process.argv.slice(2);
const callers = 64;
// No key reaches this limit, so every decision is a write.
const [limit, seconds] = [10_000, 20 * 86_400];
const keys = Array.from({ length: task === 'speed' ? 10_000 : 100_000 }, (_, n) => `user-${n}`);

async function open() {
  if (contender === 'rate-limiter-flexible') {
    const options = { points: limit, duration: seconds };
    const storeClient = url && new Redis(url, { enableOfflineQueue: false, lazyConnect: true });
    if (storeClient) await storeClient.connect();
    const limiter = url ? new RateLimiterRedis({ ...options, storeClient }) : new RateLimiterMemory(options);
    return { take: (key) => limiter.consume(key), remaining: (result) => result.remainingPoints };
  }
  const store = await openStore({ redis_url: url });
  const limiter = new Limiter({ store, algorithm: contender, rate: `${limit}/${seconds}s` });
  return { take: (key) => limiter.take(key), remaining: (decision) => decision.remaining };
}

const { take, remaining } = await open();
let made = 0;

async function decide(count) {
  const end = made + count;
  const caller = async () => {
    while (made < end) await take(keys[made++ % keys.length]);
  };
  await Promise.all(Array.from({ length: callers }, caller));
}

async function speed() {
  const count = url ? 200_000 : 3_000_000;
  await decide(count / 10);
  const start = performance.now();
  await decide(count);
  return (count * 1000) / (performance.now() - start);
}

async function size() {
  const client = url && new Redis(url);
  const used = async () => {
    globalThis.gc();
    return url
      ? Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1])
      : process.memoryUsage().heapUsed;
  };
  const before = await used();
  await decide(keys.length);
  // Redis frees the old half of a table that has grown a little later.
  await new Promise((resolve) => setTimeout(resolve, 1000));
  return ((await used()) - before) / keys.length;
}

const figure = await (task === 'speed' ? speed() : size());
assert.equal(
  remaining(await take(keys[0])),
  limit - made / keys.length - 1,
  'Every call must have been counted.',
);
process.stdout.write(String(figure), () => process.exit());
