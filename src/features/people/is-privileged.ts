import type { Call } from '../../crud/call.js';

/** An admin or the service's own code. What only they may do, no policy can hand to anyone else. */
export function isPrivileged({ caller }: Call): boolean {
  return caller.trusted === true || caller.roles.includes('admin');
}
