import type { Feature, Needs } from '../feature.js';
import { EventRoutes, type RouteDeps } from './event-routes.js';
import { EventHub, type HubDeps } from './hub.js';

/** The change log as server-sent events. */
export default function createEvents(deps: HubDeps & RouteDeps & Needs<'onClose'>): Feature {
  if (!deps.settings.track_changes) return {};
  const hub = new EventHub(deps);
  const routes = new EventRoutes(deps, hub);
  return {
    controllers: { events: routes },
    routes({ pipeline }) {
      pipeline.intercept({
        takes: ({ builtin, id }) => builtin && id === 'streamEvents',
        serve: (admitted) => routes.open(admitted),
      });
      // Added after the server's own, so that streams end before it waits for requests.
      deps.onClose(() => hub.close());
    },
    start: () => hub.start(),
  };
}
