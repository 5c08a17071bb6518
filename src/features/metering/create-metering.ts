import { Revisions } from '../../store/revisions.js';
import { AESEncrypt } from '../../support/aes-encrypt.js';
import type { Toolkit } from '../../app/toolkit.js';
import { CallerTally } from './caller-tally.js';
import { Grants } from './grants.js';
import { readMetricDefinitions } from './metric-definition.js';
import { Metrics } from './metrics.js';
import { Mutex } from './mutex.js';
import { RateLimit } from './rate-limit.js';
import { ServiceRegistry } from './service-registry.js';
import { Usage } from './usage.js';

export function createMetering(
  service: Toolkit,
): Pick<Toolkit, 'grants' | 'metrics' | 'rateLimit' | 'registry' | 'mutex'> {
  const { name: serviceName, config, settings, store, database, log } = service;
  const definitions = readMetricDefinitions(config);
  const grants = new Grants(database, new Revisions(store), settings.default_grants);
  const rateLimit = new RateLimit({ config, store, serviceName, grants });
  const metrics = new Metrics({
    definitions,
    usage: new Usage(store, serviceName),
    callers: new CallerTally(store, serviceName),
    grants,
    async notify(db, uid, values) {
      const message = { uid, template: 'usage', values };
      await (db
        ? service.messenger.send(db, message)
        : database.work((own) => service.messenger.send(own, message)));
    },
  });
  const cipher = new AESEncrypt(service.secrets.redis);
  const registry = new ServiceRegistry({
    service,
    store,
    cipher,
    ttl: Math.ceil(settings.registry_ttl * 1000),
    log,
  });
  return { grants, metrics, rateLimit, registry, mutex: new Mutex(store) };
}
