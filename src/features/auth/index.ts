import { canDecrypt, logUnreadable } from '../../migrate/check-secret.js';
import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import type { Messenger } from '../mail/messenger.js';
import type { Grants } from '../metering/grants.js';
import type { Metrics } from '../metering/metrics.js';
import type { ServiceRegistry } from '../metering/service-registry.js';
import { cascadeFromPerson } from '../people/person-cascade.js';
import type { AccountSettings } from '../preferences/account-settings.js';
import { AccountController } from './account-controller.js';
import { AccountMaker } from './account-maker.js';
import { addAccountRules } from './account-rules.js';
import { Accounts } from './accounts.js';
import { Administrators } from './administrators.js';
import { ApiKeys } from './api-keys.js';
import { ApikeyController } from './apikey-controller.js';
import { addApikeyRules } from './apikey-rules.js';
import { AuthController } from './auth-controller.js';
import { Callers } from './callers.js';
import { ConfirmationController } from './confirmation-controller.js';
import { Confirmations } from './confirmations.js';
import { ExternalAccounts } from './external-accounts.js';
import { Lockout } from './lockout.js';
import { LoginMethods } from './login-methods.js';
import { Login } from './login.js';
import { OAuthLogin } from './oauth-login.js';
import { PasswordHasher } from './password-hasher.js';
import { Passwords } from './passwords.js';
import { Registration } from './registration.js';
import { SecondFactor } from './second-factor.js';
import { SessionAuth } from './session-auth.js';
import { SessionManager } from './sessions/session-manager.js';
import { SessionTokens } from './sessions/session-tokens.js';
import { TotpController } from './totp-controller.js';

type Deps = ControllerNeeds &
  Needs<
    'name' | 'url' | 'config' | 'database' | 'store' | 'storeCipher' | 'secrets' | 'revisions' | 'builtin'
  > & {
    accountSettings: AccountSettings;
    grants: Grants;
    messenger: Messenger;
    metrics: Metrics;
    registry: ServiceRegistry;
  };

export interface Auth {
  auth: SessionAuth;
  administrators: Administrators;
  callers: Callers;
  sessions: SessionManager;
}

/** Accounts, sessions, API keys and all ways to log in. It stops on a mistake in the settings for those. */
export default function createAuth(deps: Deps): Feature<Auth> {
  const { settings, database, store, revisions, writer, log, builtinResource } = deps;
  // Each level is made from those before it.
  const storage = {
    ...deps,
    methods: new LoginMethods(deps.config),
    hasher: new PasswordHasher(),
    accounts: new Accounts(database, revisions, writer),
    apiKeys: new ApiKeys(database, writer),
    lockout: new Lockout(settings, store),
    sessions: new SessionManager(settings, store, revisions, database, deps.storeCipher),
    sessionTokens: new SessionTokens(deps.secrets.jwt, settings.jwt_issuer),
  };
  const proofs = {
    ...storage,
    callers: new Callers(storage),
    confirmations: new Confirmations(storage),
    secondFactor: new SecondFactor(storage),
  };
  const makers = { ...proofs, accountMaker: new AccountMaker(proofs) };
  const linked = { ...makers, externalAccounts: new ExternalAccounts(makers) };
  const flows = { ...linked, login: new Login(linked), passwords: new Passwords(linked) };
  const parts = {
    ...flows,
    administrators: new Administrators(flows),
    oauthLogin: new OAuthLogin(flows),
    registration: new Registration(flows),
  };
  const { accounts, administrators, callers, sessions } = parts;
  const auth = new SessionAuth(parts);

  addAccountRules(parts);
  addApikeyRules(writer, accounts);
  cascadeFromPerson(deps, ['account', 'apikey']);
  return {
    provides: { auth, administrators, callers, sessions },
    controllers: {
      account: new AccountController(deps, builtinResource('account'), parts),
      apikey: new ApikeyController(deps, builtinResource('apikey'), parts),
      auth: new AuthController({ ...parts, auth }),
      auth_totp: new TotpController(parts),
      contact: new ConfirmationController(parts.confirmations),
    },
    async prepare() {
      await administrators.ensureOne();
      if (!(await canDecrypt(database, deps.cipher, 'crudwright_login', 'totp_secret')))
        logUnreadable(log, ['TOTP secrets']);
      for (const warning of parts.methods.warnings) log.warn(warning);
    },
  };
}
