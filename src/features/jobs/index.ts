import { JobStore } from '../../jobs/job-store.js';
import type { Feature, Needs } from '../feature.js';
import { takeCommands } from './command-socket.js';
import { Dispatcher } from './dispatcher.js';
import { Jobs } from './jobs.js';
import type { RunnerDeps } from './runner.js';

/** Background jobs and schedules. */
export default async function createJobs(
  deps: RunnerDeps & Needs<'name' | 'onClose'>,
): Promise<Feature<{ jobs: Jobs }>> {
  const dispatcher = new Dispatcher(deps, await JobStore.open(deps.database, deps.cipher, deps.name));
  deps.onClose(() => dispatcher.close());
  const jobs = new Jobs(deps, dispatcher);
  return {
    provides: { jobs },
    prepare: () => dispatcher.prepare(),
    async start() {
      dispatcher.start();
      if (deps.database.embedded) deps.onClose(await takeCommands(deps.settings.data_dir, jobs));
    },
  };
}
