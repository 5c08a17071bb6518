import { safeMethods, type Operation, type Resource } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import { digestOf, isSameSecret, secretText } from '../support/secret-text.js';
import type { Caller } from './caller.js';

export interface NewApiKey {
  /** For its owner, once. */
  apikey: string;
  /** The key's first eight characters, by which it is found. They are no secret. */
  prefix: string;
  /** What to store. */
  hash: string;
}

const keyFormat = /^([A-Za-z0-9]{8})\.[A-Za-z0-9]{32}$/;

export function apikeyCreate(): NewApiKey {
  const prefix = secretText(8);
  const apikey = `${prefix}.${secretText(32)}`;
  return { apikey, prefix, hash: digestOf(apikey) };
}

export function apikeyVerify(apikey: string, hash: string): boolean {
  return isSameSecret(digestOf(apikey), hash);
}

/** `undefined` for text that is not shaped like a key. */
export function apikeyPrefix(apikey: string): string | undefined {
  return keyFormat.exec(apikey)?.[1];
}

/** Whether a key may make a call at all. Its owner's rights decide the rest. */
export function scopesAllow(caller: Caller, operation: Operation): boolean {
  const { resource, controller, traits } = operation;
  const use = onlyReads(operation) ? 'read' : 'write';
  if (resource) return hasScopeOf(caller, resource, use);
  if (operation.account)
    return (
      !operation.needsLogin || hasScope(caller, `auth:${use}`) || hasScope(caller, `builtin.auth:${use}`)
    );
  return traits?.checksScopes === true || hasScope(caller, `${controller}:${use}`);
}

/** The scope of a parent also covers the children that exist only under it. */
export function hasScopeOf(caller: Caller, resource: Resource, use: 'read' | 'write'): boolean {
  if (!caller.apikey) return true;
  const covering = new Set([resource]);
  for (const { coveredBy } of covering) if (coveredBy) covering.add(coveredBy);
  return [...covering].some(({ name }) => hasScope(caller, `${name}:${use}`));
}

export function requireScope(caller: Caller, resource: Resource, use: 'read' | 'write'): void {
  if (hasScopeOf(caller, resource, use)) return;
  throw new Problem('forbidden', `This API key also needs the scope ${resource.name}:${use}.`);
}

/** Whether the caller's credentials have this scope of an API key. A session has all, and another issuer's token none. */
export function hasScope({ apikey, token, trusted }: Caller, wanted: string): boolean {
  if (trusted) return true;
  return !token && (apikey === undefined || scopesInclude(apikey.scopes, wanted));
}

/** For whatever could lead to a login, which would have no scopes. `action` is a phrase such as "change an address". */
export function requireFullScope(caller: Caller, action: string): void {
  if (hasScope(caller, 'full')) return;
  throw new Problem('forbidden', `To ${action} takes a session, or an API key with the scope full.`);
}

/** Whether `held` allows everything that `wanted` does. Writing includes reading, as a write returns its record. */
export function scopesInclude(held: readonly string[], wanted: string): boolean {
  if (held.includes('full') || held.includes(wanted)) return true;
  if (!wanted.endsWith(':read')) return false;
  return held.includes('readonly') || held.includes(`${wanted.slice(0, -'read'.length)}write`);
}

function onlyReads({ action, method, permission = 'r' }: Operation): boolean {
  if (action !== 'custom') return action === 'get' || action === 'list' || action === 'me';
  return safeMethods.includes(method) && (permission === 'r' || permission === 'l');
}
