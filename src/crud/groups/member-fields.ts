import { memberRank, type Group } from '../../access/group.js';
import type { Rights } from '../../access/rights.js';
import type { Field, Resource } from '../../document/model/model.js';
import { isMemberField } from '../../document/model/relations.js';
import { and, eq, TRUE } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import { isObject, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';
import { notAllowed } from '../core/problems.js';
import { requireLevel, Roster, type MemberLevels } from './roster.js';

export function memberFields({ fields }: Resource): Field[] {
  return [...fields.values()].filter(isMemberField);
}

/** What the group's `members` and `levels` fields show of these people. */
export function shownMembers(resource: Resource, levels: MemberLevels): Members {
  const shown = (role?: string): unknown =>
    role === 'members' ? [...levels.keys()] : Object.fromEntries(levels);
  return Object.fromEntries(memberFields(resource).map(({ name, role }) => [name, shown(role)]));
}

/** Refuses a caller from whom the policy hides who is in the group. */
export async function requireMembersShown(
  { rights, call }: { rights: Rights; call: Call },
  { group, row: rowId }: Roster,
): Promise<void> {
  const { resource, membersField } = group;
  const builder = new PlanBuilder();
  const row = Table.of(resource).as('r');
  const isShown = and(
    ...[membersField, ...memberFields(resource)].map((field) => rights.visible(field, builder.subject(row))),
  );
  if (isShown === TRUE) return;
  const sql = `SELECT FROM ${row.from} WHERE ${and(eq(row.rowId, builder.value('bigint', rowId)), isShown)}`;
  if ((await builder.query(call.db, sql, call)).length === 0)
    throw notAllowed(resource, 'see the members of');
}

/** The group after a write to its `members` and `levels` fields. Someone new joins at the lowest level that is a member's. */
export function applyMemberFields(
  group: Group,
  before: MemberLevels,
  written: ReadonlyMap<Field, unknown>,
): MemberLevels {
  // An organisation is never empty, so a replace that leaves its members out keeps them.
  const inRole = (role: string): [Field, unknown] | undefined =>
    [...written].find(([field, value]) => field.role === role && (value !== null || !group.isOrganisation));
  const [membersField, uids] = inRole('members') ?? [];
  const [levelsField, byUid] = inRole('levels') ?? [];
  const after = new Map(membersField ? [] : before);
  if (membersField && uids !== null) {
    if (!Array.isArray(uids) || uids.some((uid) => typeof uid !== 'string')) {
      throw Problem.field(membersField.name, 'must be a list of uids');
    }
    const usual = group.levels[memberRank(group) - 1] as string;
    for (const uid of uids as string[]) after.set(uid, before.get(uid) ?? usual);
  }
  if (levelsField && isObject(byUid)) {
    for (const [uid, level] of Object.entries(byUid)) {
      // A client that takes someone out of `members` sends back the `levels` that it read.
      const isRemoved = before.has(uid) && !after.has(uid);
      if (!isRemoved) after.set(uid, requireLevel(group, level, `${levelsField.name}.${uid}`));
    }
  }
  return after;
}
