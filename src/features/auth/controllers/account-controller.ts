import { requireFullScope } from '../../../access/api-key.js';
import { checkUsername, type AccountIds } from '../account-maker.js';
import type { PasswordChange } from '../passwords.js';
import type { Application } from '../registration.js';
import { builtinRoles } from '../roles.js';
import type { Call } from '../../../crud/call.js';
import type { Key } from '../../../crud/field-codec.js';
import { Reply } from '../../../crud/reply.js';
import { Problem } from '../../../support/problem.js';
import { GuardedCRUD } from '../../people/guarded-crud.js';

interface AccountRecord {
  id: string;
  uid: string;
  name: string;
  is_admin: boolean;
  roles: string[];
  status: string;
}

/** It frees the person, with all their records, for the next account. */
const purging = 'remove an account for good';

export class AccountController extends GuardedCRUD<AccountRecord> {
  async register(
    call: Call<{ body: Application & { forgot_password?: boolean } }>,
  ): Promise<AccountIds | Reply<{ message: string }>> {
    const { registration, passwords } = this.service.auth.parts;
    if (!call.body.forgot_password) return registration.register(call, call.body);
    const login = call.body.identity ?? call.body.username;
    if (login === undefined) throw Problem.field('username', 'or identity is required');
    await passwords.forgot(call, login);
    return new Reply(200, {
      message: 'If there is such an account, a reset token is on its way to its address.',
    });
  }

  changePassword(call: Call<{ params: { uid: string }; body: PasswordChange }>): Promise<AccountIds> {
    return this.service.auth.parts.passwords.change(call, call.params.uid, call.body);
  }

  async resetTotp({ caller, db, record }: Call<{ record: AccountRecord }>): Promise<void> {
    const { accounts, administrators } = this.service.auth.parts;
    if (!caller.roles.includes('admin') || record.uid === caller.uid) {
      throw new Problem(
        'forbidden',
        "Only an admin can reset TOTP, and only someone else's. Your own takes a code.",
      );
    }
    requireFullScope(caller, 'reset TOTP');
    const account = await accounts.byUid(record.uid, db);
    if (account) await administrators.resetTotpOf(db, account);
  }

  revoke(call: Call<{ record: AccountRecord }>): Promise<void> {
    requireFullScope(call.caller, "revoke an account's sessions and keys");
    return this.service.auth.revokeAll(call, call.record.uid);
  }

  override create(call: Call, values: Partial<AccountRecord>): Promise<AccountRecord> {
    checkRoles(values.roles);
    return super.create(call, values);
  }

  protected override change(call: Call, key: Key, changes: Partial<AccountRecord>): Promise<AccountRecord> {
    const { auth } = this.service;
    checkRoles(changes.roles);
    return auth.keepingAnAdmin(call.db, async () => {
      const before = await this.hold(call, key);
      if ((changes.uid ?? before.uid) !== before.uid)
        throw Problem.field('uid', 'cannot be changed', 'forbidden');
      if (changes.name !== undefined && changes.name !== before.name) {
        checkUsername('name', changes.name, (await auth.parts.accounts.byUid(before.uid, call.db))?.identity);
      }
      const account = await super.change(call, key, changes);
      const isActivated = account.status === 'active' && before.status !== 'active';
      const isPromoted = account.is_admin && (!before.is_admin || isActivated);
      if (isPromoted || changes.roles?.some((role) => !before.roles?.includes(role))) {
        requireFullScope(call.caller, 'give a role');
      }
      await auth.updateAuth(call, account.uid);
      return account;
    });
  }

  override async delete(
    call: Call,
    keys: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<AccountRecord[]> {
    const { auth, sessions } = this.service;
    const accounts = await auth.keepingAnAdmin(call.db, () => super.delete(call, keys, options));
    if (options?.force) requireFullScope(call.caller, purging);
    for (const { uid } of accounts) {
      await auth.updateAuth(call, uid);
      call.db.afterCommit(() => sessions.deleteAll(uid));
    }
    return accounts;
  }

  override async restore(call: Call, row: string): Promise<AccountRecord> {
    const account = await super.restore(call, row);
    if (account.is_admin) requireFullScope(call.caller, 'restore an admin');
    return account;
  }

  override async purge(call: Call, row: string): Promise<void> {
    await super.purge(call, row);
    requireFullScope(call.caller, purging);
  }
}

function checkRoles(roles: readonly string[] | undefined): void {
  const wrong = roles?.find((role) => builtinRoles.includes(role) || !/^[A-Za-z][\w.-]*$/.test(role));
  if (wrong !== undefined) {
    throw Problem.field('roles', `must be plain names of the service's own roles, which "${wrong}" is not`);
  }
}
