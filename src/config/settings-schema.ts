import {
  addressRange,
  amount,
  anything,
  count,
  flag,
  listOf,
  mapOf,
  oneOf,
  optional,
  origin,
  port,
  routePrefix,
  seconds,
  secret,
  serverUrl,
  text,
  timeout,
  webUrl,
  word,
  type SettingKind,
} from './setting-kind.js';
import type { SettingName, Settings } from './settings.js';

const secretList = optional({ ...listOf(secret), expects: 'text, or a list of texts' });
const loginPolicy = oneOf('closed', 'onrequest', 'open');

/** What each setting may hold. Its default is in service_config.yaml. */
export const settingsSchema: { [Name in SettingName]: SettingKind<Settings[Name] | null> } = {
  edition: {
    expects: '1 or 2',
    read: (given) => ([1, 2] as const).find((edition) => edition === count.read(given)),
  },
  service_name: optional(text),
  app_host: word,
  app_port: port,
  base_url: routePrefix,
  base_path: optional(routePrefix),
  public_url: optional(webUrl),
  log_level: oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'),
  cors_origins: listOf(origin),
  trusted_proxies: listOf(addressRange),
  allow_remote_refs: flag,
  validate_replies: optional(flag),

  data_dir: optional(text),
  db_url: optional(serverUrl(/postgres|postgresql/, 'postgres://user:password@host/database')),
  db_pool_size: count,
  db_prepared_statements: optional(flag),
  db_statement_timeout: timeout,
  db_cascade_timeout: timeout,
  redis_url: optional(serverUrl(/rediss?([+-]sentinel)?/, 'redis://host:6379')),
  redis_prefix: text,

  jwt_secret: secretList,
  jwt_issuer: word,
  redis_aes_secret: secretList,
  db_aes_secret: secretList,
  admin_password: optional(secret),
  metrics_token: optional(secret),

  body_bytes_max: count,
  json_depth_max: count,
  validation_steps_max: count,
  pattern_timeout: timeout,
  page_size_default: count,
  page_size_max: count,
  page_bytes_max: count,
  filter_bytes_max: count,
  filter_text_max: count,
  delete_ids_max: count,
  document_bytes_max: count,
  request_timeout: timeout,
  requests_in_flight_max: count,
  buffered_bytes_max: count,
  idempotency_interval: seconds,

  default_grants: mapOf(amount),
  metrics: { ...mapOf(anything), expects: 'a map of metrics by name' },
  ratelimit_enable: flag,
  ratelimit_interval: seconds,
  rate_limits: { ...listOf(anything), expects: 'a list of rules' },
  registry_ttl: seconds,

  login_internal_policy: loginPolicy,
  login_external_policy: loginPolicy,
  login_attempts_max: count,
  login_lockout_interval: seconds,
  login_session_limit: seconds,
  login_admin_limit: seconds,
  login_mfa_required: flag,
  login_mfa_cookie_limit: amount,
  login_token_limit: seconds,
  password_length_min: count,
  auth_methods: listOf(word),
  auth_params: { ...mapOf(anything), expects: 'a map of providers by name' },
  ldap_params: { ...mapOf(anything), expects: 'a map' },
  session_single: flag,
  session_persist: flag,
  session_track_online: flag,

  smtp_url: optional(serverUrl(/smtps?/, 'smtp://user:password@host:587')),
  smtp_require_tls: optional(flag),
  mail_from: optional(text),
  sms_carriers: mapOf(word),
  geocoder_url: optional(webUrl),
};

export const settingNames = Object.keys(settingsSchema) as SettingName[];

/** The environment variable of a setting. `EDITION` alone is too common a name to claim. */
export function variableOf(name: string): string {
  return name === 'edition' ? 'CRUDWRIGHT_EDITION' : name.toUpperCase();
}
