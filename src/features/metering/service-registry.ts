import { randomUUID } from 'node:crypto';
import type { Script } from '../../store/store.js';
import { attempt } from '../../support/attempt.js';
import type { Needs } from '../feature.js';

/** What an instance says about itself. */
export interface Registration {
  /** The URL of each resource that it serves. */
  resources: Readonly<Record<string, string>>;
  /** Anything else that other services should know. It must survive JSON. */
  details?: Readonly<Record<string, unknown>>;
}

/** One running process of a service. */
export interface ServiceInstance extends Registration {
  /** Random, and new at each start. */
  id: string;
  /** The name of the service. */
  service: string;
  /** Where the instance is reached. */
  url: string;
  /** When it first registered, as an ISO timestamp. */
  started: string;
}

// One hash holds all entries, each as `<expiry>:<encrypted JSON>`, so that finding them scans nothing.
const keys = ['registry'];
type Entries = Map<string, { expires: number; encrypted: string }>;

/** A `ttl` of zero removes the entry. */
const put: Script<[id: string, encrypted: string, ttl: number], null> = {
  lua: `
    if ARGV[3] == 0 then redis.call('HDEL', KEYS[1], ARGV[1]) return end
    redis.call('HSET', KEYS[1], ARGV[1], string.format('%d:', NOW + ARGV[3]) .. ARGV[2])
    if redis.call('PTTL', KEYS[1]) < ARGV[3] then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end`,
  memory({ kept, now }, [key = ''], [id, encrypted, ttl]) {
    const entries = kept.get<Entries>(key) ?? (new Map() as Entries);
    kept.set(key, entries.set(id, { expires: now + ttl, encrypted }));
    return null;
  },
};

/** Also removes the entries that have expired. */
const readAll: Script<[], string[]> = {
  lua: `
    local entries, alive = redis.call('HGETALL', KEYS[1]), {}
    for at = 1, #entries, 2 do
      local expires, encrypted = entries[at + 1]:match('^(%d+):(.*)')
      if tonumber(expires or 0) > NOW then alive[#alive + 1] = encrypted
      else redis.call('HDEL', KEYS[1], entries[at]) end
    end
    return alive`,
  memory({ kept, now }, [key = '']) {
    const entries = kept.get<Entries>(key) ?? (new Map() as Entries);
    for (const [id, { expires }] of entries) if (expires <= now) entries.delete(id);
    return [...entries.values()].map(({ encrypted }) => encrypted);
  },
};

/**
 * Service discovery among the services that share a Redis. Entries are encrypted, and expire unless a heartbeat
 * renews them.
 *
 * @example
 * const { resources } = await this.service.registry.find('billing');
 */
export class ServiceRegistry {
  private own?: ServiceInstance;
  private heartbeat?: NodeJS.Timeout;

  /** @internal */
  constructor(private readonly deps: Needs<'name' | 'url' | 'settings' | 'store' | 'storeCipher' | 'log'>) {}

  /** Announces this instance, in place of what it said before. A service does so when it starts to listen. */
  async register({ resources, details }: Registration): Promise<void> {
    const { name, url, settings, log } = this.deps;
    const ttl = Math.ceil(settings.registry_ttl * 1000);
    const { id = randomUUID(), started = new Date().toISOString() } = this.own ?? {};
    this.own = { id, service: name, url: url(), started, resources, details };
    const beat = (): void =>
      void this.publish(ttl).catch((err: unknown) => log.debug({ err }, 'Missed a registry heartbeat'));
    this.heartbeat ??= setInterval(beat, Math.min(ttl / 3, 60_000)).unref();
    await this.publish(ttl);
  }

  /** Adds to what this instance has registered. */
  async update({ resources, details }: Partial<Registration>): Promise<void> {
    if (!this.own) throw new Error('This instance is not registered yet: the service does not listen.');
    await this.register({
      resources: { ...this.own.resources, ...resources },
      details: { ...this.own.details, ...details },
    });
  }

  /** An instance that is alive; without an id, this one. */
  async get(id = this.own?.id): Promise<ServiceInstance | undefined> {
    return (await this.find()).instances.find((instance) => instance.id === id);
  }

  /** The instances that are alive, oldest first, and a URL for each resource: this instance's, else the oldest's. */
  async find(service?: string): Promise<{ instances: ServiceInstance[]; resources: Record<string, string> }> {
    const { store, storeCipher } = this.deps;
    // An entry that was encrypted with another secret belongs to an unrelated service.
    const stored = (await store.run(readAll, keys, [])).flatMap(
      (entry) => attempt(() => JSON.parse(storeCipher.decrypt(entry)) as ServiceInstance) ?? [],
    );
    // This instance is alive even if Redis has just been emptied.
    const instances = [...stored.filter(({ id }) => id !== this.own?.id), ...(this.own ? [this.own] : [])]
      .filter((instance) => service === undefined || instance.service === service)
      .sort((one, other) => one.started.localeCompare(other.started));
    const preferredLast = [...instances.toReversed(), ...instances.filter((one) => one === this.own)];
    const resources = Object.fromEntries(preferredLast.flatMap((one) => Object.entries(one.resources)));
    return { instances: structuredClone(instances), resources };
  }

  /** @internal Leaves the registry. If Redis is down, the entry expires. */
  async close(): Promise<void> {
    clearInterval(this.heartbeat);
    await this.publish(0).catch(() => undefined);
    this.own = this.heartbeat = undefined;
  }

  private async publish(ttl: number): Promise<void> {
    const { store, storeCipher: cipher } = this.deps;
    if (this.own) await store.run(put, keys, [this.own.id, cipher.encrypt(JSON.stringify(this.own)), ttl]);
  }
}
