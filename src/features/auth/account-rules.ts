import { requireFullScope } from '../../access/api-key.js';
import { isOwnRole } from '../../access/principal.js';
import { takeAdvisoryLock } from '../../database/advisory-key.js';
import { Problem } from '../../support/problem.js';
import { isBareAddress } from '../mail/address.js';
import type { Contact } from '../people/contact-controller.js';
import { isConfirmation } from '../people/contact-rules.js';
import type { Person } from '../people/person-controller.js';
import { accountTable, contactTable, personTable } from '../people/tables.js';
import { checkUsername } from './account-creator.js';
import type { AuthNeeds } from './core.js';
import { revokeTokens } from './tokens.js';

export interface AccountRecord {
  id: string;
  uid: string;
  name: string;
  is_admin: boolean;
  roles: string[];
  status: string;
}

type Deps = AuthNeeds<'writer' | 'accounts' | 'confirmations' | 'messenger' | 'sessions'>;

const isActiveAdmin = (account?: AccountRecord): boolean =>
  account?.is_admin === true && account.status === 'active';

/** Adds the rules for accounts. They apply to every write of an account, a person or a contact. */
export function addAccountRules({ writer, accounts, confirmations, messenger, sessions }: Deps): void {
  writer.beforeUpdate<AccountRecord>(accountTable, async ({ db }, before, changes) => {
    const { uid, name = before.name, roles } = changes;
    checkRoles(roles);
    if ((uid ?? before.uid) !== before.uid) throw Problem.field('uid', 'cannot be changed', 'forbidden');
    if (name !== before.name) checkUsername('name', name, (await accounts.byUid(before.uid, db))?.identity);
  });

  writer.onEach<AccountRecord>(accountTable, async ({ caller, db }, { action, before, after }) => {
    if (action === 'create') return;
    // A purge lets the next account with this address take over the person and their records.
    if (action === 'purge') return requireFullScope(caller, 'delete an account permanently');
    if (action === 'restore')
      return after.is_admin ? requireFullScope(caller, 'restore an admin') : undefined;

    const isPromoted =
      (after.is_admin && !before.is_admin) || (isActiveAdmin(after) && !isActiveAdmin(before));
    if (isPromoted || after.roles.some((role) => !before.roles.includes(role)))
      requireFullScope(caller, 'give a role');
    if (isActiveAdmin(before) && !isActiveAdmin(after)) {
      // Without the lock, two admins could each remove the other.
      await takeAdvisoryLock(db, 'last admin');
      const refusal = 'The last admin cannot be removed or demoted. Make another admin first.';
      if ((await accounts.admins(db)).length === 0) throw new Problem('conflict', refusal);
    }
    await accounts.changed(db, after.uid);
    if (action === 'delete') db.afterCommit(() => sessions.deleteAll(after.uid));
  });

  // Password resets go to the identity, so a change revokes open reset tokens and notifies the old address.
  writer.onEach<Person>(personTable, async ({ db }, { action, before, after }) => {
    if (action !== 'update' || after.identity === before.identity) return;
    const { id: uid, identity: to } = before;
    await revokeTokens(db, uid, ['reset']);
    const username = (await accounts.byUid(uid, db))?.username;
    // A directory may have given an identity that takes no mail, which must not block its replacement.
    if (username && isBareAddress(to))
      await messenger.send(db, { uid, to, template: 'address-changed', values: { username } });
  });

  writer.onEach<Contact>(contactTable, async ({ db }, change) => {
    if (change.after && isConfirmation(change))
      await confirmations.activate(db, change.after.uid ?? '', change.after.info);
  });
}

export function checkRoles(roles: readonly string[] | undefined): void {
  const wrong = roles?.find((role) => !isOwnRole(role));
  if (wrong !== undefined) {
    throw Problem.field('roles', `must be plain names of the service's own roles, which "${wrong}" is not`);
  }
}
