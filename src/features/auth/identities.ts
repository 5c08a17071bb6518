import { hasScope, requireFullScope } from '../../access/api-key.js';
import type { Call } from '../../crud/call.js';
import type { AuthParts } from './auth-parts.js';
import { revokeTokens } from './tokens.js';

/** The rules for a person's `identity`. Password resets go there, so whoever can set it can log in as them. */
export class Identities {
  constructor(private readonly parts: AuthParts) {}

  /** Refuses a caller whose credentials are too narrow to decide where this person's resets go. */
  async guard({ caller, db }: Call, uid: string): Promise<void> {
    if (hasScope(caller, 'full')) return;
    // A confirmed person may have had an account, and the next one with their address gets their records.
    const confirmed = await db.query('SELECT FROM crudwright_person WHERE id = $1 AND confirmed', [uid]);
    if (confirmed.length > 0 || (await this.parts.accounts.existsFor(db, uid))) {
      requireFullScope(caller, "change an account's primary e-mail address");
    }
  }

  /** Call it in the transaction of every write that changes an identity. */
  async moved(call: Call, uid: string, before: string | null | undefined): Promise<void> {
    const { accounts, service } = this.parts;
    await this.guard(call, uid);
    await revokeTokens(call.db, uid, ['reset']);
    const account = await accounts.byUid(uid, call.db);
    if (!account || !before) return;
    const values = { username: account.username };
    await service.messenger.send(call.db, { uid, to: before, template: 'address-changed', values });
  }
}
