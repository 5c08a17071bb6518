import type { Field, Resource } from '../document/model/model.js';
import { isActionLetter, type ActionLetter } from './action-letter.js';
import { rankOf, type Group, type GroupPath } from './group.js';
import { matchesPrincipal, type CallerProfile } from './principal.js';
import { groupIn, type Rule, type Term } from './rule.js';

export interface PolicyParts {
  resource?: Resource;
  rules: readonly Rule[];
  /** All of the service's. */
  groups: readonly Group[];
  /** To each group that a record belongs to. */
  groupPaths: readonly GroupPath[];
  privacyLevels: readonly string[];
  adminFields: ReadonlySet<Field>;
}

const readActions = ['r', 'l'] as const;
const isPublic: Term = { kind: 'value', column: 'privacy', values: ['public'] };

/** The rules of one resource, or of one controller that has none, and the rules that follow from them. */
export class Policy {
  /** The fields that any rule hides. Implied rules, such as those for public records, hide them all. */
  readonly hidden: ReadonlySet<Field>;
  private readonly hasPrivacy: boolean;

  constructor(readonly parts: PolicyParts) {
    this.hidden = new Set(parts.rules.flatMap((rule) => [...rule.hidden]));
    this.hasPrivacy = [...(parts.resource?.fields.values() ?? [])].some(({ role }) => role === 'privacy');
  }

  /** `opened` is the action that the document opens to anyone with `security: []`. */
  rulesFor(profile: CallerProfile, opened?: ActionLetter): Rule[] {
    const written = this.parts.rules.flatMap((rule) => appliedTo(rule, profile) ?? []);
    const ofGroups = [...this.sharingRules(), ...this.membershipRules(profile)];
    const shared = ofGroups.flatMap((rule) => appliedTo(rule, profile) ?? []);
    return [...written, ...this.publicRules(written), ...shared, ...(opened ? this.openRules(opened) : [])];
  }

  /** A record's privacy level adds the people at that level of its group. */
  sharingRules(): Rule[] {
    const values = this.parts.privacyLevels.filter((level) => level !== 'secret');
    if (!this.hasPrivacy || this.parts.rules.length === 0 || values.length === 0) return [];
    return this.parts.groupPaths.map((path) => ({
      ...this.implied(`the privacy of a record lets people in its ${path.group.name} read it`, readActions),
      summary: `its ${path.group.name} (by privacy)`,
      principal: { kind: 'members' },
      terms: [
        { kind: 'member', path, level: 'privacy' },
        { kind: 'value', column: 'privacy', values },
      ],
    }));
  }

  /** Nothing where a rule for `*` already says which records anyone gets. */
  openRules(opened: ActionLetter): Rule[] {
    const { rules } = this.parts;
    if (rules.some(({ principal, actions }) => principal.kind === 'anyone' && actions.has(opened))) return [];
    const onlyPublic = this.hasPrivacy && opened !== 'c';
    const actions: ActionLetter[] = opened === 'c' || opened === 'l' ? [opened] : [opened, 'r'];
    const text = `"security: []" opens ${onlyPublic ? 'public records' : 'it'} to anyone`;
    const summary = onlyPublic ? 'anyone (public records)' : 'anyone';
    const readonly = new Set(rules.flatMap((rule) => [...rule.readonly]));
    return [{ ...this.implied(text, actions, onlyPublic ? [isPublic] : []), summary, readonly }];
  }

  /** What comes with being in a group, whatever the policy says. */
  private membershipRules({ hasSession }: CallerProfile): Rule[] {
    const { resource, groups } = this.parts;
    const ofManagers = [...((hasSession && resource?.traits?.heldByGroups) || '')].filter(isActionLetter);
    const rule = (text: string, actions: ActionLetter[], term: Term): Rule => ({
      ...this.implied(text, actions, [term]),
      principal: { kind: 'members' },
    });
    return groups.flatMap((group) => {
      if (resource && group.through?.resource === resource)
        return rule(`anyone may leave their ${group.name}`, ['d'], { kind: 'ownMembership', group });
      if (ofManagers.length === 0) return [];
      return rule(`managers have what belongs to their ${group.name}`, ofManagers, {
        kind: 'managed',
        group,
      });
    });
  }

  private publicRules(written: readonly Rule[]): Rule[] {
    const actions = readActions.filter((action) => written.some((rule) => rule.actions.has(action)));
    if (!this.hasPrivacy || !this.parts.privacyLevels.includes('public') || actions.length === 0) return [];
    return [this.implied('whoever may call the route reads public records', actions, [isPublic])];
  }

  private implied(text: string, actions: readonly ActionLetter[], terms: Term[] = []): Rule {
    const { hidden } = this;
    const principal = { kind: 'anyone' } as const;
    return { text, summary: text, principal, actions: new Set(actions), terms, hidden, readonly: hidden };
  }
}

/** The rule as it holds for callers with this profile, if it does. */
export function appliedTo<Scope extends Pick<Rule, 'principal' | 'terms'>>(
  rule: Scope,
  profile: CallerProfile,
): Scope | undefined {
  const { principal, terms } = rule;
  if (!matchesPrincipal(principal, profile)) return undefined;
  const { group } = profile;
  if (group) {
    const forKey = terms.map((term) => termForKey(term, group));
    return forKey.includes(undefined) ? undefined : { ...rule, terms: forKey };
  }
  const applies = terms.some(({ kind }) => kind === 'member')
    ? matchesPrincipal({ kind: 'members' }, profile)
    : profile.roles.length > 0 || terms.every(({ kind }) => kind === 'value');
  return applies ? rule : undefined;
}

/** A group's API key is in that one group at its one level, and is nobody's membership. */
function termForKey(term: Term, key: NonNullable<CallerProfile['group']>): Term | undefined {
  if (term.kind === 'managed' || term.kind === 'ownMembership') return undefined;
  if (term.kind !== 'member' && term.kind !== 'memberOfAny') return term;
  const group = groupIn(term);
  const asKey = group.resource.name === key.resource ? rankOf(group, key.level) : 0;
  return asKey >= (term.level === 'privacy' ? 1 : term.level) ? { ...term, asKey } : undefined;
}
