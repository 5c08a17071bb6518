import { isPersonal } from '../document/model/containers.js';
import type { Field, Operation, Resource } from '../document/model/model.js';
import { keyFieldOf } from '../document/model/relations.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import type { ActionLetter } from './action-letter.js';
import { findGroupPath, type Group, type GroupPath } from './group.js';
import { parseRule } from './parse-rule.js';
import { privacyLevels, type PolicyFile } from './policy-file.js';
import { Policy } from './policy.js';
import { readGroup } from './read-group.js';
import { RuleContext } from './rule-context.js';
import { isOwner, isOwnerTerm, type Rule, type Term } from './rule.js';
import type { PolicyTarget, PolicyTargets } from './policy-targets.js';

export interface CompiledPolicies {
  policies: ReadonlyMap<PolicyTarget, Policy>;
  groups: readonly Group[];
  /** The operations that rules name, each with those rules. Nothing else allows them. */
  named: ReadonlyMap<Operation, readonly Rule[]>;
  /** The service's resources and controllers that its file does not name. */
  unnamed: readonly PolicyTarget[];
}

/** The name of the policy that applies to the service's resources and controllers that have none. */
const fallbackName = '*';

const none = new Set<Field>();
const everything = ['c', 'r', 'u', 'd', 'l'] as const;
const defaultRules = [
  defaultRule('admin', everything, [], 'with no rbac.yaml, an admin may do everything'),
  defaultRule('user', everything, [isOwner], 'with no rbac.yaml, a user has their own records'),
];

const ownFields = 'with no policy for them, people have their own further fields';
/** Without them, `me` and `update-me` would depend on a policy for a resource that may have no route at all. */
const profileRules = [
  defaultRule('user', ['r', 'u'], [isOwner], ownFields),
  defaultRule('person', ['r'], [isOwner], ownFields),
];

function defaultRule(role: string, letters: readonly ActionLetter[], terms: Term[], text: string): Rule {
  const summary = terms.includes(isOwner) ? `${role} (own)` : role;
  const actions = new Set(letters);
  return { text, summary, principal: { kind: 'role', role }, actions, terms, hidden: none, readonly: none };
}

/** Checks every name in the files against the service. What the service's file names, it replaces. */
export function compilePolicies(
  targets: PolicyTargets,
  builtin: PolicyFile,
  own?: PolicyFile,
): CompiledPolicies {
  const rules = new Map<PolicyTarget, readonly Rule[]>();
  const adminFields = new Map<PolicyTarget, Set<Field>>();
  let groups: Group[] = [];

  for (const file of own ? [builtin, own] : [builtin]) {
    const find = (entry: YamlEntry, name: string): PolicyTarget =>
      targets.named(name, file === builtin) ?? refuseName(entry, name, targets);
    groups = [...readGroups(file, find), ...groups];
    const contextOf = (target: PolicyTarget, name: string): RuleContext =>
      new RuleContext(name, target.resource, target.operations, groups, targets.own, file.roles);
    const parse = (target: PolicyTarget, name: string, list: YamlEntry): void => {
      const parsed = list.items().flatMap((entry) => parseRule(entry, contextOf(target, name)));
      rules.set(target, parsed);
    };

    for (const [name, list] of file.policies) {
      // A setting may have turned all routes of a built-in controller off.
      const isOff = builtin.policies.has(name) && !targets.named(name, file === builtin);
      if (name !== fallbackName && !isOff) parse(find(list, name), name, list);
    }
    const fallback = file.policies.get(fallbackName);
    for (const named of fallback?.items().map((rule) => rule.get('operations')) ?? [])
      if (!named.absent)
        named.fail('The policy "*" cannot name operations.', 'move the rule to the policy of their resource');
    for (const target of targets.own)
      if (fallback && !rules.has(target)) parse(target, target.name, fallback);

    for (const [name, list] of file.adminFields) {
      const target = find(list, name);
      const fields = list
        .items()
        .map((entry) => keyFieldOf(contextOf(target, name).field(entry, entry.text())));
      adminFields.set(target, new Set([...(adminFields.get(target) ?? []), ...fields]));
    }
  }

  const policyOf = (target: PolicyTarget): Policy => {
    const { resource } = target;
    const written = rules.get(target) ?? [
      ...(own || target.builtin ? [] : defaultRules),
      ...(resource?.extendsPerson ? profileRules : []),
    ];
    const groupPaths = resource ? groups.flatMap((group) => findGroupPath(resource, group) ?? []) : [];
    return new Policy({
      resource,
      rules: resource ? written.map((rule) => outsideOrganisations(rule, resource, groupPaths)) : written,
      groups,
      groupPaths,
      privacyLevels: (target.builtin ? builtin : own)?.privacyLevels ?? privacyLevels,
      adminFields: adminFields.get(target) ?? none,
    });
  };
  const named = new Map<Operation, Rule[]>();
  for (const rule of [...rules.values()].flat())
    for (const operation of rule.operations ?? [])
      named.set(operation, [...(named.get(operation) ?? []), rule]);
  return {
    named,
    policies: new Map(targets.all.map((target) => [target, policyOf(target)])),
    groups,
    unnamed: own ? targets.own.filter((target) => !rules.has(target)) : [],
  };
}

/** What is in an organisation is not its maker's, so an owner rule gives nothing there but the right to found one. */
function outsideOrganisations(rule: Rule, resource: Resource, paths: readonly GroupPath[]): Rule {
  if (isPersonal(resource) || !rule.terms.some(isOwnerTerm)) return rule;
  let { actions, terms } = rule;
  for (const { group, via } of paths) {
    const isForMembers = terms.some((term) => term.kind === 'member' && term.path.group === group);
    if (!group.isOrganisation || isForMembers) continue;
    if (via.length === 0) actions = new Set(actions.has('c') ? ['c'] : []);
    else if (via.every(({ fields }) => fields.every(({ required }) => required))) actions = new Set();
    else terms = [...terms, { kind: 'outside', resource, group }];
  }
  return { ...rule, actions, terms, operations: actions === rule.actions ? rule.operations : undefined };
}

function refuseName(entry: YamlEntry, name: string, targets: PolicyTargets): never {
  const isBound = targets
    .named('auth', true)
    ?.operations.some((one) => one.account && one.controller === name);
  if (!isBound) return entry.unknown('resource', name, targets.names);
  return entry.fail(
    `"${name}" has only account operations, which go by the built-in policy auth.`,
    'remove this entry',
  );
}

function readGroups(file: PolicyFile, find: (entry: YamlEntry, name: string) => PolicyTarget): Group[] {
  const resourceAt = (entry: YamlEntry): Resource =>
    find(entry, entry.text()).resource ??
    entry.fail(`"${entry.text()}" has no records, so it cannot be a private resource.`, 'name a resource');
  return file.groups.map((declared) => readGroup(declared, resourceAt));
}
