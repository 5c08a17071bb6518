import { includes } from './audience.js';
import type { Policy } from './policy.js';
import type { Subject } from './subjects.js';

const verbs = { c: 'create', r: 'read', u: 'change', d: 'delete', l: 'list' } as const;

/** What the policy lets callers without a login do with the built-in resources, which hold people's own data. */
export function exposures(policies: ReadonlyMap<Subject, Policy>): string[] {
  return [...policies].flatMap(([{ builtin, resource, name }, policy]) => {
    if (!builtin || !resource) return [];
    const rules = policy.parts.rules.filter(({ principal }) => includes(principal, { roles: [] }));
    return rules.flatMap(({ actions, terms, hidden }) => {
      const allowed = Object.entries(verbs).filter(([letter]) => actions.has(letter as keyof typeof verbs));
      if (allowed.length === 0 || terms.some(({ kind }) => kind !== 'value')) return [];
      const shown = [...resource.fields.values()].filter((field) => !field.writeOnly && !hidden.has(field));
      return `The principal "*" lets anyone, with no login, ${allowed.map(([, verb]) => verb).join(', ')} ${terms.length > 0 ? 'some' : 'all'} records of the built-in ${name}, with ${shown.map((field) => field.name).join(', ')}.`;
    });
  });
}
