import { pathToContainer } from '../document/model/containers.js';
import type { Field, Reference, Resource } from '../document/model/model.js';

/** The levels of a group that names none of its own, lowest first. */
export const builtinLevels = ['invitee', 'member', 'manager'] as const;

/** A private resource: each of its records is a group of people. */
export interface Group {
  /** As its policy file writes it. */
  name: string;
  attr: string;
  resource: Resource;
  /** Lowest first. Each includes those before it, and its rank counts from 1. Those at the last are the managers. */
  levels: readonly string[];
  /** It has `levels` or `through`, so that its managers run it, and whoever owns its record has no say. */
  isOrganisation: boolean;
  through?: Through;
  /** What a rule hides as `members`, also where the resource has no such field. */
  membersField: Field;
}

/** The document's own records that say who is in a group, and their fields. */
export interface Through {
  resource: Resource;
  group: Field;
  user: Field;
  level: Field;
  /** The resource that extends `person`, if `user` refers to that. */
  profiles?: Resource;
}

/** From 1. It is 0 for a name that is not one of the group's levels. */
export function rankOf({ levels }: Group, level: string | undefined): number {
  return levels.indexOf(level ?? '') + 1;
}

export function managerLevel({ levels }: Group): string {
  return levels.at(-1) as string;
}

/** The rank that counts as being in the group. The built-in lowest level is only an invitation. */
export function memberRank({ isOrganisation }: Group): number {
  return isOrganisation ? 1 : 2;
}

/** With a group's row number after it, the id that stands for the group where a person's uid would. */
export function holderPrefix({ resource }: Group): string {
  return `g-${encodeURIComponent(resource.table)}-`;
}

/** How a record finds its group. */
export interface GroupPath {
  group: Group;
  /** The references to follow. Empty when the record is the group. */
  via: readonly Reference[];
}

export function findGroupPath(resource: Resource, group: Group): GroupPath | undefined {
  const via = pathToContainer(resource, group.resource, group.attr);
  return via && { group, via };
}

export function samePath(one: GroupPath, other: GroupPath): boolean {
  return (
    one.group.resource === other.group.resource &&
    one.via.length === other.via.length &&
    one.via.every((reference, step) => reference === other.via[step])
  );
}

export function isHolder(id: string): boolean {
  return /^g-.+-\d+$/.test(id);
}
