import { Revisions } from '../../store/revisions.js';
import { AESEncrypt } from '../../support/aes-encrypt.js';
import type { Toolkit } from '../../app/toolkit.js';
import { AccountMaker } from './account-maker.js';
import { Accounts } from './accounts.js';
import { Administrators } from './administrators.js';
import { ApiKeys } from './api-keys.js';
import { Callers } from './callers.js';
import { Confirmations } from './confirmations.js';
import { ExternalAccounts } from './external/external-accounts.js';
import { OAuthLogin } from './external/oauth-login.js';
import { Identities } from './identities.js';
import { Lockout } from './lockout.js';
import { LoginMethods } from './login-methods.js';
import { Login } from './login.js';
import { PasswordHasher } from './password-hasher.js';
import { Passwords } from './passwords.js';
import { Registration } from './registration.js';
import { SecondFactor } from './second-factor.js';
import { SessionManager } from './session-manager.js';
import { SessionTokens } from './session-tokens.js';

/** Everything that login is made of, wired once. */
export class AuthParts {
  readonly hasher = new PasswordHasher();
  readonly storeCipher: AESEncrypt;
  readonly methods: LoginMethods;
  readonly sessions: SessionManager;
  readonly sessionTokens: SessionTokens;
  readonly accounts: Accounts;
  readonly apiKeys: ApiKeys;
  readonly callers: Callers;
  readonly lockout: Lockout;
  readonly secondFactor: SecondFactor;
  readonly confirmations: Confirmations;

  // The flows, each of which draws on several of the parts above.
  readonly accountMaker = new AccountMaker(this);
  readonly administrators = new Administrators(this);
  readonly externalAccounts = new ExternalAccounts(this);
  readonly identities = new Identities(this);
  readonly login = new Login(this);
  readonly oauthLogin = new OAuthLogin(this);
  readonly passwords = new Passwords(this);
  readonly registration = new Registration(this);

  constructor(readonly service: Toolkit) {
    const { config, settings, secrets, store, database } = service;
    const revisions = new Revisions(store);
    this.storeCipher = new AESEncrypt(secrets.redis);
    this.methods = new LoginMethods(config);
    this.sessions = new SessionManager(settings, store, revisions, database, this.storeCipher);
    this.sessionTokens = new SessionTokens(secrets.jwt, settings.jwt_issuer);
    this.accounts = new Accounts(database, revisions);
    this.apiKeys = new ApiKeys(database);
    this.callers = new Callers(service, revisions, this.sessionTokens, this.accounts, this.apiKeys);
    this.lockout = new Lockout(settings, store);
    this.secondFactor = new SecondFactor(service, this.accounts, this.storeCipher);
    this.confirmations = new Confirmations(service, this.accounts);
  }
}
