import type { Toolkit } from '../../app/toolkit.js';
import { AuthParts } from './auth-parts.js';
import { SessionAuth } from './session-auth.js';
import type { SessionManager } from './session-manager.js';

/** Stops on a mistake in `auth_methods`, `auth_params` or `ldap_params`. */
export function createAuth(service: Toolkit): { auth: SessionAuth; sessions: SessionManager } {
  const parts = new AuthParts(service);
  return { auth: new SessionAuth(parts), sessions: parts.sessions };
}
