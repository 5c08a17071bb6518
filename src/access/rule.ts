import type { Field, Operation, Resource } from '../document/model/model.js';
import type { Column } from '../sql/table.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import type { ActionLetter, Permission } from './action-letter.js';
import type { Principal } from './principal.js';
import { samePath, type Group, type GroupPath } from './group.js';

/** One condition on a record and the caller. */
export type Term =
  /** The column holds the caller's uid. */
  | { kind: 'caller'; column: Column }
  /** The column holds one of these values. */
  | { kind: 'value'; column: Column; values: readonly (string | null)[] }
  /**
   * The caller is in the record's group, at this rank or at the one that the record's privacy names. With a
   * `key`, only the groups that match it count. `asKey` is the rank of a caller who is a group's API key.
   */
  | { kind: 'member'; path: GroupPath; level: number | 'privacy'; key?: string; asKey?: number }
  /** The caller is in a group whose key matches, whatever the record. */
  | { kind: 'memberOfAny'; group: Group; key: string; level: number; asKey?: number }
  /** The record is in no group of this kind. */
  | { kind: 'outside'; resource: Resource; group: Group }
  /** The record belongs to a group that the caller manages, as its API keys do. */
  | { kind: 'managed'; group: Group }
  /** The record is the caller's own membership. */
  | { kind: 'ownMembership'; group: Group };

export type MemberTerm = Extract<Term, { kind: 'member' | 'memberOfAny' }>;

export function groupIn(term: MemberTerm): Group {
  return term.kind === 'member' ? term.path.group : term.group;
}

/** The caller owns the record. */
export const isOwner: Term = { kind: 'caller', column: 'owner' };

export function isOwnerTerm(term: Term): boolean {
  return term.kind === 'caller' && term.column === 'owner';
}

/** As much of a rule as says which records it covers. */
export type RuleScope = Pick<Rule, 'terms'> & Partial<Pick<Rule, 'principal'>>;

export interface Rule {
  /** As `explain` shows it. */
  text: string;
  /** Whom it is for, in a few words. */
  summary: string;
  /** Absent for a rule that no file holds. */
  entry?: YamlEntry;
  principal: Principal;
  actions: ReadonlySet<ActionLetter>;
  /** The custom operations and transitions that it names. */
  operations?: ReadonlySet<Operation>;
  /** It covers the records for which all of these hold. */
  terms: readonly Term[];
  hidden: ReadonlySet<Field>;
  /** Includes the hidden fields. */
  readonly: ReadonlySet<Field>;
}

export function allows({ actions, operations }: Rule, permission: Permission): boolean {
  return typeof permission === 'string' ? actions.has(permission) : (operations?.has(permission) ?? false);
}

/** Whether `wide` covers every record that `narrow` does. It may say no where it cannot tell. */
export function covers(wide: RuleScope, narrow: RuleScope): boolean {
  return wide.terms.every((needed) => narrow.terms.some((known) => implies(known, needed)));
}

/** The rules without those that add no record to another's, which keeps the SQL short. */
export function withoutRedundant(rules: readonly RuleScope[]): RuleScope[] {
  let kept: RuleScope[] = [];
  for (const rule of rules) {
    if (kept.some((other) => covers(other, rule))) continue;
    kept = [...kept.filter((other) => !covers(rule, other)), rule];
  }
  return kept;
}

function implies(known: Term, needed: Term): boolean {
  switch (needed.kind) {
    case 'caller':
      return known.kind === 'caller' && known.column === needed.column;
    case 'value':
      if (known.kind !== 'value' || known.column !== needed.column) return false;
      return known.values.every((value) => needed.values.includes(value));
    case 'member':
      if (known.kind !== 'member' || !samePath(known.path, needed.path)) return false;
      if ((needed.key ?? '*') !== '*' && needed.key !== known.key) return false;
      if (known.level === needed.level) return true;
      return (
        (known.level === 'privacy' ? 1 : known.level) >=
        (needed.level === 'privacy' ? needed.path.group.levels.length : needed.level)
      );
    case 'memberOfAny':
      if (known.kind !== 'memberOfAny' || known.group !== needed.group) return false;
      return known.key === needed.key && known.level >= needed.level;
    default:
      return known.kind === needed.kind && known.group === needed.group;
  }
}
