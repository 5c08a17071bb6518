/** Every setting of a service, validated and frozen. Intervals are in seconds. See docs/settings.md. */
export interface Settings {
  /** Which defaults hold where a safer or truer one would change what a service does. */
  readonly edition: 1 | 2;
  readonly service_name: string | null;
  readonly app_host: string;
  readonly app_port: number;
  /** `''` for the root, else a path with a leading slash and no trailing one. */
  readonly base_url: string;
  /** Spelt like `base_url`; `null` leaves the choice to the document. */
  readonly base_path: string | null;
  /** Without a trailing slash. */
  readonly public_url: string | null;
  readonly log_level: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'silent';
  readonly cors_origins: readonly string[];
  readonly trusted_proxies: readonly string[];
  readonly allow_remote_refs: boolean;
  /** `null` means everywhere but in production. */
  readonly validate_replies: boolean | null;

  /** An absolute path. */
  readonly data_dir: string;
  readonly db_url: string | null;
  readonly db_pool_size: number;
  readonly db_prepared_statements: boolean | null;
  readonly db_statement_timeout: number;
  readonly db_cascade_timeout: number;
  readonly redis_url: string | null;
  readonly redis_prefix: string;

  readonly jwt_secret: readonly string[] | null;
  readonly jwt_issuer: string;
  readonly redis_aes_secret: readonly string[] | null;
  readonly db_aes_secret: readonly string[] | null;
  readonly admin_password: string | null;
  readonly metrics_token: string | null;

  readonly body_bytes_max: number;
  readonly json_depth_max: number;
  readonly validation_steps_max: number;
  readonly pattern_timeout: number;
  readonly page_size_default: number;
  readonly page_size_max: number;
  readonly page_bytes_max: number;
  readonly filter_bytes_max: number;
  readonly filter_text_max: number;
  readonly delete_ids_max: number;
  readonly document_bytes_max: number;
  readonly request_timeout: number;
  readonly requests_in_flight_max: number;
  readonly buffered_bytes_max: number;
  readonly idempotency_interval: number;

  readonly default_grants: Readonly<Record<string, number>>;
  readonly metrics: Readonly<Record<string, unknown>>;
  readonly ratelimit_enable: boolean;
  readonly ratelimit_interval: number;
  readonly rate_limits: readonly unknown[];
  readonly registry_ttl: number;

  readonly login_internal_policy: 'closed' | 'onrequest' | 'open';
  readonly login_external_policy: 'closed' | 'onrequest' | 'open';
  readonly login_attempts_max: number;
  readonly login_lockout_interval: number;
  readonly login_session_limit: number;
  readonly login_admin_limit: number;
  readonly login_mfa_required: boolean;
  readonly login_mfa_cookie_limit: number;
  readonly login_token_limit: number;
  readonly password_length_min: number;
  readonly auth_methods: readonly string[];
  readonly auth_params: Readonly<Record<string, unknown>>;
  readonly ldap_params: Readonly<Record<string, unknown>>;
  readonly session_single: boolean;
  readonly session_persist: boolean;
  readonly session_track_online: boolean;

  readonly smtp_url: string | null;
  /** `null` means whenever `smtp_url` has credentials and leads to another machine. */
  readonly smtp_require_tls: boolean | null;
  readonly mail_from: string | null;
  readonly sms_carriers: Readonly<Record<string, string>>;
  readonly geocoder_url: string | null;
}

export type SettingName = keyof Settings;

type SecretName = 'jwt_secret' | 'redis_aes_secret' | 'db_aes_secret';

/** Settings as code passes them: any of them, and a secret alone or in a list. */
export type SettingsInput = {
  readonly [Name in SettingName]?: Settings[Name] | (Name extends SecretName ? string : never);
};
