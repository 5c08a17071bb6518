import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isObject } from '../support/objects.js';
import { packageRoot } from '../support/package-root.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';
import { defaultDataDir } from './data-dir.js';
import { readEnvFile } from './env-file.js';
import { findFile } from './find-file.js';
import { redactSettings } from './redact.js';
import { secretsFile } from './secrets.js';
import { environmentSource, fileSource, objectSource, type SettingSource } from './setting-source.js';
import { kindOf, secretNames, type SettingName } from './settings-schema.js';
import type { Settings } from './settings.js';

/** Where `ServiceConfig.load` reads settings from. */
export interface ConfigSources {
  /** The folder that holds `service_config.yaml` and `config/`. The current one by default. */
  root?: string;
  /** Settings that override only the defaults. */
  options?: object;
  /** Settings that override all others, as those on the command line do. */
  flags?: object;
  /** `process.env` by default. */
  env?: Readonly<Record<string, string | undefined>>;
  /** @internal A `.env` file with the variables that `env` lacks. */
  envFile?: string;
}

const secretLengthMin = 16;

const onFromEdition2 = [
  'extended_queries',
  'reserved_routes',
  'session_routes',
  'group_routes',
  'batch_routes',
  'csv_enable',
  'console_routes',
];

/** The defaults for the mail and SMS that one person can cause. Edition 1 has none, unless it has invitations. */
export const messageGrants = {
  email_daily_total: 200,
  email_monthly_total: 2000,
  sms_daily_total: 20,
  sms_monthly_total: 100,
};

const fileGrants = { storage_bytes: 2 ** 30 };

/**
 * The settings of one service, merged from all their sources, validated and frozen.
 *
 * @example
 * ```ts
 * import { ServiceConfig } from 'crudwright';
 *
 * const config = ServiceConfig.load({ root: '.', options: { app_port: 9000 } });
 * console.log(config.settings.app_port, config.redacted());
 * ```
 */
export class ServiceConfig {
  /** The value of every setting. */
  readonly settings: Settings;
  /** Whether `NODE_ENV` is `production`. */
  readonly production: boolean;
  readonly #sources: readonly SettingSource[];

  private constructor(
    /** `NODE_ENV`, which is `development` when unset. */
    readonly environment: string,
    root: string,
    sources: readonly SettingSource[],
    /** @internal Reads the environment that the settings come from. */
    readonly variable: (name: string) => string | undefined,
  ) {
    this.production = environment.toLowerCase() === 'production';
    this.#sources = sources;
    this.settings = combine(sources, root, this.production);
  }

  /** Reads the settings. Throws a `SetupError` with the location of an unknown or invalid one. */
  static load(sources: ConfigSources = {}): ServiceConfig {
    const { root = '.', options = {}, flags = {}, env = process.env, envFile } = sources;
    const folder = resolve(root);
    const saved = envFile === undefined ? undefined : readEnvFile(envFile);
    const variables = { ...saved?.variables, ...env };
    const environment = variables.NODE_ENV?.trim() || 'development';
    const files = [findFile(folder, 'service_config'), findFile(join(folder, 'config'), environment)];
    const settingSources = [
      fileSource(join(packageRoot, 'service_config.yaml'), folder),
      objectSource(options, 'the settings passed in code'),
      ...files.flatMap((file) => (file ? [fileSource(file, folder)] : [])),
      environmentSource(variables, (name) =>
        saved && env[name] === undefined ? saved.placeOf(name) : { file: `the environment variable ${name}` },
      ),
      objectSource(flags, 'the command line'),
    ];
    return new ServiceConfig(environment, folder, settingSources, (name) => {
      // `serve` copies the file's variables into the environment.
      if (variables[name] === saved?.variables[name]) saved?.requireUnambiguous(name);
      return variables[name];
    });
  }

  /** The settings without secrets, and without the passwords inside URLs. */
  redacted(): Record<string, unknown> {
    return redactSettings(this.settings);
  }

  /** @internal Whether the setting has a value other than by default. */
  isGiven(name: SettingName): boolean {
    return this.#sources.slice(1).some(({ values }) => values.has(name));
  }

