import type { Field, Resource } from '../document/model/model.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import { findGroupPath, type Group } from './group.js';
import { parseRule } from './parse-rule.js';
import { privacyLevels, type PolicyFile } from './policy-file.js';
import { Policy } from './policy.js';
import { RuleContext } from './rule-context.js';
import { isOwner, type Rule, type Term } from './rule.js';
import type { Subject, Subjects } from './subjects.js';

export interface CompiledPolicies {
  policies: ReadonlyMap<Subject, Policy>;
  groups: readonly Group[];
  /** The service's subjects that its file does not name. */
  unnamed: readonly Subject[];
}

/** The name of the policy for each of the service's own subjects that has none under its own name. */
const fallbackName = '*';

const none = new Set<Field>();
const defaultRules = [
  defaultRule('admin', 'admin', 'an admin may do everything', []),
  defaultRule('user', 'user (own)', 'a user has their own records', [isOwner]),
];

function defaultRule(role: string, summary: string, effect: string, terms: Term[]): Rule {
  const actions = new Set(['c', 'r', 'u', 'd', 'l'] as const);
  const text = `with no rbac.yaml, ${effect}`;
  return { text, summary, principal: { kind: 'role', role }, actions, terms, hidden: none, readonly: none };
}

/** Checks every name in the files against the service. What the service's file names, it replaces. */
export function compilePolicies(subjects: Subjects, builtin: PolicyFile, own?: PolicyFile): CompiledPolicies {
  const rules = new Map<Subject, readonly Rule[]>();
  const adminFields = new Map<Subject, Set<Field>>();
  let groups: Group[] = [];

  for (const file of own ? [builtin, own] : [builtin]) {
    const find = (entry: YamlEntry, name: string): Subject =>
      subjects.named(name, file === builtin) ?? entry.unknown('resource', name, subjects.names);
    groups = [...readGroups(file, find), ...groups];
    const contextOf = (subject: Subject, name: string): RuleContext =>
      new RuleContext(name, subject.resource, subject.operations, groups, file.roles);
    const parse = (subject: Subject, name: string, list: YamlEntry): void => {
      const parsed = list.items().flatMap((entry) => parseRule(entry, contextOf(subject, name)));
      rules.set(subject, parsed);
    };

    for (const [name, list] of file.policies) if (name !== fallbackName) parse(find(list, name), name, list);
    const fallback = file.policies.get(fallbackName);
    for (const subject of subjects.own)
      if (fallback && !rules.has(subject)) parse(subject, subject.name, fallback);

    for (const [name, list] of file.adminFields) {
      const subject = find(list, name);
      const fields = list.items().map((entry) => contextOf(subject, name).field(entry, entry.text()));
      adminFields.set(subject, new Set([...(adminFields.get(subject) ?? []), ...fields]));
    }
  }

  const policyOf = (subject: Subject): Policy => {
    const { resource } = subject;
    return new Policy({
      resource,
      rules: rules.get(subject) ?? (own || subject.builtin ? [] : defaultRules),
      groupPaths: resource ? groups.flatMap((group) => findGroupPath(resource, group) ?? []) : [],
      privacyLevels: (subject.builtin ? builtin : own)?.privacyLevels ?? privacyLevels,
      adminFields: adminFields.get(subject) ?? none,
    });
  };
  return {
    policies: new Map(subjects.all.map((subject) => [subject, policyOf(subject)])),
    groups,
    unnamed: own ? subjects.own.filter((subject) => !rules.has(subject)) : [],
  };
}

function readGroups(file: PolicyFile, find: (entry: YamlEntry, name: string) => Subject): Group[] {
  return file.groups.map(({ resource: name, attr, entry }) => {
    const resource: Resource =
      find(entry.get('resource'), name).resource ??
      entry.fail(`"${name}" has no records, so it cannot be a private resource.`, 'name a resource');
    return { name, attr, resource };
  });
}
