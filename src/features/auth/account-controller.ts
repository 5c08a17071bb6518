import { requireFullScope } from '../../access/api-key.js';
import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { Problem } from '../../support/problem.js';
import type { AccountIds } from './account-creator.js';
import { checkRoles, type AccountRecord } from './account-rules.js';
import type { Administrators } from './administrators.js';
import type { AuthNeeds } from './core.js';
import type { PasswordChange, Passwords } from './passwords.js';
import type { RegistrationForm, Registration } from './registration.js';

type Deps = AuthNeeds<'accounts'> & {
  administrators: Administrators;
  passwords: Passwords;
  registration: Registration;
};

export class AccountController extends BuiltinCRUD<AccountRecord, Deps> {
  async register(call: Call<{ body: RegistrationForm }>): Promise<AccountIds | Reply<{ message: string }>> {
    const { registration, passwords } = this.service;
    if (!call.body.forgot_password) return registration.register(call, call.body);
    const login = call.body.identity ?? call.body.username;
    if (login === undefined) throw Problem.field('username', 'or identity is required');
    await passwords.forgot(call, login);
    const message = 'If there is such an account, a reset token is on its way to its address.';
    return new Reply(200, { message });
  }

  changePassword(call: Call<{ params: { uid: string }; body: PasswordChange }>): Promise<AccountIds> {
    return this.service.passwords.change(call, call.params.uid, call.body);
  }

  async resetTotp({ caller, db, record }: Call<{ record: AccountRecord }>): Promise<void> {
    const { accounts, administrators } = this.service;
    const refusal = "Only an admin can reset TOTP, and only someone else's. Your own takes a code.";
    if (!caller.roles.includes('admin') || record.uid === caller.uid) throw new Problem('forbidden', refusal);
    requireFullScope(caller, 'reset TOTP');
    const account = await accounts.byUid(record.uid, db);
    if (account) await administrators.resetTotpOf(db, account);
  }

  revoke(call: Call<{ record: AccountRecord }>): Promise<void> {
    requireFullScope(call.caller, "revoke an account's sessions and keys");
    return this.service.administrators.revokeAll(call.db, call.record.uid);
  }

  override create(call: Call, values: Partial<AccountRecord>): Promise<AccountRecord> {
    checkRoles(values.roles);
    return super.create(call, values);
  }
}
