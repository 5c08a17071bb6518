import type { ServiceConfig } from '../../../config/service-config.js';
import {
  flag,
  listOf,
  oneOf,
  secret,
  serverUrl,
  text,
  webUrl,
  word,
  type SettingKind,
} from '../../../config/setting-kind.js';
import { isLoopback } from '../../../support/loopback.js';
import { nearest } from '../../../support/nearest.js';
import { isObject } from '../../../support/objects.js';
import { SetupError } from '../../../support/setup-error.js';
import { presets, type ProviderParams } from './presets.js';

export interface LdapParams {
  url: string;
  start_tls: boolean;
  ca_file?: string;
  bind_dn?: string;
  bind_password?: string;
  search_base: string;
  search_filter: string;
  name_attribute: string;
  email_attribute: string;
  domains?: readonly string[];
  trust_email: boolean;
}

type Kinds<Params> = { [Name in keyof Params]-?: SettingKind<NonNullable<Params[Name]>> };
type Path = ['auth_params', string] | ['ldap_params'];

/** Kept as written, since an issuer is compared letter for letter. A client secret travels there, so it needs TLS. */
const providerUrl: SettingKind<string> = {
  expects: 'an https URL, or an http one on this machine',
  read(given) {
    if (typeof given !== 'string' || !URL.canParse(given)) return undefined;
    const { protocol } = new URL(given);
    return protocol === 'https:' || (protocol === 'http:' && isLoopback(given)) ? given : undefined;
  },
};

const domains = listOf<string>({
  expects: 'a domain such as example.com',
  read: (given) => (typeof given === 'string' && /^[\p{L}\p{N}.-]+$/u.test(given) ? given : undefined),
});

const providerKinds: Kinds<ProviderParams> = {
  preset: oneOf(...Object.keys(presets)),
  issuer: providerUrl,
  client_id: { ...word, expects: 'one word, in quotes if it is all digits' },
  client_secret: secret,
  scope: text,
  verified_claim: word,
  trust_email: flag,
  domains,
  return_url: webUrl,
  authorization_url: providerUrl,
  token_url: providerUrl,
  userinfo_url: providerUrl,
  emails_url: providerUrl,
};

const ldapKinds: Kinds<LdapParams> = {
  url: serverUrl(/ldaps?/, 'ldaps://ldap.example.com'),
  start_tls: flag,
  ca_file: text,
  bind_dn: text,
  bind_password: secret,
  search_base: text,
  search_filter: {
    expects: 'an LDAP filter with {username} in it, such as (uid={username})',
    read: (given) => (typeof given === 'string' && /^\(.*\{username\}.*\)$/.test(given) ? given : undefined),
  },
  name_attribute: word,
  email_attribute: word,
  domains,
  trust_email: flag,
};

export function readProviderParams(config: ServiceConfig, name: string): ProviderParams {
  const { auth_params, auth_methods } = config.settings;
  if (!Object.hasOwn(auth_params, name)) {
    throw new SetupError(`The login method "${name}" has no entry in auth_params.`, {
      place: config.placeOf('auth_methods', auth_methods.indexOf(name)),
      fix: 'give it a client_id and an issuer there; only local and ldap need no entry',
    });
  }
  const path: Path = ['auth_params', name];
  const given = read(config, path, auth_params[name], providerKinds);
  const [preset, known] = Object.entries(presets).find(([one]) => one === (given.preset ?? name)) ?? [];
  const params = {
    preset,
    scope: 'openid email profile',
    verified_claim: 'email_verified',
    trust_email: false,
    ...known,
    ...given,
  };
  const isPlain = 'authorization_url' in params || 'token_url' in params;
  const endpoints = isPlain ? (['authorization_url', 'token_url', 'userinfo_url'] as const) : [];
  return complete<ProviderParams>(config, path, params, ['issuer', 'client_id', ...endpoints]);
}

export function readLdapParams(config: ServiceConfig): LdapParams {
  const params = {
    start_tls: false,
    search_filter: '(uid={username})',
    name_attribute: 'cn',
    email_attribute: 'mail',
    trust_email: true,
    ...read(config, ['ldap_params'], config.settings.ldap_params, ldapKinds),
  };
  const binding = params.bind_dn ? (['bind_password'] as const) : [];
  return complete<LdapParams>(config, ['ldap_params'], params, ['url', 'search_base', ...binding]);
}

function read<Params>(
  config: ServiceConfig,
  path: Path,
  given: unknown,
  kinds: Kinds<Params>,
): Partial<Params> {
  const [setting, ...inside] = path;
  if (!isObject(given)) {
    throw new SetupError(`${path.join('.')} must be a map.`, { place: config.placeOf(setting, ...inside) });
  }
  const entries = Object.entries(given).map(([key, value]) => {
    const place = config.placeOf(setting, ...inside, key);
    if (!Object.hasOwn(kinds, key)) {
      const fix = `did you mean ${nearest(key, Object.keys(kinds))}?`;
      throw new SetupError(`${path.join('.')} has no key "${key}".`, { place, fix });
    }
    const kind = kinds[key as keyof Params];
    const normal = kind.read(value);
    if (normal === undefined)
      throw new SetupError(`${path.join('.')}.${key} must be ${kind.expects}.`, { place });
    return [key, normal];
  });
  return Object.fromEntries(entries) as Partial<Params>;
}

function complete<Params>(
  config: ServiceConfig,
  [setting, ...inside]: Path,
  params: Partial<Params>,
  required: readonly (keyof Params & string)[],
): Params {
  const missing = required.filter((key) => params[key] === undefined);
  if (missing.length === 0) return params as Params;
  throw new SetupError(`${[setting, ...inside].join('.')} needs ${missing.join(' and ')}.`, {
    place: config.placeOf(setting, ...inside),
  });
}
