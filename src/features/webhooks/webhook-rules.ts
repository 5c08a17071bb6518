import { requireFullScope } from '../../access/api-key.js';
import { isPrivileged, type Call } from '../../crud/core/call.js';
import { requireLevel } from '../../crud/groups/roster.js';
import { Problem } from '../../support/problem.js';
import { managedGroup } from '../auth/apikey-rules.js';
import type { Change } from '../changes/change.js';
import type { Changes } from '../changes/changes.js';
import type { Needs } from '../feature.js';
import { AddressGuard, refusedAddress } from './address-guard.js';
import { webhookTable } from './deliveries.js';

export interface Webhook {
  id: string;
  uid?: string;
  url: string;
  resources: string[];
  actions?: Change['action'][] | null;
  group?: string;
  level?: string;
  /** Only in the reply to the create. */
  secret?: string;
}

type Deps = Needs<'writer' | 'access' | 'settings'> & { changes: Changes };

/** Adds the rules that apply to every write of a webhook. */
export function addWebhookRules(deps: Deps): void {
  const guard = new AddressGuard(deps.settings.webhook_allow);
  deps.writer.onEach<Webhook>(webhookTable, async (call, { action, before, after }, indirect) => {
    if (action === 'delete' || action === 'purge' || (indirect && action === 'update')) return;
    if (after.url !== before?.url) requireUrl(guard, after.url);
    const added = after.resources.filter((name) => !before?.resources.includes(name));
    for (const name of added) requireFollowable(deps, call, name);
    if (after.group === undefined && after.level !== undefined) throw Problem.field('level', 'needs a group');
    if (call.caller.trusted) return;
    // Whoever sets its address gets all that its owner sees, and for longer than any key lasts.
    requireFullScope(call.caller, 'set up a webhook');
    if (after.group !== undefined)
      requireLevel((await managedGroup(deps, call, after.group, 'webhook')).group, after.level, 'level');
    else if (
      call.caller.group ||
      (!isPrivileged(call) && (after.uid === undefined || after.uid !== call.caller.uid))
    )
      throw new Problem('forbidden', 'Only its owner or an admin may set up a webhook.');
  });
}

export function requireFollowable({ changes }: Pick<Deps, 'changes'>, { caller }: Call, name: string): void {
  try {
    changes.reader.require(caller, name, { field: 'resources' });
  } catch (error) {
    // The webhook is not what is missing.
    throw error instanceof Problem && error.kind === 'not-found' ? Problem.fields(error.errors) : error;
  }
}

function requireUrl(guard: AddressGuard, text: string): void {
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url) throw Problem.field('url', 'must be an http or https URL');
  if (url.username || url.password)
    throw Problem.field('url', 'must have no credentials. Verify the signature instead');
  if (!guard.allowsHostOf(url)) throw Problem.field('url', refusedAddress);
}
