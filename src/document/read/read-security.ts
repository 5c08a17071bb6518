import { asJson, asList, asText, type Json } from '../model/json.js';

/** Whether an operation's `security` has alternatives, and none of them is empty. */
export function asksForLogin(document: Json, operation: Json): boolean {
  const alternatives = asList(operation.security ?? document.security);
  return alternatives.length > 0 && alternatives.every((one) => Object.keys(asJson(one)).length > 0);
}

/** The query parameters that the document's `apiKey` schemes name. */
export function keyParametersOf(document: Json): string[] {
  const schemes = Object.values(asJson(asJson(document.components).securitySchemes)).map(asJson);
  return schemes.flatMap((scheme) => (scheme.in === 'query' ? (asText(scheme.name) ?? []) : []));
}

/**
 * What an operation's `security` demands beyond one valid credential. The service checks none of it, since the policy
 * decides who may call.
 */
export function unenforcedSecurity(document: Json, operation: Json): string[] {
  const schemes = asJson(asJson(document.components).securitySchemes);
  const requirements = asList(operation.security ?? document.security).flatMap((alternative) => {
    const joined = Object.entries(asJson(alternative));
    return [
      ...(joined.length > 1 ? [`${joined.map(([name]) => name).join(' and ')} together`] : []),
      ...joined.flatMap(([name, scopes]) => {
        if (asList(scopes).length > 0) return `the scopes ${asList(scopes).join(', ')} of ${name}`;
        return asText(asJson(schemes[name]).type) === 'mutualTLS' ? `the client certificate of ${name}` : [];
      }),
    ];
  });
  return [...new Set(requirements)];
}
