import type { Redis, RedisOptions } from 'ioredis';
import { SetupError } from '../support/setup-error.js';

export interface ConnectionLog {
  info(message: string): void;
  warn(message: string): void;
}

const connectTimeout = 5000;

/** Nothing waits for a connection or is sent twice: while Redis is unreachable a call fails at once. */
const options = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  retryStrategy: (attempt) => Math.min(attempt * 50, 500),
  connectTimeout: 2000,
  disconnectTimeout: 200,
  sentinelCommandTimeout: 1000,
  connectionName: 'crudwright',
  protocol: 2,
  maintNotifications: 'disabled',
} satisfies RedisOptions;

const urlForms = 'redis://HOST:PORT/DB, rediss://… or redis+sentinel://HOST:PORT,HOST:PORT/MASTER/DB';

/** Opens one connection, which reconnects automatically. */
export async function connectRedis(url: string, log?: ConnectionLog): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const sentinel = sentinelOptions(url);
  if (!sentinel && !(/^rediss?:\/\//.test(url) && URL.canParse(url))) {
    throw new SetupError('redis_url is not a Redis URL.', { fix: `write it as ${urlForms}` });
  }
  const redis = sentinel ? new Redis({ ...options, ...sentinel }) : new Redis(url, options);

  let lastError: Error | undefined;
  redis.on('error', (error: Error) => (lastError = error));
  let timer: NodeJS.Timeout | undefined;
  const tooSlow = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer within ${connectTimeout} ms`)), connectTimeout);
  });
  try {
    await Promise.race([redis.connect(), tooSlow]);
    // ioredis only reports a database that it could not select, and carries on in database 0.
    if (lastError?.name === 'ReplyError') throw lastError;
  } catch (error) {
    redis.disconnect();
    const address = url.replace(/\/\/.*@/, '//').replace(/\?.*/, '');
    throw new SetupError(`Cannot use Redis at ${address}: ${reasonOf(lastError ?? (error as Error))}`, {
      fix: 'start Redis or correct redis_url (REDIS_URL); without that setting an in-process store is used',
    });
  } finally {
    clearTimeout(timer);
  }

  let connected = true;
  let handshake: NodeJS.Timeout | undefined;
  // A peer that accepts the connection and then says nothing would otherwise be waited for without end.
  redis.on('connect', () => (handshake = setTimeout(() => redis.stream.destroy(), connectTimeout).unref()));
  redis.on('close', () => clearTimeout(handshake));
  redis.on('reconnecting', () => {
    if (connected) log?.warn(`Lost Redis: ${lastError ? reasonOf(lastError) : 'the connection closed'}`);
    connected = false;
  });
  redis.on('ready', () => {
    clearTimeout(handshake);
    log?.info('Redis is back');
    connected = true;
    lastError = undefined;
  });
  return redis;
}

function reasonOf(error: NodeJS.ErrnoException): string {
  return error.message || (error.code ?? error.name);
}

/** Parsed with a pattern, since `new URL` rejects several hosts. */
function sentinelOptions(url: string): Omit<RedisOptions, 'replyMapping'> | undefined {
  const parts = /^redis(s?)\+sentinel:\/\/(?:([^:@]*):(.*)@)?([^/@]+)\/([^/?]+)(?:\/(\d+))?(?:\?(.*))?$/.exec(
    url,
  );
  if (!parts) return undefined;
  const [, secure, username, password, hosts = '', name = '', db, query] = parts;
  return {
    sentinels: hosts.split(',').map((address) => {
      const [, host = '', port] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(address) ?? [];
      return { host, port: Number(port ?? 26379) };
    }),
    name: decodeURIComponent(name),
    db: Number(db ?? 0),
    username: username ? decodeURIComponent(username) : undefined,
    password: password ? decodeURIComponent(password) : undefined,
    sentinelPassword: new URLSearchParams(query).get('sentinel_password') ?? undefined,
    ...(secure ? { tls: {}, sentinelTLS: {}, enableTLSForSentinelMode: true } : {}),
  };
}
