import * as kind from './setting-kind.js';

const secretList = kind.optional({ ...kind.listOf(kind.secret), expects: 'text, or a list of texts' });
const loginPolicy = kind.oneOf('closed', 'onrequest', 'open');

/** The type of each setting, from which `Settings` is derived. Its default is in service_config.yaml. */
export const settingsSchema = {
  /** Which defaults and inference rules apply. A later edition may change a service's tables and replies. */
  edition: {
    expects: '1 or 2',
    read: (given: unknown) => ([1, 2] as const).find((edition) => edition === kind.count.read(given)),
  },
  /** Whether clients get `expand`, `fields`, `search`, `aggregate` and filters through relations. `null`: from edition 2 on. */
  extended_queries: kind.optional(kind.flag),
  /** Whether the built-in routes also answer under `/_crudwright`. `null`: from edition 2 on. */
  reserved_routes: kind.optional(kind.flag),
  /** Whether people can renew, list and end their sessions. `null`: from edition 2 on. */
  session_routes: kind.optional(kind.flag),
  /** Whether groups have routes for members and invitations. `null`: from edition 2 on, or once a group has `levels`. */
  group_routes: kind.optional(kind.flag),
  /** Whether `POST /batch` exists. `null`: from edition 2 on. */
  batch_routes: kind.optional(kind.flag),
  /** Whether lists give CSV and creates take it. `null`: from edition 2 on. */
  csv_enable: kind.optional(kind.flag),
  /** Whether the service keeps files. `null`: with a `file_store_url`, and outside production from edition 2 on. */
  files_enable: kind.optional(kind.flag),
  /** Whether the service has its console. `null`: from edition 2 on. */
  console_enable: kind.optional(kind.flag),
  /** Whether the routes under `/records` and `/admin` exist. `null`: from edition 2 on, or with the console. */
  console_routes: kind.optional(kind.flag),
  /** Whether admins can also do under `/records` what the document has no operation for. */
  records_admin: kind.flag,
  /** Names the service in logs, the registry and its migrations. `null` takes it from the document's title. */
  service_name: kind.optional(kind.text),
  /** The address to listen on. */
  app_host: kind.word,
  /** The port to listen on. `0` takes a free one. */
  app_port: kind.port,
  /** Where the built-in routes are: `''` for the root, else a path with a leading slash and no trailing one. */
  base_url: kind.routePrefix,
  /** Where the document's routes are, written like `base_url`. `null` takes the path of its first server. */
  base_path: kind.optional(kind.routePrefix),
  /** The address that clients use, for links and messages. It has no trailing slash. */
  public_url: kind.optional(kind.webUrl),
  /** The lowest level that is logged. */
  log_level: kind.oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'),
  /** The origins whose pages may call the service, or `*`. */
  cors_origins: kind.listOf(kind.origin),
  /** The addresses or ranges whose `X-Forwarded-*` headers are trusted. */
  trusted_proxies: kind.listOf(kind.addressRange),
  /** Whether a `$ref` to a URL is followed. */
  allow_remote_refs: kind.flag,
  /** The OpenAPI Overlays to apply, in order. `null`: an `overlay.yaml` beside the document, from edition 2 on. */
  overlay: kind.optional({ ...kind.listOf(kind.text), expects: 'a file, or a list of files' }),
  /** Whether a custom operation with no handler answers from the document's examples. Production refuses it. */
  mock: kind.flag,
  /** Whether replies are checked against the document. `null` checks your own code's, outside production. */
  validate_replies: kind.optional(kind.flag),

  /** The folder of the embedded database, generated secrets, files and unsent mail. */
  data_dir: kind.optional(kind.text),
  /** The PostgreSQL server. `null` uses the embedded database. */
  db_url: kind.optional(kind.serverUrl(/postgres|postgresql/, 'postgres://user:password@host/database')),
  /** The most connections for writes and slow reads. */
  db_pool_size: kind.count,
  /** Whether statements are prepared. `null` means yes, unless a connection pooler is detected. */
  db_prepared_statements: kind.optional(kind.flag),
  /** How long one SQL statement may run. */
  db_statement_timeout: kind.timeout,
  /** How long a statement may run that cascades to a record's children. */
  db_cascade_timeout: kind.timeout,
  /** The Redis server. `null` uses an in-process store. */
  redis_url: kind.optional(kind.serverUrl(/rediss?([+-]sentinel)?/, 'redis://host:6379')),
  /** The prefix of every Redis key. */
  redis_prefix: kind.text,

  /** How many jobs one instance runs at once. */
  job_concurrency: kind.count,
  /** How often a failed job is repeated, unless its definition says. */
  job_retries: kind.count,
  /** How long one attempt at a job may take. */
  job_timeout: kind.timeout,
  /** How long a shutdown waits for running jobs. */
  job_shutdown_timeout: kind.timeout,
  /** How long a failed job or message is kept. */
  job_failure_retention: kind.seconds,

  /** Whether writes of the document's resources are recorded, or the resources for which they are. */
  track_changes: {
    expects: 'true, false or a list of resources',
    verbatim: true,
    read(given: unknown) {
      const value =
        (Array.isArray(given) ? undefined : kind.flag.read(given)) ?? kind.listOf(kind.text).read(given);
      return Array.isArray(value) && value.length === 0 ? false : value;
    },
  },
  /** How long an entry of the change log, and an attempt to deliver it, is kept. */
  change_retention: kind.seconds,
  /** How long a deleted record stays in the trashcan. `null` keeps it. */
  trashcan_retention: kind.optional(kind.seconds),
  /** The most event streams that one instance has open. */
  event_streams_max: kind.count,
  /** The most of those for one caller. */
  caller_streams_max: kind.count,
  /** The addresses or ranges that webhooks may reach besides public ones. */
  webhook_allow: kind.listOf(kind.addressRange),
  /** How long a receiver has to answer. */
  webhook_timeout: kind.timeout,
  /** How often a delivery that fails is repeated. */
  webhook_retries: kind.count,
  /** How many deliveries one instance makes at once. */
  webhook_concurrency: kind.count,

  /** The S3 bucket or the folder that holds the bytes of files. `null` uses a folder in `data_dir`. */
  file_store_url: kind.optional(kind.serverUrl(/s3|file/, 's3://bucket/prefix or file:///var/files')),
  /** How long an S3 store may be silent. */
  file_store_timeout: kind.timeout,
  /** The largest file. */
  file_bytes_max: kind.count,
  /** How long a signed link works. */
  file_link_limit: kind.seconds,
  /** How long an upload straight to the bucket can be completed. */
  direct_upload_limit: kind.seconds,
  /** The most uploads of one caller that one instance has in progress. */
  caller_uploads_max: kind.count,
  /** The widths to which pictures can be scaled. */
  picture_widths: kind.listOf(kind.count),
  /** The most pixels in a picture. */
  picture_pixels_max: kind.count,

  /** The first signs session tokens, and any of them verifies one. */
  jwt_secret: secretList,
  /** The `iss` claim of tokens. */
  jwt_issuer: kind.word,
  /** The first encrypts sessions and registry entries, and any of them decrypts. */
  redis_aes_secret: secretList,
  /** The first encrypts TOTP secrets and encrypted fields, and any of them decrypts. */
  db_aes_secret: secretList,
  /** The password that the first start gives `admin`. `null` generates one. */
  admin_password: kind.optional(kind.secret),
  /** The bearer token that `/metrics` requires. `null` leaves it public. */
  metrics_token: kind.optional(kind.secret),

  /** The largest request body. */
  body_bytes_max: kind.count,
  /** The largest request body that a handler reads as a stream. */
  stream_bytes_max: kind.count,
  /** The deepest nesting in a body. */
  json_depth_max: kind.count,
  /** The most work that validating one request may take. */
  validation_steps_max: kind.count,
  /** How long one request may spend on patterns that cannot be matched in linear time. */
  pattern_timeout: kind.timeout,
  /** The page size when the request gives none. */
  page_size_default: kind.count,
  /** The most records in a page. */
  page_size_max: kind.count,
  /** The most bytes that the records of a page may hold. */
  page_bytes_max: kind.count,
  /** The longest `filter` parameter. */
  filter_bytes_max: kind.count,
  /** The longest `contains` or wildcard filter whose text repeats itself. */
  filter_text_max: kind.count,
  /** The deepest nesting of `$or`, `$and` and `$not` in a filter. */
  filter_depth_max: kind.count,
  /** The most words in a search. */
  search_words_max: kind.count,
  /** The most relations in one path, and in one another in a reply. */
  relation_depth_max: kind.count,
  /** The most relations that one reply or one filter follows. */
  relations_max: kind.count,
  /** The most related records in one list inside a record. */
  children_max: kind.count,
  /** The most records in a reply that has related ones. */
  reply_records_max: kind.count,
  /** The most groups in an aggregate. */
  aggregate_groups_max: kind.count,
  /** The most ids in one delete. */
  delete_ids_max: kind.count,
  /** The most records in one request of a bulk operation. */
  bulk_records_max: kind.count,
  /** The most requests in one batch. */
  batch_requests_max: kind.count,
  /** The most records in one CSV import. */
  csv_rows_max: kind.count,
  /** The most CSV imports that one instance has in progress. */
  csv_imports_max: kind.count,
  /** The largest document file, also after its YAML aliases are expanded. */
  document_bytes_max: kind.count,
  /** How long a request may take to arrive, and its reply to be sent. For a file, the longest pause. */
  request_timeout: kind.timeout,
  /** The most concurrent requests. Further ones get 503. */
  requests_in_flight_max: kind.count,
  /** The most bytes buffered for large requests and replies. */
  buffered_bytes_max: kind.count,
  /** How long an `Idempotency-Key` is remembered. */
  idempotency_interval: kind.seconds,

  /** Each user's quotas, unless an admin overrides them. */
  default_grants: kind.mapOf(kind.amount),
  /** The service's own usage metrics, by name. */
  metrics: { ...kind.mapOf(kind.anything), expects: 'a map of metrics by name' },
  /** Whether calls are rate limited. */
  ratelimit_enable: kind.flag,
  /** The window of the `ratelimit` grant. */
  ratelimit_interval: kind.seconds,
  /** Further rate limit rules, by path and caller. */
  rate_limits: { ...kind.listOf(kind.anything), expects: 'a list of rules' },
  /** How long a dead instance stays in the service registry. */
  registry_ttl: kind.seconds,

  /** Who may register with a password. */
  login_internal_policy: loginPolicy,
  /** Who may register by a first login through OAuth2 or LDAP, or with a trusted issuer's token. */
  login_external_policy: loginPolicy,
  /** Whether a new account must confirm its address before it can act as a user. */
  login_confirm: kind.oneOf('first', 'later'),
  /** How long after a login `update-me` changes a password or an address without the old password. */
  login_recent_limit: kind.amount,
  /** Failed logins before a lockout. */
  login_attempts_max: kind.count,
  /** How long a lockout lasts. */
  login_lockout_interval: kind.seconds,
  /** How long a session lasts. */
  login_session_limit: kind.seconds,
  /** How long an admin's session lasts. */
  login_admin_limit: kind.seconds,
  /** How long after its login renewals can keep a session alive. */
  login_session_max: kind.seconds,
  /** The same for an admin's session. */
  login_admin_max: kind.seconds,
  /** Whether every account must enrol in two-factor authentication. */
  login_mfa_required: kind.flag,
  /** How long a device is remembered after a two-factor login. `0` remembers none. */
  login_mfa_cookie_limit: kind.amount,
  /** How long a confirmation or reset token is valid. */
  login_token_limit: kind.seconds,
  /** How long an invitation to a group can be accepted. */
  invitation_limit: kind.seconds,
  /** The shortest password. */
  password_length_min: kind.count,
  /** The enabled login methods. */
  auth_methods: kind.listOf(kind.word),
  /** OAuth2 and OpenID Connect providers, by method. */
  auth_params: { ...kind.mapOf(kind.anything), expects: 'a map of providers by name' },
  /** The LDAP server. */
  ldap_params: { ...kind.mapOf(kind.anything), expects: 'a map' },
  /** The identity providers whose access tokens are accepted. */
  trusted_issuers: { ...kind.listOf(kind.anything), expects: 'a list of issuers' },
  /** How long a trusted issuer's keys are used before they are fetched again. */
  jwks_refresh_interval: kind.timeout,
  /** How much longer they are used while the issuer is away. */
  jwks_stale_limit: kind.amount,
  /** The pause after a fetch that failed, or that an unknown key caused. */
  jwks_retry_interval: kind.timeout,
  /** How long fetching the keys may take, discovery included. */
  jwks_timeout: kind.timeout,
  /** The largest key set or discovery document. */
  jwks_bytes_max: kind.count,
  /** How far a trusted issuer's clock may be ahead. */
  token_clock_skew: kind.amount,
  /** Whether a login ends the user's other sessions. */
  session_single: kind.flag,
  /** Whether sessions are also kept in PostgreSQL, to survive a loss of Redis. */
  session_persist: kind.flag,
  /** Whether to record who is online. */
  session_track_online: kind.flag,

  /** The mail server. `null` writes messages to files in `data_dir`. */
  smtp_url: kind.optional(kind.serverUrl(/smtps?/, 'smtp://user:password@host:587')),
  /** Whether the mail server must offer TLS. `null` means yes for a remote one with credentials. */
  smtp_require_tls: kind.optional(kind.flag),
  /** The sender of messages. */
  mail_from: kind.optional(kind.text),
  /** By template, the page that a message links to in place of the console's. It may have `{token}` and `{uid}`. */
  mail_links: kind.mapOf(kind.word),
  /** The largest message: its subject, bodies and attachments, before they are encoded. */
  mail_bytes_max: kind.count,
  /** The most attachments in one message. */
  mail_attachments_max: kind.count,
  /** The most recipients of one message, copies included. */
  mail_recipients_max: kind.count,
  /** The mail gateway of each carrier, by name. */
  sms_carriers: kind.mapOf(kind.word),
  /** A Nominatim-compatible service, for the message board's locations. */
  geocoder_url: kind.optional(kind.webUrl),
};

export const secretNames = ['jwt_secret', 'redis_aes_secret', 'db_aes_secret'] as const;

export type SecretName = (typeof secretNames)[number];

export type SettingName = keyof typeof settingsSchema;

export const settingNames = Object.keys(settingsSchema) as SettingName[];

export function kindOf(name: SettingName): kind.SettingKind<unknown> {
  return settingsSchema[name];
}

/** The environment variable of a setting. Some names are too common to claim without a prefix. */
export function variableOf(name: string): string {
  return `${['edition', 'overlay', 'mock'].includes(name) ? 'CRUDWRIGHT_' : ''}${name.toUpperCase()}`;
}
