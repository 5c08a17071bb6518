import { type UnitOfWork, transactionOr } from '../../database/sql.js';
import type { Operation } from '../../document/model/model.js';
import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import { findGroup, groupOfCall, noSuchGroup } from '../groups/find-group.js';
import type { Messenger } from '../mail/messenger.js';
import { CallerCounter } from './caller-counter.js';
import { GrantController } from './grant-controller.js';
import { Grants, grantTable } from './grants.js';
import { MetricController } from './metric-controller.js';
import { readMetricDefinitions } from './metric-definition.js';
import { Metrics } from './metrics.js';
import { Mutex } from './mutex.js';
import { RateLimit } from './rate-limit.js';
import { ServiceRegistry } from './service-registry.js';
import { Usage } from './usage.js';

type Deps = ControllerNeeds &
  Needs<
    'name' | 'url' | 'config' | 'operations' | 'database' | 'store' | 'storeCipher' | 'revisions' | 'onClose'
  > & { messenger: Messenger };

export interface Metering {
  grants: Grants;
  metrics: Metrics;
  rateLimit: RateLimit;
  registry: ServiceRegistry;
  mutex: Mutex;
}

/** Quotas, metrics, rate limits, the service registry and the mutex. */
export default function createMetering(deps: Deps): Feature<Metering> {
  const { name: serviceName, config, settings, store, database, messenger, builtinResource, onClose } = deps;
  const definitions = readMetricDefinitions(config);
  const holderOf = async (name: string, db?: UnitOfWork): Promise<string> => {
    const roster = await findGroup(deps, transactionOr(db, database), name);
    if (!roster) throw noSuchGroup(name);
    return roster.holder;
  };
  const grants = new Grants(database, deps.revisions, settings.default_grants, holderOf);
  deps.quotas.readGrantsFrom(grants);
  deps.writer.onChange<{ uid: string; group?: string }>(grantTable, ({ db }, { records }) => {
    const uids = records.flatMap(({ before, after }) => (after ? [(before ?? after).uid, after.uid] : []));
    const ofGroups = records.some(({ after }) => after?.group !== undefined);
    return uids.length > 0 ? grants.changed(db, uids, { ofGroups }) : undefined;
  });

  const rateLimit = new RateLimit({ config, store, serviceName, grants });
  const callers = new CallerCounter(store, serviceName);
  const metrics = new Metrics({
    definitions,
    usage: new Usage(store, serviceName),
    callers,
    grants,
    async holderOfSubject({ call, group = call && groupOfCall(deps, call) }) {
      return group === undefined ? undefined : holderOf(group, call?.db);
    },
    async notify(db, uid, values) {
      const message = { uid, template: 'usage', values };
      await (db ? messenger.send(db, message) : database.work((own) => messenger.send(own, message)));
    },
  });
  messenger.spend = (call, type, recipients) => metrics.spendMessage(call, type, recipients);
  const registry = new ServiceRegistry(deps);
  onClose(() => rateLimit.close());
  onClose(() => callers.close());
  return {
    provides: { grants, metrics, rateLimit, registry, mutex: new Mutex(store) },
    controllers: {
      grant: new GrantController({ ...deps, grants }, builtinResource('grant')),
      metric: new MetricController({ ...deps, metrics }, builtinResource('metric')),
    },
    start() {
      // Added now, so that the instance leaves the registry before it stops answering.
      onClose(() => registry.close());
      return registry.register({ resources: resourceUrls(deps.url(), deps.operations) });
    },
  };
}

/** The address of each resource's collection, or of its outermost route if it has none. */
function resourceUrls(url: string, operations: readonly Operation[]): Record<string, string> {
  const urls = new Map<string, string>();
  const rank = ({ action, route, marked }: Operation): number =>
    route.split('/').length + (action === 'custom' || marked ? 100 : 0);
  for (const { resource, route, keyFrom } of operations.toSorted((a, b) => rank(a) - rank(b))) {
    if (!resource || urls.has(resource.name)) continue;
    urls.set(resource.name, url + (keyFrom?.in === 'path' ? route.replace(/\/\{[^/]*$/, '') : route));
  }
  return Object.fromEntries(urls);
}
