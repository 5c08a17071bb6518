import { BackgroundLoop } from '../../support/background-loop.js';
import { sweepInterval } from '../../support/retention.js';
import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import { cascadeFromPerson } from '../people/person-cascade.js';
import { Deliveries, type DeliveryDeps } from './deliveries.js';
import { WebhookController } from './webhook-controller.js';
import { addWebhookRules } from './webhook-rules.js';

/** Entries of the change log, posted to other systems. */
export default function createWebhooks(
  deps: ControllerNeeds & DeliveryDeps & Needs<'builtin' | 'onClose'>,
): Feature {
  const { settings } = deps;
  if (!settings.track_changes) return {};
  const deliveries = new Deliveries(deps);
  addWebhookRules(deps);
  cascadeFromPerson(deps, ['webhook']);
  const prune = async (): Promise<number> =>
    (await deliveries.prune()) ? 0 : sweepInterval(settings.change_retention);
  const pruning = new BackgroundLoop(prune, deps.log, 'Old deliveries cannot be deleted');
  deps.onClose(() => pruning.close());
  return {
    controllers: { webhook: new WebhookController({ ...deps, deliveries }, deps.builtinResource('webhook')) },
    start: () => pruning.start(),
  };
}
