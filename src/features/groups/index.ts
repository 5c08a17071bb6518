import type { ControllerNeeds, Feature } from '../feature.js';
import { ListController } from './list-controller.js';

/** Lists: groups of people with whom records are shared. */
export default function createGroups(deps: ControllerNeeds): Feature {
  return { controllers: { list: new ListController(deps, deps.builtinResource('list')) } };
}
