import { requireFullScope } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import { Problem } from '../../support/problem.js';
import type { Feature, Needs } from '../feature.js';
import type { Jobs } from '../jobs/jobs.js';
import type { Metrics } from '../metering/metrics.js';
import type { ServiceRegistry } from '../metering/service-registry.js';
import { explainAccess, type ExplainCall, type ExplainDeps } from './explain.js';
import { modelReport, type ModelDeps } from './model.js';
import type { InstanceReport, JobsReport, MetricsReport } from './reports.js';
import { intervalSeconds, RequestHistory } from './request-history.js';

type Deps = ExplainDeps &
  ModelDeps &
  Needs<'onClose'> & { jobs: Jobs; metrics: Metrics; registry: ServiceRegistry };

/** What admins can learn about the service, and mend in it. */
export default function createAdmin(deps: Deps): Feature {
  const { jobs, metrics, registry, accountParts } = deps;
  const history = new RequestHistory(() => metrics.instance.totals());
  deps.onClose(() => history.close());

  const admin = {
    getModel: () => modelReport(deps),
    explainAccess: (call: ExplainCall) => explainAccess(deps, call),
    listJobs: () => jobsReport(deps),
    async listInstances(): Promise<{ items: InstanceReport[] }> {
      const [{ instances }, own] = await Promise.all([registry.find(), registry.get()]);
      return {
        items: instances.map(({ id, service, url, started }) => ({
          id,
          service,
          url,
          started,
          current: id === own?.id,
        })),
      };
    },
    async getRequestMetrics(): Promise<MetricsReport> {
      return {
        instance: (await registry.get())?.id,
        interval: intervalSeconds,
        samples: await history.samples(),
      };
    },
    async retryJob({ params }: Call<{ params: { id: string } }>): Promise<{ retried: number }> {
      const retried = await jobs.retry(params.id);
      if (retried === 0) throw new Problem('not-found', 'No failed job has this id or name.');
      return { retried };
    },
    async liftLockout({ caller, params }: Call<{ params: { uid: string } }>): Promise<void> {
      requireFullScope(caller, 'lift a lockout');
      const account = await accountParts.accounts.byUid(params.uid);
      if (!account) throw new Problem('not-found', 'There is no such account.');
      await accountParts.lockout.clear(account);
    },
  };
  return { controllers: { admin }, start: () => history.start() };
}

async function jobsReport({ jobs, settings }: Deps): Promise<JobsReport> {
  const { store, definitions } = jobs.dispatcher;
  const [queues, failures] = await Promise.all([
    store.survey(settings.job_failure_retention),
    jobs.failures(),
  ]);
  const names = new Set([...definitions.keys(), ...queues.map(({ name }) => name)]);
  const items = [...names].sort().map((name) => {
    const { waiting = 0, running = 0, failed = 0 } = queues.find((queue) => queue.name === name) ?? {};
    return { name, cron: definitions.get(name)?.cron?.expression, waiting, running, failed };
  });
  return { items, failures };
}
