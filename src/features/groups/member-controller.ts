import { managerLevel } from '../../access/group.js';
import { isPrivileged, type Call } from '../../crud/core/call.js';
import { nameOf, notAllowed } from '../../crud/core/problems.js';
import { requireMembersShown } from '../../crud/groups/member-fields.js';
import { notManager, requireLevel, requireManagerLeft, type Roster } from '../../crud/groups/roster.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { groupInPath, lockGroup, type GroupParams } from './find-group.js';

type Person = Awaited<ReturnType<Roster['people']>>[number];
type OneMember<Body = unknown> = Call<{ params: GroupParams & { uid: string }; body: Body }>;

/** The routes under `/group/{resource}/{key}/member`. */
export class MemberController {
  constructor(private readonly deps: Needs<'access' | 'release' | 'controller'>) {}

  async listMembers(call: Call<{ params: GroupParams }>): Promise<{ items: Person[] }> {
    const roster = await groupInPath(this.deps, call, 'read');
    const { resource } = roster.group;
    if (!isPrivileged(call) && (await roster.levelOfCaller(call)) === undefined)
      throw notAllowed(resource, 'see the members of');
    await requireMembersShown({ rights: this.deps.access.rights(resource, call.caller), call }, roster);
    return { items: await roster.people() };
  }

  async changeMember(call: OneMember<{ level: string }>): Promise<Person | undefined> {
    const roster = await this.change(call, call.body.level);
    return (await roster.people(call.params.uid))[0];
  }

  async removeMember(call: OneMember): Promise<void> {
    await this.change(call, null);
  }

  private async change(call: OneMember, level: string | null): Promise<Roster> {
    const { deps } = this;
    const { uid } = call.params;
    const roster = await groupInPath(deps, call, 'write');
    const { group } = roster;
    // In other groups, the policy may let people change their own level.
    const isOwnAffair = uid === call.caller.uid && (level === null || !group.isOrganisation);
    if (!isOwnAffair && !(await roster.mayManage(deps, call))) throw notManager(group);
    if (level !== null) requireLevel(group, level, 'level');

    await lockGroup(deps, call, roster);
    const before = await roster.levels({ everyone: true });
    if (!before.has(uid))
      throw new Problem(
        'not-found',
        `${JSON.stringify(uid)} is no member of ${roster.name}. Send an invitation to add someone.`,
      );
    // Before the caller's right is checked again, so that the loser of two managers who remove each other learns why.
    await requireManagerLeft(call.db, roster, before, new Map(before).set(uid, level ?? ''));
    await deps.controller(group.resource.name).setMember(call, roster.key, uid, level);
    if (
      level !== managerLevel(group) &&
      !group.isOrganisation &&
      (await roster.levelOf(uid)) === managerLevel(group)
    )
      throw new Problem('conflict', `The owner of this ${nameOf(group.resource)} is always a manager.`);
    return roster;
  }
}
