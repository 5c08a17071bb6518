import type { ServiceConfig } from '../../config/service-config.js';
import { isLoopback } from '../../support/loopback.js';
import { Problem } from '../../support/problem.js';
import { LdapDirectory } from './providers/ldap-directory.js';
import { OAuthProvider } from './providers/oauth-provider.js';
import { readLdapParams, readProviderParams } from './providers/read-params.js';

const passwordMethods = ['local', 'ldap'];

/** The methods in `auth_methods`: local passwords, LDAP, and any number of OAuth2 providers. */
export class LoginMethods {
  readonly directory?: LdapDirectory;
  readonly providers = new Map<string, OAuthProvider>();
  private readonly offered: readonly string[];

  constructor(config: ServiceConfig) {
    this.offered = config.settings.auth_methods;
    for (const name of this.offered) {
      if (name === 'ldap') this.directory = new LdapDirectory(readLdapParams(config));
      else if (name !== 'local')
        this.providers.set(name, new OAuthProvider(readProviderParams(config, name)));
    }
  }

  /** Warnings to log at startup. */
  get warnings(): string[] {
    const { url, start_tls } = this.directory?.params ?? {};
    if (!url || start_tls || /^ldaps:/i.test(url) || isLoopback(url)) return [];
    return [
      'Passwords travel to the directory in clear. Give ldap_params an ldaps:// url, or start_tls: true.',
    ];
  }

  /** The method that checks a password: the one asked for, or else the first that can. */
  forPassword(asked: string | undefined): string {
    const usable = this.offered.filter((name) => passwordMethods.includes(name));
    const method = asked ?? usable[0];
    if (method !== undefined && usable.includes(method)) return method;
    throw Problem.field('method', `must be one of ${this.offered.join(', ')}`);
  }
}
