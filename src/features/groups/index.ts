import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import { checkGroups } from './check-groups.js';
import { addHoldingRules } from './holdings.js';
import { ListController } from './list-controller.js';
import { MemberController } from './member-controller.js';
import { addMembershipRules } from './membership-rules.js';

/** Groups of people with whom records are shared: the built-in lists, and the document's own, such as organisations. */
export default function createGroups(deps: ControllerNeeds & Needs<'revisions'>): Feature {
  addMembershipRules(deps);
  addHoldingRules(deps);
  return {
    controllers: {
      list: new ListController(deps, deps.builtinResource('list')),
      group: new MemberController(deps),
    },
    prepare: () => checkGroups(deps),
  };
}
