import { join } from 'node:path';
import { JobQueue } from '../../jobs/job-queue.js';
import { packageRoot } from '../../support/package-root.js';
import type { Feature, Needs } from '../feature.js';
import { Messenger, type MessengerDeps } from './messenger.js';
import { Templates } from './templates.js';

/** E-mail and SMS, from templates and through a queue. */
export default async function createMail(
  deps: MessengerDeps & Needs<'root' | 'database' | 'onClose'>,
): Promise<Feature<{ messenger: Messenger }>> {
  const templates = new Templates([packageRoot, deps.root].map((root) => join(root, 'config/templates')));
  const queue = new JobQueue(deps.database, deps.name);
  await queue.prepare();
  const messenger = new Messenger(deps, templates, queue);
  deps.onClose(() => messenger.worker.close());
  return { provides: { messenger }, start: () => messenger.worker.start() };
}