  /** @internal Where a setting, or the value at `path` inside it, was given. */
  placeOf(name: SettingName, ...path: (string | number)[]): SourceLocation | undefined {
    const sources = this.#sources.filter(({ values }) => values.has(name));
    const holdsEntry = ({ values }: SettingSource): boolean =>
      Object.hasOwn(Object(values.get(name)) as object, path[0] ?? '');
    return (sources.findLast(holdsEntry) ?? sources.at(-1))?.placeOf([name, ...path]);
  }

  /** @internal Embedded stores and generated secrets belong to one process on one disk. */
  requireProductionSettings(): void {
    if (!this.production) return;
    if (this.settings.mock) {
      throw new SetupError(
        'With NODE_ENV=production, mock is refused: clients would take examples for real replies.',
        {
          place: this.placeOf('mock'),
          fix: 'leave out --mock, or move the setting to config/development.yaml',
        },
      );
    }
    const forFiles = this.settings.files_enable ? (['file_store_url'] as const) : [];
    const missing = (['db_url', 'redis_url', ...secretNames, ...forFiles] as const).filter(
      (name) => !this.settings[name]?.length,
    );
    if (missing.length > 0) {
      const generated = secretsFile(this.settings.data_dir);
      const keep =
        missing.includes('db_aes_secret') && existsSync(generated)
          ? `; what was encrypted so far needs the db_aes_secret in ${generated}`
          : '';
      const variables = missing.map((name) => name.toUpperCase()).join(', ');
      throw new SetupError(`With NODE_ENV=production these settings are needed: ${missing.join(', ')}.`, {
        fix: `set ${variables} in the environment, or give them in config/production.yaml${keep}`,
      });
    }
    const weak = secretNames.find((name) => (this.settings[name]?.[0]?.length ?? 0) < secretLengthMin);
    if (weak) {
      throw new SetupError(`In production ${weak} needs at least ${secretLengthMin} characters.`, {
        place: this.placeOf(weak),
        fix: 'make one with "openssl rand -hex 32", and list the old one after it',
      });
    }
  }
}

/** `sources` are in order of increasing precedence. */
function combine(sources: readonly SettingSource[], root: string, isProduction: boolean): Settings {
  const combined: Record<string, unknown> = {};
  for (const { values } of sources) {
    for (const [name, value] of values) {
      combined[name] = kindOf(name).merges ? merge(combined[name], value) : value;
    }
  }
  combined.data_dir ??= defaultDataDir(root);
  combined.console_enable ??= combined.edition !== 1 && combined.console_routes !== false;
  if (combined.console_enable) {
    combined.console_routes = true;
    for (const name of ['reserved_routes', 'session_routes']) combined[name] ??= true;
  }
  for (const name of onFromEdition2) combined[name] ??= combined.edition !== 1;
  // A test takes the store away, and still has files.
  const namesStore = sources.some(({ values }) => values.get('file_store_url'));
  combined.files_enable ??= isProduction
    ? combined.file_store_url !== null
    : namesStore || combined.edition !== 1;
  combined.default_grants = sources.reduce<unknown>(
    (lower, { values }) => merge(lower, values.get('default_grants') ?? {}),
    {
      ...(combined.edition !== 1 || combined.group_routes ? messageGrants : {}),
      ...(combined.files_enable ? fileGrants : {}),
    },
  );
  // Lowering page_size_max should not also require lowering page_size_default.
  combined.page_size_default = Math.min(Number(combined.page_size_default), Number(combined.page_size_max));
  return frozenCopy(combined) as Settings;
}

function merge(lower: unknown, higher: unknown): unknown {
  if (!isObject(higher)) return higher;
  const entries = new Map(isObject(lower) ? Object.entries(lower) : []);
  for (const [name, value] of Object.entries(higher)) {
    if (value === null) entries.delete(name);
    else entries.set(name, merge(entries.get(name), value));
  }
  return Object.fromEntries(entries);
}

/** A copy, so that the caller's own objects are not frozen. */
function frozenCopy(value: unknown): unknown {
  if (Array.isArray(value)) return Object.freeze(value.map(frozenCopy));
  if (!isObject(value)) return value;
  const entries = Object.entries(value).map(([name, entry]) => [name, frozenCopy(entry)]);
  return Object.freeze(Object.fromEntries(entries));
}
