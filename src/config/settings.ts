import type { SettingKind } from './setting-kind.js';
import type { SecretName, settingsSchema } from './settings-schema.js';

type Schema = typeof settingsSchema;
type ValueOf<Kind> = Kind extends SettingKind<infer Value> ? Readonly<Value> : never;

/**
 * Every setting of a service, validated and frozen. Times are in seconds. See docs/settings.md.
 *
 * @example
 * ```ts
 * import { ServiceConfig, type Settings } from 'crudwright';
 *
 * const settings: Settings = ServiceConfig.load().settings;
 * console.log(settings.app_port);
 * ```
 */
export type Settings = { readonly [Name in keyof Schema]: ValueOf<Schema[Name]> } & {
  /** Always set, and an absolute path. */
  readonly data_dir: string;
};

/** Settings as code passes them: any subset, with a secret given alone or as a list. */
export type SettingsInput = {
  readonly [Name in keyof Settings]?: Settings[Name] | (Name extends SecretName ? string : never);
};
