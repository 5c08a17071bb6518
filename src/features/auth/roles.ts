import { builtinRoles } from '../../access/principal.js';
import type { Settings } from '../../config/settings.js';
import type { Account } from './accounts.js';
import type { AuthFactors } from './sessions/session-manager.js';

export function accountRoles({ status, isAdmin, roles }: Account): string[] {
  if (status !== 'active') return ['pending'];
  return [...(isAdmin ? ['admin'] : []), 'user', ...roles.filter((role) => !builtinRoles.includes(role))];
}

/** Until a login is finished, a session has a single role that names the step to take next. */
export function sessionRoles(
  account: Account,
  { method, secondFactor }: AuthFactors,
  { login_mfa_required }: Pick<Settings, 'login_mfa_required'>,
): string[] {
  const owesFactor = login_mfa_required && method !== undefined && secondFactor !== 'given';
  if (secondFactor === 'awaited' || (owesFactor && account.totpSecret)) return ['pendingtotp'];
  if (account.mustChangePassword && method === 'local') return ['pwchange'];
  if (owesFactor && account.status === 'active') return ['mfarequired'];
  return accountRoles(account);
}
