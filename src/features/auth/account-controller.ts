import { requireFullScope } from '../../access/api-key.js';
import { BuiltinCRUD, type Engine } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import type { Resource } from '../../document/model/model.js';
import { Problem } from '../../support/problem.js';
import type { AccountIds } from './account-maker.js';
import { checkRoles, type AccountRecord } from './account-rules.js';
import type { Accounts } from './accounts.js';
import type { Administrators } from './administrators.js';
import type { PasswordChange, Passwords } from './passwords.js';
import type { Application, Registration } from './registration.js';

type Deps = {
  accounts: Accounts;
  administrators: Administrators;
  passwords: Passwords;
  registration: Registration;
};

export class AccountController extends BuiltinCRUD<AccountRecord> {
  constructor(
    engine: Engine,
    resource: Resource,
    private readonly deps: Deps,
  ) {
    super(engine, resource);
  }

  async register(
    call: Call<{ body: Application & { forgot_password?: boolean } }>,
  ): Promise<AccountIds | Reply<{ message: string }>> {
    const { registration, passwords } = this.deps;
    if (!call.body.forgot_password) return registration.register(call, call.body);
    const login = call.body.identity ?? call.body.username;
    if (login === undefined) throw Problem.field('username', 'or identity is required');
    await passwords.forgot(call, login);
    return new Reply(200, {
      message: 'If there is such an account, a reset token is on its way to its address.',
    });
  }

  changePassword(call: Call<{ params: { uid: string }; body: PasswordChange }>): Promise<AccountIds> {
    return this.deps.passwords.change(call, call.params.uid, call.body);
  }

  async resetTotp({ caller, db, record }: Call<{ record: AccountRecord }>): Promise<void> {
    const { accounts, administrators } = this.deps;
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
    return this.deps.administrators.revokeAll(call.db, call.record.uid);
  }

  override create(call: Call, values: Partial<AccountRecord>): Promise<AccountRecord> {
    checkRoles(values.roles);
    return super.create(call, values);
  }
}
