import type { Group } from '../../access/group.js';
import { Problem } from '../../support/problem.js';
import { asTrusted } from '../core/call.js';
import type { Key } from '../core/field-codec.js';
import { nameOf, notAllowed } from '../core/problems.js';
import { metaKey } from '../core/row-meta.js';
import { View } from '../core/view.js';
import { memberFields, requireMembersShown } from '../groups/member-fields.js';
import {
  letterOfLevel,
  notManager,
  requireLevel,
  Roster,
  type MemberAt,
  type MemberLevel,
} from '../groups/roster.js';
import type { Loaded, RecordReader } from '../read/record-reader.js';
import type { RecordUpdater } from './record-updater.js';

interface OneChange {
  uid: string;
  level: string | null;
}

function groupOf({ service, resource }: View): Group {
  const group = service.access.groupOf(resource);
  if (group) return group;
  throw new Problem('not-found', `A ${nameOf(resource)} has no members: it is not a private resource.`);
}

export async function listMembers(view: View, reader: RecordReader, key: Key): Promise<MemberAt[]> {
  const group = groupOf(view);
  const { row } = (await reader.get(view, key))[metaKey];
  const roster = new Roster(view.call.db, group, row, view.keyed(key).key);
  await requireMembersShown(view, roster);
  return [...(await roster.levels())].map(([uid, level]) => ({ uid, level }));
}

/** Gives one person a level in a group, or takes them out, if the caller may. */
export async function changeMember(
  view: View,
  { reader, updater }: { reader: RecordReader; updater: RecordUpdater },
  key: Key,
  change: OneChange,
): Promise<void> {
  const { uid, level } = change;
  const group = groupOf(view);
  const isSelf = uid === view.caller.uid;
  const loaded = group.isOrganisation
    ? await lockOrganisation(view, reader, group, key, { isLeaving: isSelf && level === null })
    : await reader.load(view, key, {
        needs: ['u', 'g', 'h', 'i', ...(isSelf ? (['j', 'r'] as const) : [])],
        lock: 'change',
      });
  if (level !== null) requireLevel(group, level, 'level');

  const record = { row: loaded.item[metaKey].row, key: view.keyed(key).key, owner: loaded.owner };
  await updater.updateMembers(view, group, record, (before) => {
    if (!group.isOrganisation) requireLetters(view, loaded, before.get(uid), change);
    const after = new Map(before);
    if (level === null) after.delete(uid);
    else after.set(uid, level);
    return after;
  });
}

/** The policy has no say in who is in an organisation, only in whether an outsider learns that it exists. */
async function lockOrganisation(
  view: View,
  reader: RecordReader,
  group: Group,
  key: Key,
  { isLeaving }: { isLeaving: boolean },
): Promise<Loaded> {
  const { service, resource, call } = view;
  const roster = await Roster.byKey(call.db, group, key);
  const isMember = (await roster?.levelOfCaller(call)) !== undefined;
  if (!(isMember && isLeaving && !call.caller.group) && !(await roster?.mayManage(service, call))) {
    if (!isMember) await reader.get(view, key);
    throw notManager(group);
  }
  return reader.load(new View(service, resource, asTrusted(call)), key, { needs: ['u'], lock: 'change' });
}

function requireLetters(
  { resource, caller }: View,
  { allows, writable }: Loaded,
  present: string | undefined,
  { uid, level }: OneChange,
): void {
  const mayEdit = allows('u') && memberFields(resource).every(writable);
  const isSelfService = uid === caller.uid && (level === null || (level === 'member' && allows('j')));
  const hasLetters = [present, level].every((one) => !one || allows(letterOfLevel[one as MemberLevel]));
  if (!mayEdit && !isSelfService && !hasLetters) throw notAllowed(resource, 'change the members of');
}
