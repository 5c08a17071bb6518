import { requireFullScope } from '../../access/api-key.js';
import { managerLevel, rankOf } from '../../access/group.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import { nameOf, notAllowed } from '../../crud/core/problems.js';
import {
  letterOfLevel,
  notManager,
  requireLevel,
  Roster,
  type MemberLevel,
} from '../../crud/groups/roster.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { groupInPath, lockGroup, type GroupParams } from '../groups/find-group.js';
import type { Messenger } from '../mail/messenger.js';
import { oneLine } from '../mail/templates.js';
import type { Metrics } from '../metering/metrics.js';
import {
  addInvitation,
  findInvitation,
  listInvitations,
  removeInvitation,
  type Invitation,
} from './invitations.js';

export type InvitationDeps = Needs<'access' | 'release' | 'controller' | 'settings'> & {
  messenger: Messenger;
  metrics: Metrics;
};

type InGroup<Params = object, Body = unknown> = Call<{ params: GroupParams & Params; body: Body }>;

const titleLengthMax = 100;

/** Nothing here looks up the person behind an address, so no reply can tell whether there is one. */
export class InvitationController {
  constructor(private readonly deps: InvitationDeps) {}

  async listInvitations(call: InGroup): Promise<{ items: Invitation[] }> {
    return { items: await listInvitations(call.db, await this.managedGroup(call, 'read')) };
  }

  async sendInvitation(call: InGroup<object, { identity: string; level: string }>): Promise<Invitation> {
    const { settings, metrics, messenger } = this.deps;
    const roster = await this.managedGroup(call, 'write');
    const level = requireLevel(roster.group, call.body.level, 'level');
    if (!roster.group.isOrganisation) await this.requireLetter(call, roster, level);
    await metrics.spendMessage(call, 'email');

    const [identity, sender] = [call.body.identity.toLowerCase(), call.caller.uid as string];
    const { token, invitation } = await addInvitation(
      call.db,
      roster,
      { identity, level, sender },
      settings.invitation_limit,
    );
    const values = {
      token,
      level,
      group: roster.name,
      title: await this.titleOf(call, roster),
      expires: invitation.expires.toISOString().slice(0, 16).replace('T', ' '),
    };
    await messenger.send(call.db, { uid: sender, to: identity, template: 'group-invitation', values });
    return invitation;
  }

  async withdrawInvitation(call: InGroup<{ id: string }>): Promise<void> {
    const roster = await this.managedGroup(call, 'write');
    if (!(await removeInvitation(call.db, roster, call.params.id)))
      throw new Problem('not-found', 'There is no such invitation.');
  }

  async acceptInvitation(call: Call<{ body: { token: string } }>): Promise<{ group: string; level: string }> {
    const { deps } = this;
    const { db, caller } = call;
    requireFullScope(caller, 'accept an invitation');
    const uid = caller.uid as string;
    const invitation = await findInvitation(db, call.body.token, uid);
    const group = deps.access.groups.find(({ resource }) => resource.table === invitation?.resource);
    const roster = invitation && group && (await Roster.byRow(db, group, invitation.row));
    if (!roster || rankOf(group, invitation.level) === 0) throw refusal();

    await lockGroup(deps, call, roster);
    if ((await roster.levelOf(invitation.sender)) !== managerLevel(group)) throw refusal();
    const present = await roster.levelOf(uid);
    const level =
      present && rankOf(group, present) >= rankOf(group, invitation.level) ? present : invitation.level;
    if (level !== present)
      await deps.controller(group.resource.name).setMember(asTrusted(call), roster.key, uid, level);
    // Last, since a demotion takes its locks in this order too.
    if (!(await removeInvitation(db, roster, invitation.id))) throw refusal();
    return { group: roster.name, level };
  }

  private async managedGroup(call: InGroup, use: 'read' | 'write'): Promise<Roster> {
    const roster = await groupInPath(this.deps, call, use);
    if (await roster.isManager(call)) return roster;
    throw notManager(roster.group, 'deal with its invitations');
  }

  /** In a group that is no organisation, the policy says which levels a manager may give. */
  private async requireLetter(
    call: Call,
    { group: { resource }, key }: Roster,
    level: string,
  ): Promise<void> {
    const letters = await this.deps.access.rbacPermissions(call, resource.name, key);
    if (!letters.includes('u') && !letters.includes(letterOfLevel[level as MemberLevel]))
      throw notAllowed(resource, 'change the members of');
  }

  /** What the mail calls the group: its name or title, unless a rule hides that from anyone. */
  private async titleOf(call: Call, { group: { resource }, key }: Roster): Promise<string> {
    const { access, controller } = this.deps;
    const field = ['name', 'title', 'displayName', 'display_name']
      .flatMap((name) => resource.fields.get(name) ?? [])
      .find((one) => one.type === 'string' && !one.writeOnly && !access.mayHide(resource, one));
    const { item } = await controller(resource.name).$load(asTrusted(call), key, { needs: ['r'] });
    const title = field && (item[field.name] as string | null | undefined);
    return oneLine(title || `${nameOf(resource)} ${key}`).slice(0, titleLengthMax);
  }
}

function refusal(): Problem {
  return new Problem(
    'not-found',
    'The invitation is unknown, used, withdrawn or expired, or for an address that you have not confirmed.',
  );
}
