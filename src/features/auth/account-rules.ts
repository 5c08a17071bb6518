import { requireFullScope } from '../../access/api-key.js';
import { builtinRoles } from '../../access/audience.js';
import type { Call } from '../../crud/core/call.js';
import { eachRecord, type RecordChange } from '../../crud/write/change.js';
import { takeAdvisoryLock } from '../../database/advisory-key.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import type { Messenger } from '../mail/messenger.js';
import type { Contact } from '../people/contact-controller.js';
import { isConfirmation } from '../people/contact-rules.js';
import type { Person } from '../people/person-controller.js';
import { accountTable, contactTable, personTable } from '../people/tables.js';
import { checkUsername } from './account-maker.js';
import type { Accounts } from './accounts.js';
import type { Confirmations } from './confirmations.js';
import type { SessionManager } from './sessions/session-manager.js';
import { revokeTokens } from './tokens.js';

export interface AccountRecord {
  id: string;
  uid: string;
  name: string;
  is_admin: boolean;
  roles: string[];
  status: string;
}

type Deps = Needs<'writer'> & {
  accounts: Accounts;
  confirmations: Confirmations;
  messenger: Messenger;
  sessions: SessionManager;
};

const isActiveAdmin = (account?: AccountRecord): boolean =>
  account?.is_admin === true && account.status === 'active';

/** What holds for an account, whichever way it, its person or their contacts are written. */
export function addAccountRules({ writer, accounts, confirmations, messenger, sessions }: Deps): void {
  writer.beforeUpdate<AccountRecord>(
    accountTable,
    async ({ db }, before, { uid, name = before.name, roles }) => {
      checkRoles(roles);
      if ((uid ?? before.uid) !== before.uid) throw Problem.field('uid', 'cannot be changed', 'forbidden');
      if (name !== before.name) checkUsername('name', name, (await accounts.byUid(before.uid, db))?.identity);
    },
  );

  const onAccount = async (
    { caller, db }: Call,
    { action, before, after }: RecordChange<AccountRecord>,
  ): Promise<void> => {
    if (action === 'create') return;
    // It frees the person, with all their records, for the next account.
    if (action === 'purge') return requireFullScope(caller, 'remove an account for good');
    if (action === 'restore')
      return after.is_admin ? requireFullScope(caller, 'restore an admin') : undefined;

    const isPromoted =
      (after.is_admin && !before.is_admin) || (isActiveAdmin(after) && !isActiveAdmin(before));
    if (isPromoted || after.roles.some((role) => !before.roles.includes(role)))
      requireFullScope(caller, 'give a role');
    if (isActiveAdmin(before) && !isActiveAdmin(after)) {
      // Without the lock, two admins could each remove the other.
      await takeAdvisoryLock(db, 'last admin');
      if ((await accounts.admins(db)).length === 0)
        throw new Problem(
          'conflict',
          'The last admin cannot be removed or demoted. Make another admin first.',
        );
    }
    await accounts.changed(db, after.uid);
    if (action === 'delete') db.afterCommit(() => sessions.deleteAll(after.uid));
  };

  /** Resets go to the identity, so those under way end when it changes, and the old address hears of it. */
  const onPerson = async ({ db }: Call, { action, before, after }: RecordChange<Person>): Promise<void> => {
    if (action !== 'update' || after.identity === before.identity) return;
    const { id: uid, identity: to } = before;
    await revokeTokens(db, uid, ['reset']);
    const username = (await accounts.byUid(uid, db))?.username;
    if (username && to)
      await messenger.send(db, { uid, to, template: 'address-changed', values: { username } });
  };

  const onContact = async ({ db }: Call, change: RecordChange<Contact>): Promise<void> => {
    if (change.after && isConfirmation(change))
      await confirmations.activate(db, change.after.uid ?? '', change.after.info);
  };
  writer.onChange(accountTable, eachRecord(onAccount));
  writer.onChange(personTable, eachRecord(onPerson));
  writer.onChange(contactTable, eachRecord(onContact));
}

export function checkRoles(roles: readonly string[] | undefined): void {
  const wrong = roles?.find((role) => builtinRoles.includes(role) || !/^[A-Za-z][\w.-]*$/.test(role));
  if (wrong !== undefined) {
    throw Problem.field('roles', `must be plain names of the service's own roles, which "${wrong}" is not`);
  }
}
