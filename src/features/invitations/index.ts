import type { Feature } from '../feature.js';
import { InvitationController, type InvitationDeps } from './invitation-controller.js';

/** Invitations to a group, which its managers send by mail. */
export default function createInvitations(deps: InvitationDeps): Feature {
  return { controllers: { invitation: new InvitationController(deps) } };
}
