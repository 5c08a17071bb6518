import type { Operation } from '../document/model/model.js';
import { Problem } from '../support/problem.js';

/** Whether another issuer's token with these OAuth scopes may call the operation. The policy decides the rest. */
export function tokenAllows(held: readonly string[], operation: Operation): boolean {
  if (operation.traits?.runsOthers) return true;
  return scopesFor(operation).some((needed) => needed.every((scope) => held.includes(scope)));
}

function scopesFor({ builtin, oauthScopes, traits, method, controller }: Operation): string[][] {
  if (!builtin) return oauthScopes;
  const uses = method === 'GET' ? ['read', 'write'] : ['write'];
  return traits?.takesTokens ? uses.map((use) => [`${controller}:${use}`]) : [];
}

/** The refusal of RFC 6750, section 3.1. Without an operation of the document, no scope would help. */
export function insufficientScope(operation?: Operation): Problem {
  const alternatives = operation ? scopesFor(operation) : [];
  const [first = []] = alternatives;
  const wanted = alternatives.map((scopes) => scopes.join(' and ')).join(', or ');
  const detail = wanted
    ? `This token needs the scope ${wanted}.`
    : "An identity provider's token reaches only the document's own operations.";
  // A document may name scopes that no header can hold.
  const fits = first.length > 0 && first.every((scope) => /^[!#-[\]-~]+$/.test(scope));
  const challenge = `Bearer error="insufficient_scope"${fits ? `, scope="${first.join(' ')}"` : ''}`;
  return new Problem('forbidden', detail, { headers: { 'www-authenticate': challenge } });
}
