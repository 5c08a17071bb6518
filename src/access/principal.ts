import type { Caller } from './caller.js';

/** The roles of a login that still needs a step. Only a rule for that exact role applies to it. */
export const unfinishedRoles: readonly string[] = ['pendingtotp', 'pwchange', 'mfarequired'];

/** The only role of an API key that belongs to a group. */
export const groupKeyRole = 'group_key';

/** Roles that follow from the state of an account or a session, and that no admin can hand out. */
export const builtinRoles: readonly string[] = [
  'admin',
  'user',
  'person',
  'pending',
  groupKeyRole,
  ...unfinishedRoles,
];

/** Whether a service may call a role of its own by this name. */
export function isOwnRole(name: string): boolean {
  return /^[A-Za-z][\w.-]*$/.test(name) && !builtinRoles.includes(name);
}

/** All that a policy can know of a caller without the database. Callers with equal profiles share their rights. */
export interface CallerProfile {
  /** Empty for an anonymous caller. */
  roles: readonly string[];
  /** Present only if a rule names this person. */
  uid?: string;
  /** The scopes that the caller's API key lacks, of the resources that lookups and relations reach. */
  outOfScope?: readonly string[];
  /** Present for a trusted issuer's token. */
  oauthScopes?: readonly string[];
  hasSession?: boolean;
  /** Present for a group's API key. */
  group?: { resource: string; level: string };
}

/** Whom a rule is for. */
export type Principal =
  | { kind: 'anyone' }
  /** Anyone who can be in a group. The database checks the membership. */
  | { kind: 'members' }
  /** `role` may hold wildcards. */
  | { kind: 'role'; role: string; uid?: string };

export function profileOf(caller: Caller, namedUids: ReadonlySet<string>): CallerProfile {
  const { uid, roles, group, sessionId } = caller;
  if (group) return { roles: [groupKeyRole], group: { resource: group.resource, level: group.level } };
  if (!uid) {
    if (roles.length > 0) throw new TypeError(`A caller with the role ${roles.join(', ')} has no uid.`);
    return { roles };
  }
  const unfinished = roles.filter((role) => unfinishedRoles.includes(role));
  return {
    roles: unfinished.length > 0 ? unfinished : [...new Set([...roles, 'person'])].sort(),
    uid: namedUids.has(uid) ? uid : undefined,
    hasSession: sessionId !== undefined,
  };
}

export function matchesPrincipal(principal: Principal, { roles, uid }: CallerProfile): boolean {
  const unfinished = roles.some((role) => unfinishedRoles.includes(role));
  switch (principal.kind) {
    case 'anyone':
      return !unfinished;
    case 'members':
      // Until an address is confirmed, the account may not be the person that a group has named.
      return !unfinished && !roles.includes('pending') && roles.some((role) => role !== 'person');
    case 'role':
      if (principal.uid !== undefined && principal.uid !== uid) return false;
      if (unfinished) return roles.includes(principal.role);
      return roles.some((role) => matchesWildcard(principal.role, role));
  }
}

/** Whether a membership that names the caller's uid counts for them. */
export function canBeMember(caller: Caller): boolean {
  return matchesPrincipal({ kind: 'members' }, profileOf(caller, new Set()));
}

export function matchesWildcard(pattern: string, text: string): boolean {
  const parts = pattern.split('*').map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, '\\$&'));
  return new RegExp(`^${parts.join('.*')}$`).test(text);
}
