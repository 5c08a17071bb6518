import type { Field, Operation, Reference, Resource } from '../document/model/model.js';
import { and, eq, FALSE, or, TRUE, type Condition } from '../sql/condition.js';
import type { SqlSubject } from '../sql/plan.js';
import { isUnset, Table, type Row } from '../sql/table.js';
import { actionLetters, type ActionLetter, type Permission } from './action-letter.js';
import { memberRank, type GroupPath } from './group.js';
import { appliedTo, type Policy } from './policy.js';
import { type CallerProfile } from './principal.js';
import type { Branch, Rights } from './rights.js';
import { memoize } from '../support/memoize.js';
import { allows, covers, withoutRedundant, type Rule, type RuleScope, type Term } from './rule.js';
import { branchSql, rulesSql, throughLastReference, throughReference } from './term-sql.js';
import { tokenAllows } from './token-scopes.js';

export interface RuleRightsParts {
  policy: Policy;
  /** Those of the policy's rules that apply to the caller. */
  rules: readonly Rule[];
  profile: CallerProfile;
  /** The same caller's rights on a resource that this one refers to. */
  rightsOn: (target: Resource) => RuleRights;
  rightsIn: (target: Resource, operation?: Operation) => RuleRights;
  /**
   * In a public operation: as `rightsOn`, but the parent is public too, since anyone must be able to refer to it.
   * It applies only to the rules for anyone, and exposes nothing of the parent.
   */
  rightsToReference?: (target: Resource) => RuleRights;
  /** The letters that a caller can be shown. All by default. */
  possibleActions?: readonly ActionLetter[];
  /** The statement itself checks that the caller can read the parent. */
  isBelowParent?: boolean;
  /** The field that a transition is moving. */
  state?: Field;
}

/** Every answer comes from the same rules, so a list, a single record and its letters cannot disagree. */
export class RuleRights implements Rights {
  private readonly byAction = new Map<Permission, readonly Rule[]>();
  private readonly updating = memoize((_: Field) => new Map<Permission, RuleRights>());
  private cachedHiddenFields?: ReadonlySet<Field>;
  private reading?: RuleRights;
  private nested?: RuleRights;

  constructor(private readonly parts: RuleRightsParts) {
    for (const action of actionLetters) this.byAction.set(action, rulesAllowing(action, parts.rules));
  }

  get hiddenFields(): ReadonlySet<Field> {
    const { resource } = this.parts.policy.parts;
    const mayHide = (field: Field): boolean => this.isHidden(field) || this.isHiddenAtSource(field);
    return (this.cachedHiddenFields ??= new Set([...(resource?.fields.values() ?? [])].filter(mayHide)));
  }

  /** For an API key that may not write. Its scopes refuse such calls, so its letters must not offer them. */
  get forReadOnlyKey(): RuleRights {
    return (this.reading ??= new RuleRights({ ...this.parts, possibleActions: ['r', 'l'] }));
  }

  get belowParent(): RuleRights {
    return (this.nested ??= new RuleRights({ ...this.parts, isBelowParent: true }));
  }

  get possibleActions(): ActionLetter[] {
    return (this.parts.possibleActions ?? actionLetters).filter((action) => this.may(action));
  }

  rulesFor(action: Permission): readonly Rule[] {
    return this.byAction.get(action) ?? rulesAllowing(action, this.parts.rules);
  }

  updatingBy(permission: Permission, state: Field): RuleRights {
    const known = this.updating(state).get(permission);
    if (known) return known;
    const rules = this.parts.rules.map((rule) => {
      const actions = new Set(rule.actions);
      actions.delete('u');
      return { ...rule, actions: allows(rule, permission) ? actions.add('u') : actions };
    });
    const rights = new RuleRights({ ...this.parts, rules, state });
    this.updating(state).set(permission, rights);
    return rights;
  }

  may(action: ActionLetter): boolean {
    return this.rulesFor(action).length > 0;
  }

  condition(action: Permission, subject: SqlSubject): Condition {
    if (action !== 'c') return this.reachable(this.rulesFor(action), subject, []);
    // A new record's parent is checked as a reference.
    return rulesSql(this.rulesFor(action), subject);
  }

