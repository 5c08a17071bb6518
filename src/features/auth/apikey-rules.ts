import { requireFullScope, scopesInclude } from '../../access/api-key.js';
import { isPrivileged, type Call } from '../../crud/core/call.js';
import { Roster, notManager, requireLevel } from '../../crud/groups/roster.js';
import type { RecordChange } from '../../crud/write/change.js';
import { Problem } from '../../support/problem.js';
import { groupInField } from '../groups/find-group.js';
import { apikeyTable } from './api-keys.js';
import type { AuthNeeds } from './core.js';

export interface Apikey {
  id: string;
  uid: string;
  scopes: string[];
  expires?: string | null;
  group?: string;
  level?: string;
  prefix: string;
  status?: string;
  /** Only in the reply to the create. */
  apikey?: string;
}

/** Adds the rules that apply to every write of an API key. */
export function addApikeyRules(deps: AuthNeeds<'access' | 'writer' | 'accounts'>): void {
  const { writer, accounts } = deps;
  writer.beforeUpdate<Apikey>(apikeyTable, (call, before, { uid }) => {
    requireScopes(call, before.scopes);
    // Whoever knows the secret would become that other person.
    if ((uid ?? before.uid) !== before.uid) throw Problem.field('uid', 'cannot be changed', 'forbidden');
  });
  writer.onEach<Apikey>(apikeyTable, async (call, change, indirect) => {
    const { action, before, after } = change;
    if (before?.group !== undefined && indirect) return;
    if (before && (after ?? before).level !== undefined) await checkGroupKey(deps, call, change);
    if (call.caller.token) requireFullScope(call.caller, 'manage API keys');
    if (action === 'delete' || action === 'purge') requireScopes(call, before.scopes);
    else requireWithinCaller(call, after);
    if (before && before.status !== 'disabled') await accounts.changed(call.db, before.uid);
  });
}

/** The group that a key or the like is for, which the caller must manage. No key can, since it could outlive their own. */
export async function managedGroup(
  deps: AuthNeeds<'access'>,
  call: Call,
  name: string,
  thing = 'API key',
): Promise<Roster> {
  requireSession(call, thing);
  const roster = await groupInField(deps, call, name);
  if (call.caller.trusted || (await roster.isManager(call))) return roster;
  throw notManager(roster.group, `deal with its ${thing}s`);
}

async function checkGroupKey(
  deps: AuthNeeds<'access'>,
  call: Call,
  { action, before, after }: RecordChange<Apikey>,
): Promise<void> {
  const { group, level } = after ?? before;
  if (group === undefined) throw Problem.field('level', 'needs a group');
  // An admin has to be able to revoke a key that has leaked.
  if ((action === 'delete' || action === 'purge') && isPrivileged(call)) return requireSession(call);
  requireLevel((await managedGroup(deps, call, group)).group, level, 'level');
}

function requireSession({ caller }: Call, thing = 'API key'): void {
  if (caller.trusted || caller.sessionId !== undefined) return;
  throw new Problem('forbidden', `To make, change or revoke a group's ${thing} takes a manager's session.`);
}

/** A key cannot create or change one with wider scopes or a later expiry than its own. */
function requireWithinCaller(call: Call, { scopes, expires }: Apikey): void {
  const own = call.caller.apikey;
  if (!own) return;
  requireScopes(call, scopes);
  if ((expires ? Date.parse(expires) : Infinity) > (own.expires ?? Infinity)) {
    throw Problem.field('expires', 'must not be later than that of the calling key', 'forbidden');
  }
}

function requireScopes({ caller: { apikey: own } }: Call, scopes: readonly string[]): void {
  const wider = own && scopes.find((scope) => !scopesInclude(own.scopes, scope));
  if (wider)
    throw Problem.field('scopes', `holds "${wider}", which the calling key does not have`, 'forbidden');
}
