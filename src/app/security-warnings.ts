import { anonymous } from '../access/caller.js';
import { anonymousAccessWarnings } from '../access/policy-warnings.js';
import type { Blueprint } from './blueprint.js';

/** Where a service is more open than its author may think. `inspect` and every start name these. */
export function securityWarnings({ own, access }: Blueprint): string[] {
  const routesByDemand = new Map<string, string[]>();
  for (const { method, path, unenforced } of own.operations) {
    for (const demand of unenforced) {
      (routesByDemand.get(demand) ?? routesByDemand.set(demand, []).get(demand))?.push(`${method} ${path}`);
    }
  }
  const unguarded = own.operations
    .filter((operation) => operation.asksForLogin && access.mayCall(operation, anonymous))
    .map(({ method, path }) => `${method} ${path}`);
  return [
    ...anonymousAccessWarnings(access.policies),
    ...(unguarded.length > 0
      ? [
          `The document's security asks for credentials, but rbac.yaml lets anonymous callers use ${unguarded.join(', ')}. Under edition 2 they get 401.`,
        ]
      : []),
    ...[...routesByDemand].map(
      ([demand, routes]) =>
        `The document's security asks for ${demand}, which is not enforced: only rbac.yaml decides who calls ${routes.join(', ')}.`,
    ),
  ];
}