  branches(action: ActionLetter, subject: SqlSubject): Branch[] {
    return this.byParent(this.rulesFor(action), subject, []).flatMap(({ rules, parent }) =>
      withoutRedundant(rules).map((rule) => {
        const branch = branchSql(rule, subject);
        if (parent === TRUE) return branch;
        return { ...branch, condition: and(branch.condition, parent), exact: false };
      }),
    );
  }

  through({ target }: Reference): RuleRights | undefined {
    return this.reaches(target) ? this.parts.rightsOn(target) : undefined;
  }

  on(target: Resource, operation?: Operation): RuleRights {
    const rights = this.parts.rightsIn(target, operation);
    return this.parts.profile.outOfScope?.includes(`${target.name}:write`) ? rights.forReadOnlyKey : rights;
  }

  reaches({ name }: Resource): boolean {
    return !this.parts.profile.outOfScope?.includes(`${name}:read`);
  }

  admits(operation: Operation): boolean {
    const { oauthScopes } = this.parts.profile;
    return !oauthScopes || tokenAllows(oauthScopes, operation);
  }

  letters(subject: SqlSubject): string {
    // Adjacent letters with the same condition share a test: an owner's `crudl` costs one comparison, not five.
    const runs: { letters: string; condition: string }[] = [];
    for (const action of this.possibleActions) {
      const condition = this.condition(action, subject);
      const last = runs.at(-1);
      if (last?.condition === condition) last.letters += action;
      else runs.push({ letters: action, condition });
    }
    const texts = runs.map(({ letters, condition }) =>
      condition === TRUE ? `'${letters}'` : `CASE WHEN ${condition} THEN '${letters}' ELSE '' END`,
    );
    return `(${texts.join(' || ') || "''"})::text`;
  }

  visible(field: Field, subject: SqlSubject): Condition {
    if (this.neverShows(field)) return FALSE;
    const here = this.isHidden(field) ? rulesSql(this.showing(field), subject) : TRUE;
    if (!field.lookup || !this.isHiddenAtSource(field)) return here;
    const { reference, field: source } = field.lookup;
    const showing = this.parts.rightsOn(reference.target).showing(source);
    const row = Table.of(reference.target).as('_source');
    return and(here, throughReference(reference, subject.row, row, rulesSql(showing, { ...subject, row })));
  }

  writable(field: Field, action: 'c' | 'u', subject: SqlSubject): Condition {
    const { policy, profile } = this.parts;
    if (field === this.parts.state) return TRUE;
    const isAdmin = profile.roles.includes('admin');
    if (!isAdmin && policy.parts.adminFields.has(field)) return FALSE;
    // Whatever the rules, only an admin acts in another's name or gives a record away.
    if (!isAdmin && field.role === 'owner') {
      return action === 'c' && profile.roles.length > 0 ? eq(subject.row.owner, subject.uid) : FALSE;
    }
    const rules = this.rulesFor(action);
    const permitting = rules.filter((rule) => !rule.readonly.has(field));
    if (permitting.length === 0 || (action === 'u' && this.neverShows(field))) return FALSE;
    const everywhere = rules.every((rule) => permitting.some((other) => covers(other, rule)));
    return and(
      everywhere ? TRUE : rulesSql(permitting, subject),
      // What a caller cannot see they cannot send back, so a replace would otherwise erase it.
      action === 'u' ? this.visible(field, subject) : TRUE,
    );
  }

  usable(reference: Reference, subject: SqlSubject, target: Row): Condition {
    const rights = (this.parts.rightsToReference ?? this.parts.rightsOn)(reference.target);
    const about = { ...subject, row: target };
    if (reference.target.traits?.attachable) return this.mayAttach(reference.target, about);
    const { groupPaths } = this.parts.policy.parts;
    const path = groupPaths.find(({ via }) => via.length === 1 && via[0] === reference);
    if (!path) return rights.condition('r', about);
    // Seeing a group, as anyone can a public one, is not enough to put records in it.
    const memberRule = appliedTo(this.memberRule(path), this.parts.profile);
    return rights.reachable([...rights.rulesFor('u'), ...(memberRule ? [memberRule] : [])], about, []);
  }

  mayAttach(target: Resource, subject: SqlSubject): Condition {
    const { outOfScope, oauthScopes } = this.parts.profile;
    const scope = `${target.name}:write`;
    if (outOfScope?.includes(scope) || oauthScopes?.includes(scope) === false) return FALSE;
    return this.parts.rightsOn(target).condition('u', subject);
  }

