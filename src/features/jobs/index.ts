import { JobStore } from '../../jobs/job-store.js';
import type { Feature, Needs } from '../feature.js';
import { Dispatcher } from './dispatcher.js';
import { Jobs } from './jobs.js';
import type { RunnerDeps } from './runner.js';

/** Background jobs and schedules. */
export default async function createJobs(
  deps: RunnerDeps & Needs<'name' | 'onClose'>,
): Promise<Feature<{ jobs: Jobs }>> {
  const dispatcher = new Dispatcher(deps, await JobStore.open(deps.database, deps.cipher, deps.name));
  deps.onClose(() => dispatcher.close());
  return {
    provides: { jobs: new Jobs(deps, dispatcher) },
    prepare: () => dispatcher.prepare(),
    start: () => dispatcher.start(),
  };
}
