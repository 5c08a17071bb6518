import { Semaphore } from '../../database/semaphore.js';
import { Cron } from '../../jobs/cron.js';
import type { ControllerNeeds, Feature } from '../feature.js';
import type { Jobs } from '../jobs/jobs.js';
import { purgeExpired } from './retention.js';
import { TrashcanController } from './trashcan-controller.js';

/** The soft-deleted records of all resources, to restore or purge. */
export default function createTrashcan(deps: ControllerNeeds & { jobs: Jobs }): Feature {
  const { trashcan_retention: retention, job_shutdown_timeout: grace } = deps.settings;
  if (retention !== null) {
    deps.jobs.dispatcher.define({
      name: 'crudwright:trashcan',
      cron: new Cron(retention < 60 ? '* * * * * *' : retention < 86_400 ? '* * * * *' : '0 * * * *', 'UTC'),
      retries: 0,
      concurrency: 1,
      slots: new Semaphore(1),
      grace,
      failure: 'Trashcan not emptied',
      run: () => purgeExpired(deps, retention),
    });
  }
  return { controllers: { trashcan: new TrashcanController(deps, deps.builtinResource('trashcan')) } };
}
