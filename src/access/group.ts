import type { Field, Reference, Resource } from '../document/model/model.js';
import { normalizeName } from '../document/model/names.js';

/** As `crudwright_membership` stores them. A level includes those below it. */
export const groupLevels = { invitee: 1, member: 2, manager: 3 } as const;

export type GroupLevel = (typeof groupLevels)[keyof typeof groupLevels];

/** A private resource: each of its records is a group of people. */
export interface Group {
  /** As its policy file writes it. */
  name: string;
  attr: string;
  resource: Resource;
}

/** How a record finds its group. */
export interface GroupPath {
  group: Group;
  /** The references to follow. Empty when the record is the group. */
  via: readonly Reference[];
}

/** The record itself, else the group that it refers to, else the group of its parent. */
export function findGroupPath(
  resource: Resource,
  group: Group,
  seen: readonly Resource[] = [],
): GroupPath | undefined {
  if (resource === group.resource) return { group, via: [] };
  const candidates = resource.references.filter(({ target }) => target === group.resource);
  const direct =
    candidates.find(({ fields }) => normalizeName(fields.at(-1)?.name ?? '') === normalizeName(group.attr)) ??
    candidates.find(({ parent }) => parent) ??
    (candidates.length === 1 ? candidates[0] : undefined);
  if (direct) return { group, via: [direct] };

  for (const reference of resource.references) {
    if (!reference.parent || seen.includes(reference.target)) continue;
    const rest = findGroupPath(reference.target, group, [...seen, resource]);
    if (rest) return { group, via: [reference, ...rest.via] };
  }
  return undefined;
}

export function samePath(one: GroupPath, other: GroupPath): boolean {
  return (
    one.group.resource === other.group.resource &&
    one.via.length === other.via.length &&
    one.via.every((reference, step) => reference === other.via[step])
  );
}

/** Whether the field lists a group's people. Writing either such field adds and removes them. */
export function isMemberField({ role }: Field): boolean {
  return role === 'members' || role === 'levels';
}
