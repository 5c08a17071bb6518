import { connectRedis, type ConnectionLog } from './connect-redis.js';
import { MemoryStore } from './memory-store.js';
import { RedisStore } from './redis-store.js';
import type { Store } from './store.js';

/** Which store to open: Redis, or without a URL one in this process. */
export interface StoreSettings {
  /** Without it, the store is the memory of this process. */
  readonly redis_url?: string | null;
  /** Goes before every key in Redis. The default is `cw:`. */
  readonly redis_prefix?: string | null;
}

/**
 * Connects to Redis, or returns a `MemoryStore` if there is no URL. Throws a `SetupError` if Redis is unreachable.
 *
 * @example
 * ```ts
 * import { openStore } from 'crudwright/limiter';
 *
 * const store = await openStore({ redis_url: process.env.REDIS_URL });
 * await store.close();
 * ```
 */
export async function openStore(settings: StoreSettings, log?: ConnectionLog): Promise<Store> {
  if (!settings.redis_url) return new MemoryStore();
  return new RedisStore(await connectRedis(settings.redis_url, log), settings.redis_prefix ?? 'cw:');
}
