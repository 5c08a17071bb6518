import type { Field, Relation, Resource, Schema } from '../../document/model/model.js';
import { isToMany } from '../../document/model/relations.js';

/** Which members and related records a read gives. */
export interface Shape {
  resource: Resource;
  /** Describes each record. */
  schema: Schema;
  members: readonly RelatedMember[];
  /** The fields that hold the record's own address. */
  addresses: readonly Field[];
}

/** A member that holds related records. */
export interface RelatedMember {
  name: string;
  /** From the outermost record, as in `pets.visits`. */
  path: string;
  relation: Relation;
  /** Of the member, which for a to-many relation is a list. */
  schema: Schema;
  /** The document shows it. Otherwise a query has added it. */
  isDeclared: boolean;
  /** The schema of this very reply has it. */
  isShown: boolean;
  /** A record that the caller may not read is shown as its key alone. */
  showsKey?: boolean;
  /** `expand` or `fields` leads through it. */
  isRequested: boolean;
  /** Of each related record. Absent where a schema that contains itself has to end. */
  shape?: Shape;
}

export function hasLists({ members }: Shape): boolean {
  return members.some(({ relation, shape }) => shape && (isToMany(relation) || hasLists(shape)));
}

/** Whether a record of this shape is complete as its own row gives it. */
export function isBare({ members, addresses }: Shape): boolean {
  return members.length === 0 && addresses.length === 0;
}
