import type { Call } from '../../crud/core/call.js';
import { quotaNames } from '../../crud/write/quotas.js';
import type { Feature, Needs } from '../feature.js';
import { heldBytes, storageGrantName } from '../files/storage-grant.js';
import type { Metrics } from '../metering/metrics.js';
import type { Usage } from './usage.js';

type Deps = Needs<'settings' | 'resources' | 'quotas'> & { metrics: Metrics };

/** Shows people how near they are to their limits, by the counts that enforce those. */
export default function createUsage(deps: Deps): Feature {
  return { controllers: { usage: { listUsage: (call: Call) => listUsage(deps, call) } } };
}

async function listUsage(
  { settings, resources, quotas, metrics }: Deps,
  { caller, db }: Call,
): Promise<{ items: Usage[] }> {
  const uid = caller.uid as string;
  const series = await metrics.find({ uid });
  const items: Usage[] = [];
  for (const [name, allowed] of caller.grants) {
    const metric = series.find((one) => one.name === name && one.style === 'grant');
    const resource = [...resources.values()].find((one) => quotaNames(one).includes(name));
    if (metric) items.push({ name, allowed, used: allowed - metric.value, renews: metric.expires });
    else if (name === storageGrantName && settings.files_enable)
      items.push({ name, allowed, used: await heldBytes(db, uid) });
    else items.push({ name, allowed, used: resource && (await quotas.countOf(db, resource, uid)) });
  }
  return { items: items.sort((one, other) => one.name.localeCompare(other.name)) };
}
