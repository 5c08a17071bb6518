import { randomBytes } from 'node:crypto';
import { after, describe } from 'node:test';
import { Redis } from 'ioredis';
import { openStore } from '../../dist/store/open-store.js';

const url = process.env.TEST_REDIS_URL;

/** Runs `define(store, kind)` as one suite for the in-process store and one for Redis, under a prefix of its own. */
export async function describeEachStore(title, define) {
  const memory = await openStore({});
  const prefix = `test-${randomBytes(6).toString('hex')}:`;
  const redis = url && (await openStore({ redis_url: url, redis_prefix: prefix }));

  // Declared only now: a suite starts at once, and a busy one would keep Redis from connecting in time.
  describe(`${title}, in memory`, () => define(memory, 'memory'));
  describe(`${title}, on Redis`, { skip: !url && 'TEST_REDIS_URL is not set' }, () => {
    after(async () => {
      await redis.close();
      const client = new Redis(url);
      for await (const keys of client.scanStream({ match: `${prefix}*`, count: 1000 })) {
        if (keys.length > 0) await client.unlink(keys);
      }
      client.disconnect();
    });
    define(redis, 'redis');
  });
}
