import { isDeepStrictEqual } from 'node:util';
import { managerLevel, type Group, type Through } from '../../access/group.js';
import { membershipsSql } from '../../access/membership-sql.js';
import { canBeMember } from '../../access/principal.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import { peopleIn } from '../../crud/core/people-sql.js';
import { rowMetaOf } from '../../crud/core/row-meta.js';
import { withdrawInvitations } from '../../crud/groups/memberships.js';
import { groupsOf, notManager, requireLevel, requireManagerLeft, Roster } from '../../crud/groups/roster.js';
import type { RecordChange } from '../../crud/write/change.js';
import { takeAdvisoryLock } from '../../database/advisory-key.js';
import { eq } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { personTable } from '../people/tables.js';

type Deps = Needs<'access' | 'writer' | 'controller' | 'quotas' | 'resources'>;

/** Keeps the rules of organisations on the paths that do not write the group itself. */
export function addMembershipRules(deps: Deps): void {
  const { access, writer } = deps;
  const organisations = access.groups.filter(({ isOrganisation }) => isOrganisation);
  for (const group of organisations) {
    const { through } = group;
    if (through)
      writer.onEach(Table.of(through.resource), (call, change, indirect) =>
        checkRecord(deps, { ...group, through }, call, change, indirect),
      );
  }

  // A person who is deleted leaves, so that the last manager cannot go that way either.
  writer.onEach<{ id: string }>(personTable, async (call, { action, before }) => {
    if (action !== 'delete') return;
    for (const { roster } of await groupsOf(call.db, organisations, before.id))
      await deps
        .controller(roster.group.resource.name)
        .setMember(asTrusted(call), roster.key, before.id, null);
    for (const group of organisations) await leaveDeleted(deps, call, group, before.id);
  });
}

/** Takes a person out of the organisations that are in the trashcan, which would otherwise come back with them. */
async function leaveDeleted({ writer }: Deps, call: Call, group: Group, uid: string): Promise<void> {
  if (!group.through) {
    await call.db.query('DELETE FROM crudwright_membership WHERE resource = $1 AND uid = $2', [
      group.resource.table,
      uid,
    ]);
    return;
  }
  await writer.purge(call, Table.of(group.through.resource), (row, bind) => {
    const theirs = `SELECT _m.record_row FROM ${membershipsSql(group)} WHERE _m.uid = ${bind('text', uid)} AND _m.deleted_with IS NOT NULL`;
    return { where: eq(row.rowId, `ANY (${theirs})`) };
  });
}

/** Runs after each write of one of the document's own membership records, whatever the policy has allowed. */
async function checkRecord(
  deps: Deps,
  group: Group & { through: Through },
  call: Call,
  { action, before, after }: RecordChange<Members>,
  indirect: boolean,
): Promise<void> {
  // The memberships of a group follow it when it is deleted, restored or given another key.
  if (action === 'purge' || (indirect && action !== 'delete')) return;
  const { through } = group;
  const { db, caller } = call;
  if (action === 'update') {
    const changed = [through.group, through.user].find(
      ({ name }) => !isDeepStrictEqual(before[name], after[name]),
    );
    if (changed)
      throw Problem.field(changed.name, 'cannot be changed. Delete the membership, and add another');
  }
  const roster = await Roster.byKey(db, group, after[through.group.name]);
  if (indirect && !roster) return;
  if (!roster) throw Problem.field(through.group.name, 'is required');

  const uid = await personOf(call, group, after);
  const former =
    action === 'update' || action === 'delete' ? (before[through.level.name] as string) : undefined;
  const isManager = former === managerLevel(group);
  if (!indirect && !caller.trusted) {
    const isOwn = uid === caller.uid && canBeMember(caller);
    const isKept = action === 'update' && former === after[through.level.name];
    // The caller's own record counts as it was, so that nobody is a manager by the very write in question.
    const mayWrite = isOwn
      ? action === 'delete' || isKept || isManager || (await roster.isOverseer(deps, call))
      : await roster.mayManage(deps, call);
    if (!mayWrite) throw notManager(group);
  }
  if (action !== 'delete') {
    requireLevel(group, after[through.level.name], through.level.name);
    // Numbers can be counted through, which would let anyone add all people and read their names.
    const isGuessable = action === 'create' && !through.profiles && through.user.type.startsWith('int');
    const isKnown =
      uid !== undefined &&
      (!isGuessable || (await deps.access.withPermission(call, 'r', peopleIn(deps.resources).name, uid)));
    if (!isKnown) throw Problem.field(through.user.name, 'is not the id of a known person');
  }

  // Without the lock, two managers could each leave the other as the last.
  await takeAdvisoryLock(db, `members ${roster.holder}`);
  const members = await roster.levels();
  if (action === 'create' || action === 'restore')
    await deps.quotas.assertSeats(call, roster, null, members.size);
  if (!isManager) return;
  await requireManagerLeft(db, roster, new Map([[uid ?? '', managerLevel(group)]]), members);
  await withdrawInvitations(db, roster, members);
}

/** The uid of the live person whom a membership record names. */
async function personOf({ db }: Call, group: Group, record: Members): Promise<string | undefined> {
  const person = personTable.as('person');
  const [found] = await db.query<{ uid: string }>(
    `SELECT _m.uid FROM ${membershipsSql(group)} JOIN ${person.from} ON person.id = _m.uid AND ${person.isLive}
     WHERE _m.record_row = $1`,
    [rowMetaOf(record)?.row],
  );
  return found?.uid;
}
