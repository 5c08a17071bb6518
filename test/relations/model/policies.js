// Random rules by resource, and the policy file that has them.
import { some, times } from './documents.js';

export const states = ['open', 'shut', 'lost'];

function randomRule(chance, resource) {
  // A nested record's parent is part of its address, which cannot be hidden.
  const keys = resource.links.filter(({ kind }) => kind !== 'nested').map(({ field }) => field);
  const hideable = ['name', 'state', 'size', 'note', ...keys];
  const reach = chance.pick(['own', 'own', 'where', 'where', 'all']);
  return {
    role: chance.pick(['user', 'user', 'user', 'clerk']),
    isOwn: reach === 'own',
    states: reach === 'where' ? [...new Set(times(2, () => chance.pick(states)))] : undefined,
    actions: chance.pick(['rl', 'rl', 'rl', 'r', 'l']),
    hidden: chance.maybe(0.4) ? some(chance, hideable, 0.3) : [],
  };
}

export const randomRules = (chance, resources) =>
  new Map(
    resources.map((resource) => [resource, times(chance.between(1, 3), () => randomRule(chance, resource))]),
  );

/** The admin, who writes the records, may do everything. */
export function policyOf(rules) {
  const admin = { principal: 'admin', resource: '{resource}:*', actions: 'crudl' };
  const written = ({ role, isOwn, states: state, actions, hidden }) => ({
    principal: isOwn ? `${role}/{uid}` : role,
    resource: isOwn ? '{resource}:{uid}' : '{resource}:*',
    actions,
    ...(state && { where: { state } }),
    ...(hidden.length > 0 && { hidden }),
  });
  const policies = [...rules].map(([{ name }, list]) => [name, [admin, ...list.map(written)]]);
  return { policies: Object.fromEntries(policies) };
}
