import type { CrudContext } from '../../crud/core/context.js';
import { reservedPath } from '../../document/builtin-mounts.js';
import type { HttpServer } from '../../http/create-app.js';
import { BackgroundLoop } from '../../support/background-loop.js';
import { sweepInterval } from '../../support/retention.js';
import type { Feature, Needs } from '../feature.js';
import { ChangeLog } from './change-log.js';
import { ChangeReader } from './change-reader.js';
import { Changes } from './changes.js';
import { HistoryController } from './history.js';
import type { FeedDeps } from './job-feed.js';
import { pruneChanges } from './retention.js';
import { trackedResources } from './tracked.js';
import { Triggers } from './triggers.js';

type Deps = CrudContext & FeedDeps & Needs<'own' | 'config' | 'onClose'>;

/** How soon to look again whether another instance still needs triggers that this one does not. */
const recheckMs = 20_000;

/** The log of writes to the document's records, its history route, and listeners. */
export default async function createChanges(deps: Deps): Promise<Feature<{ changes: Changes }>> {
  const { settings, onClose } = deps;
  const tracked = trackedResources(deps);
  const isOn = settings.track_changes !== false;
  const log = new ChangeLog(deps);
  const reader = new ChangeReader(deps, tracked);
  const changes = new Changes(deps, log, reader);
  const triggers = new Triggers(deps, tracked);
  if (isOn) await log.catchUp();

  // This also runs with tracking off, for what was recorded before.
  const tidy = async (): Promise<number> => {
    const { hasSources, isWaiting } = await triggers.removeUnwanted();
    if (hasSources && !isOn) await log.catchUp();
    if (hasSources && (await pruneChanges(deps))) return 0;
    return Math.min(sweepInterval(settings.change_retention), isWaiting ? recheckMs : Infinity);
  };
  const tidying = new BackgroundLoop(tidy, deps.log, 'The change log cannot be tidied');
  onClose(() => Promise.all([changes.close(), log.loop.close(), tidying.close()]));

  return {
    provides: { changes },
    controllers: isOn ? { change: new HistoryController(deps, log, reader) } : {},
    routes: (server) => isOn || explainAbsence(deps, server),
    async prepare() {
      if (isOn) await triggers.install();
      await changes.prepare();
    },
    start() {
      tidying.start();
      if (isOn) log.loop.start();
      changes.start();
    },
  };
}

function explainAbsence({ settings }: Deps, { absentRoutes }: HttpServer): void {
  for (const base of [settings.base_url, reservedPath])
    for (const path of ['change', 'events', 'webhook'])
      absentRoutes.set(`${base}/${path}`, 'This route needs the setting track_changes, which is off.');
}
