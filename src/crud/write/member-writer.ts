import { isDeepStrictEqual } from 'node:util';
import { managerLevel, rankOf, type Group, type Through } from '../../access/group.js';
import { isMembershipOf, membershipsSql, peopleOf } from '../../access/membership-sql.js';
import type { Field } from '../../document/model/model.js';
import { and, condition, eq } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { asTrusted } from '../core/call.js';
import { confinedCall } from '../core/confined-call.js';
import type { Key } from '../core/field-codec.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
import { applyMemberFields } from '../groups/member-fields.js';
import { Memberships, requirePeople, withdrawInvitations } from '../groups/memberships.js';
import {
  managersAmong,
  notManager,
  requireManagerLeft,
  Roster,
  type MemberLevels,
} from '../groups/roster.js';
import type { LockedRecord } from './relations.js';
import { allOrNone } from './values.js';
import type { WriteDeps } from './write-deps.js';

export type MembersChange = (before: MemberLevels) => MemberLevels;

/** Changes who is in one locked group. Every field and method that does so comes through here. */
export class MemberWriter {
  private readonly roster: Roster;

  constructor(
    private readonly deps: WriteDeps,
    private readonly view: View,
    private readonly group: Group,
    private readonly record: LockedRecord,
  ) {
    this.roster = new Roster(view.call.db, group, record.row, record.key);
  }

  /** After a create or an update of the group's record, which wrote these `values`. */
  async writeFields(values: ReadonlyMap<Field, unknown>, { isNew }: { isNew: boolean }): Promise<void> {
    const { group, view } = this;
    const change: MembersChange = (before) => {
      const after = applyMemberFields(group, before, values);
      const founder = isNew ? this.founder() : undefined;
      return founder === undefined ? after : after.set(founder, managerLevel(group));
    };
    await allOrNone(view, () => this.change(change, { isNew }));
  }

  /** After a restore. Its managers may have been deleted meanwhile, and whoever brings it back then takes their place. */
  async adoptIfUnmanaged(): Promise<void> {
    const { group, roster, view } = this;
    const { uid, group: ofKey } = view.caller;
    if (uid === undefined || ofKey || managersAmong(group, await roster.levels()).length > 0) return;
    const change: MembersChange = (before) => new Map(before).set(uid, managerLevel(group));
    await allOrNone(view, () => this.change(change, { isNew: true }));
  }

  /** Returns whether anyone's level has changed. With `isNew`, the caller needs no level yet. `vet` can refuse a change. */
  async change(
    change: MembersChange,
    { isNew = false, vet }: { isNew?: boolean; vet?: (after: MemberLevels) => Promise<void> } = {},
  ): Promise<boolean> {
    const { group, roster, record, view } = this;
    const { call, caller, service } = view;
    const stored = new Memberships(call.db, roster);
    const before = await roster.levels();
    const after = change(before);
    if (!isNew && !isDeepStrictEqual(before, after)) {
      await this.authorize(before, after);
      await vet?.(after);
    }
    await requireManagerLeft(call.db, roster, before, after);
    if (!group.isOrganisation && !caller.trusted && service.access.allowsJoining(group.resource))
      await stored.demoteFormerMembers(caller.uid, before, after);
    if (after.size > before.size) await this.deps.quotas.assertSeats(call, roster, record.owner, after.size);
    await requirePeople(
      call.db,
      [...after.keys()].filter((uid) => !before.has(uid)),
      group.membersField.name,
    );

    if (group.through) await allOrNone(view, () => this.writeRecords(group.through!, before, after));
    else await stored.store(after, group.isOrganisation ? null : record.owner);
    const isChanged = !isDeepStrictEqual(before, after);
    if (isChanged && !isNew)
      await withdrawInvitations(call.db, roster, await roster.levels({ everyone: true }));
    return isChanged;
  }

  /** Whoever makes an organisation manages it. Only the service's own code can make one that has nobody. */
  private founder(): string | undefined {
    const { view, group, record } = this;
    const { caller } = view;
    const person = caller.group && record.owner === caller.uid ? null : record.owner;
    if (person === null && !caller.trusted && (caller.group || group.isOrganisation)) {
      const detail = `Each new ${nameOf(group.resource)} needs a person to manage it.`;
      throw new Problem(caller.group ? 'forbidden' : 'unauthenticated', detail);
    }
    return group.isOrganisation && person !== null ? person : undefined;
  }

  /** In other groups the policy decides, and has done so already. */
  private async authorize(before: MemberLevels, after: MemberLevels): Promise<void> {
    const { service, call, caller } = this.view;
    if (!this.group.isOrganisation && !caller.group) return;
    const isLeaving = isDeepStrictEqual(after, new Map([...before].filter(([uid]) => uid !== caller.uid)));
    if (!isLeaving && !(await this.roster.mayManage(service, call))) throw notManager(this.group);
  }

  /** By the controller of the memberships, so that its overrides run. Managers come before others go. */
  private async writeRecords(through: Through, before: MemberLevels, after: MemberLevels): Promise<void> {
    const { group, record, view } = this;
    const controller = this.deps.controllerOf(through.resource);
    const changed = [...new Set([...before.keys(), ...after.keys()])]
      .filter((uid) => before.get(uid) !== after.get(uid))
      .sort((one, other) => rankOf(group, after.get(other)) - rankOf(group, after.get(one)));
    for (const uid of changed) {
      const level = { [through.level.name]: after.get(uid) };
      if (!before.has(uid)) {
        const values = { ...level, ...(await this.namesOf(through, uid)) };
        await controller.create(asTrusted(view.call, through.user.role ? uid : undefined), values);
        continue;
      }
      const call = confinedCall(
        view.service,
        asTrusted(view.call),
        through.resource,
        new Map([[through.group, record.key]]),
      );
      const key = await this.keyOf(through, uid);
      await (after.has(uid) ? controller.update(call, key, level) : controller.delete(call, key));
    }
  }

  /** What a membership holds to name this group and this person. */
  private async namesOf(through: Through, uid: string): Promise<object> {
    const g = Table.of(this.group.resource).as('g');
    const people = peopleOf(through);
    const person = people
      ? `(SELECT ${people.value} FROM ${people.from} WHERE ${people.uid} = $2)`
      : '$2::text';
    const [{ group, user } = {}] = await this.view.call.db.query<{ group?: unknown; user?: unknown }>(
      `SELECT to_jsonb(${g.column(this.group.resource.key)}) AS group, to_jsonb(${person}) AS user FROM ${g.from} WHERE ${g.rowId} = $1`,
      [this.record.row, uid],
    );
    if (user === null)
      throw Problem.field(this.group.membersField.name, `names ${JSON.stringify(uid)}, who has no account`);
    return { [through.group.name]: group, ...(!through.user.role && { [through.user.name]: user }) };
  }

  private async keyOf({ resource }: Through, uid: string): Promise<Key> {
    const [g, r] = [Table.of(this.group.resource).as('g'), Table.of(resource).as('r')];
    const isTheirs = and(isMembershipOf(this.group, g), eq('_m.uid', '$2'), condition('_m.live'));
    const [found] = await this.view.call.db.query<{ key: string }>(
      `SELECT ${r.column(resource.key)}::text AS key FROM ${g.from}, ${r.from}, ${membershipsSql(this.group)}
       WHERE ${and(eq(g.rowId, '$1'), eq(r.rowId, '_m.record_row'), isTheirs)}`,
      [this.record.row, uid],
    );
    if (!found) throw new Problem('conflict', 'The members changed meanwhile. Try again.');
    return found.key;
  }
}
