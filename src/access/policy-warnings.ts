import type { Resource } from '../document/model/model.js';
import { type Group } from './group.js';
import type { PolicyTarget } from './policy-targets.js';
import type { Policy } from './policy.js';
import { matchesPrincipal } from './principal.js';
import type { Rule, Term } from './rule.js';

/**
 * The children that a group cannot read although a rule shares their parent with it, each with the rule that it
 * lacks. Access is never inherited, so all that the members would notice is an empty list.
 */
export function unsharedChildWarnings(policies: ReadonlyMap<PolicyTarget, Policy>): string[] {
  const own = new Map<Resource, Policy>();
  for (const [{ resource, builtin }, policy] of policies) if (resource && !builtin) own.set(resource, policy);

  return [...own].flatMap(([child, policy]) =>
    policy.parts.groupPaths.flatMap(({ group, via }) => {
      if (via.length === 0 && group.isOrganisation && !decidesSharing(policy, group))
        return `Owner rules give nothing on any ${group.name}, and no rule lets its members read it. Add to its policy: - ${readRule(group, group.levels[0])}`;
      const parent = child.references.find((reference) => reference.parent)?.target;
      const level = parent && levelThatReads(own.get(parent)?.parts.rules ?? [], group);
      if (!level || decidesSharing(policy, group)) return [];
      return `Those who share ${parent.name} records do not see each other's ${child.name} records. To let them, add to the policy of ${child.name}: - ${readRule(group, level)}`;
    }),
  );
}

function readRule({ name, attr }: Group, level: string | undefined): string {
  return `{ principal: '${name}-{${attr}}-${level}', resource: '{resource}:{${attr}}', actions: rl }`;
}

function levelsAsked(terms: readonly Term[], group: Group): (number | 'privacy')[] {
  return terms.flatMap((term) => (term.kind === 'member' && term.path.group === group ? term.level : []));
}

/** The lowest level of the group that a rule lets read. */
function levelThatReads(rules: readonly Rule[], group: Group): string | undefined {
  const levels = rules
    .filter(({ actions }) => actions.has('r'))
    .flatMap(({ terms }) => levelsAsked(terms, group));
  return group.levels.find((_, index) => levels.includes(index + 1));
}

/** Whether the policy says anything about others' records: by a rule for the group or for all users, or by privacy. */
function decidesSharing(policy: Policy, group: Group): boolean {
  return [...policy.parts.rules, ...policy.sharingRules()].some(
    ({ principal, terms }) =>
      levelsAsked(terms, group).length > 0 ||
      (matchesPrincipal(principal, { roles: ['user', 'person'] }) &&
        terms.every(({ kind }) => kind === 'value')),
  );
}

const verbs = { c: 'create', r: 'read', u: 'change', d: 'delete', l: 'list' } as const;

/** What the policy lets callers without a login do with the built-in resources, which hold people's own data. */
export function anonymousAccessWarnings(policies: ReadonlyMap<PolicyTarget, Policy>): string[] {
  return [...policies].flatMap(([{ builtin, resource, name }, policy]) => {
    if (!builtin || !resource) return [];
    const rules = policy.parts.rules.filter(({ principal }) => matchesPrincipal(principal, { roles: [] }));
    return rules.flatMap(({ actions, terms, hidden }) => {
      const allowed = Object.entries(verbs).filter(([letter]) => actions.has(letter as keyof typeof verbs));
      if (allowed.length === 0 || terms.some(({ kind }) => kind !== 'value')) return [];
      const shown = [...resource.fields.values()].filter((field) => !field.writeOnly && !hidden.has(field));
      return `The principal "*" lets anyone, with no login, ${allowed.map(([, verb]) => verb).join(', ')} ${terms.length > 0 ? 'some' : 'all'} records of the built-in ${name}, with ${shown.map((field) => field.name).join(', ')}.`;
    });
  });
}
