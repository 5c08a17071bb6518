import type { ControllerNeeds, Feature } from '../feature.js';
import { TrashcanController } from './trashcan-controller.js';

/** The soft-deleted records of all resources, to restore or purge. */
export default function createTrashcan(deps: ControllerNeeds): Feature {
  return { controllers: { trashcan: new TrashcanController(deps, deps.builtinResource('trashcan')) } };
}
