import type { Field, Operation, Reference, Resource } from '../document/model/model.js';
import { TRUE, type Condition } from '../sql/condition.js';
import type { SqlSubject } from '../sql/plan.js';
import type { Row } from '../sql/table.js';
import { actionLetters, type ActionLetter, type Permission } from './action-letter.js';

/** One of the ways in which an action can be allowed, narrow enough for one index to find its rows. */
export interface Branch {
  condition: Condition;
  /**
   * A FROM item with one row for each of the caller's groups, which `condition` refers to. A list then reads
   * a page from each group, not all the rows of all of them.
   */
  each?: string;
  /**
   * The column that starts the branch's index, and has one value in it. A list sorts by it first, or where a few people own
   * most rows the planner would walk the whole table in order of creation, also for someone who owns none.
   */
  lead?: string;
  /** Its index finds these rows and no others. */
  exact?: boolean;
}

/**
 * What one set of roles may do with one resource, as SQL. A condition that is NULL
 * means no. A constant answer is exactly `TRUE` or `FALSE`. The same roles always get the
 * same object, so compiled statements can be kept by it.
 */
export interface Rights {
  /** Whether the action can be allowed on any record at all. */
  may(action: ActionLetter): boolean;
  /** The actions that `letters` can show. */
  readonly possibleActions: readonly ActionLetter[];
  condition(action: Permission, subject: SqlSubject): Condition;
  /** `condition` taken apart: it holds where any branch does. Branches may overlap. */
  branches(action: ActionLetter, subject: SqlSubject): Branch[];
  /** A `text` expression: the letters of the actions that are allowed on the row. */
  letters(subject: SqlSubject): string;
  /** Fields that are hidden on some record that the caller can read. No filter or sort may name them. */
  readonly hiddenFields: ReadonlySet<Field>;
  visible(field: Field, subject: SqlSubject): Condition;
  writable(field: Field, action: 'c' | 'u', subject: SqlSubject): Condition;
  /** Whether `subject`, a row as it is about to be stored, may point at `target`. */
  usable(reference: Reference, subject: SqlSubject, target: Row): Condition;
  /** Whether the caller may attach `subject`, a record of an attachable resource, and so share it. */
  mayAttach(target: Resource, subject: SqlSubject): Condition;
  /** The same caller's rights on the records that a reference points at. `undefined` if their scopes end here. */
  through(reference: Reference): Rights | undefined;
  /** The same caller's rights on another resource, in one of the operations that lead to it. */
  on(target: Resource, operation?: Operation): Rights;
  /** Whether the scopes of the caller's API key let a relation show the resource. */
  reaches(target: Resource): boolean;
  /** Whether the scopes of the caller's access token, if they have one, let them call the operation. */
  admits(operation: Operation): boolean;
  /** The same rights, for the update by a transition: `permission` stands for `u`, and its `state` can be written. */
  updatingBy(permission: Permission, state: Field): Rights;
  /** The same rights, for a statement that finds its rows through a parent which the caller can read. */
  readonly belowParent: Rights;
}

const always = (): Condition => TRUE;

/** What the service's own code may do. */
export const trustedRights: Rights = {
  may: () => true,
  admits: () => true,
  possibleActions: actionLetters,
  condition: always,
  branches: () => [{ condition: TRUE, exact: true }],
  letters: () => "'crudl'::text",
  hiddenFields: new Set(),
  visible: always,
  writable: always,
  usable: always,
  mayAttach: always,
  through: () => trustedRights,
  on: () => trustedRights,
  reaches: () => true,
  updatingBy: () => trustedRights,
  get belowParent() {
    return trustedRights;
  },
};
