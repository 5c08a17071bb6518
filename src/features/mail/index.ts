import { join } from 'node:path';
import { packageRoot } from '../../support/package-root.js';
import type { Feature, Needs } from '../feature.js';
import type { Jobs } from '../jobs/jobs.js';
import { Messenger, type MessengerDeps } from './messenger.js';
import { Templates } from './templates.js';

/** E-mail and SMS, from templates and through the job queue. */
export default function createMail(
  deps: MessengerDeps & Needs<'root'> & { jobs: Jobs },
): Feature<{ messenger: Messenger }> {
  const templates = new Templates([packageRoot, deps.root].map((root) => join(root, 'config/templates')));
  return { provides: { messenger: new Messenger(deps, templates, deps.jobs.dispatcher) } };
}