  /** The records that the rules cover, less those inside a parent which the caller cannot read. */
  private reachable(rules: readonly RuleScope[], subject: SqlSubject, below: readonly Policy[]): Condition {
    const parts = this.byParent(rules, subject, below);
    return or(...parts.map((part) => and(rulesSql(part.rules, subject), part.parent)));
  }

  /** The rules, each with what must hold of a record's parent for it to count. */
  private byParent(
    rules: readonly RuleScope[],
    subject: SqlSubject,
    below: readonly Policy[],
  ): { rules: readonly RuleScope[]; parent: Condition }[] {
    if (rules.length === 0) return [];
    const { rightsOn, rightsToReference, isBelowParent } = this.parts;
    const parent = isBelowParent
      ? TRUE
      : this.hasReadableParent(subject, below, rightsToReference ?? rightsOn);
    const strict = rightsToReference ? this.hasReadableParent(subject, below, rightsOn) : parent;
    if (strict === parent) return [{ rules, parent }];
    const open = rules.filter(({ principal }) => principal?.kind === 'anyone');
    return [
      { rules: open, parent },
      { rules: rules.filter((rule) => !open.includes(rule)), parent: strict },
    ].filter((part) => part.rules.length > 0);
  }

  /**
   * One readable parent is enough, as on a nested route. `below` ends the recursion for a resource nested in
   * itself.
   */
  private hasReadableParent(
    subject: SqlSubject,
    below: readonly Policy[],
    rightsOn: RuleRightsParts['rightsOn'],
  ): Condition {
    const { policy } = this.parts;
    const parents = policy.parts.resource?.references.filter(({ parent }) => parent) ?? [];
    if (parents.length === 0 || below.includes(policy)) return TRUE;

    const through = subject.mayBeTrashed ? throughLastReference : throughReference;
    const readable = parents.map((reference) => {
      const rights = rightsOn(reference.target);
      const row = Table.of(reference.target).as(`_parent${below.length}`);
      const holds = rights.reachable(rights.rulesFor('r'), { ...subject, row }, [...below, policy]);
      return { reference, row, holds };
    });
    if (readable.every(({ holds }) => holds === TRUE)) return TRUE;
    return or(
      and(...parents.map((reference) => isUnset(reference, subject.row))),
      ...readable.map(({ reference, row, holds }) => through(reference, subject.row, row, holds)),
    );
  }

  /** Members, and invitees too if a rule lets them write to their group. */
  private memberRule({ group, via }: GroupPath): Required<RuleScope> {
    const terms = [...this.rulesFor('c'), ...this.rulesFor('u')].flatMap((rule) => rule.terms);
    const inviteesWrite = terms.some(
      (term) => term.kind === 'member' && term.path.via[0] === via[0] && term.level === 1,
    );
    const level = inviteesWrite ? 1 : memberRank(group);
    return { principal: { kind: 'members' }, terms: [{ kind: 'member', path: { group, via: [] }, level }] };
  }

  private showing(field: Field): Rule[] {
    return [...this.rulesFor('r'), ...this.rulesFor('l')].filter((rule) => !rule.hidden.has(field));
  }

  private isHidden(field: Field): boolean {
    const showing = this.showing(field);
    const hiding = this.parts.rules.filter((rule) => rule.hidden.has(field));
    return hiding.some((rule) => !showing.some((other) => covers(other, rule)));
  }

  private neverShows(field: Field): boolean {
    if (field.lookup?.field.writeOnly) return true;
    return this.isHidden(field) && this.showing(field).length === 0;
  }

  /** A lookup must not show what the policy of the record it looks at may hide. */
  private isHiddenAtSource({ lookup }: Field): boolean {
    if (!lookup) return false;
    if (lookup.field.writeOnly) return true;
    const source = this.parts.rightsOn(lookup.reference.target);
    if (!source.parts.policy.hidden.has(lookup.field)) return false;
    return !source.showing(lookup.field).some(({ terms }) => terms.length === 0);
  }
}

/** A group that is yet to be created has no members. */
function rulesAllowing(action: Permission, rules: readonly Rule[]): Rule[] {
  const needsOwnMembers = (term: Term): boolean => term.kind === 'member' && term.path.via.length === 0;
  return rules.filter(
    (rule) => allows(rule, action) && !(action === 'c' && rule.terms.some(needsOwnMembers)),
  );
}
