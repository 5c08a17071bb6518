import { resolve } from 'node:path';
import { nearest } from '../support/nearest.js';
import { isObject } from '../support/objects.js';
import { readYaml, type YamlFile, type YamlPath } from '../support/read-yaml.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';

import { kindOf, settingNames, settingsSchema, variableOf, type SettingName } from './settings-schema.js';

/** The valid settings of one file, of the environment, or of an object. */
export interface SettingSource {
  values: Map<SettingName, unknown>;
  placeOf(path: YamlPath): SourceLocation;
}

/** A relative `data_dir` or `overlay` in the file counts from `root`. */
export function fileSource(file: string, root: string): SettingSource {
  const yaml = readYaml(file);
  const given = yaml.value ?? {};
  if (!isObject(given)) {
    throw new SetupError('The settings are not a map of names to values.', {
      place: { file },
      fix: 'write one "name: value" a line, such as "app_port: 8080"',
    });
  }
  const entries = Object.entries(given).map(([name, value]): [string, unknown] => [
    name,
    isSettingName(name) && kindOf(name).verbatim ? asWritten(value, [name], yaml) : value,
  ]);
  return readSource(entries, root, (path) => ({ file, line: yaml.lineOf(path) }));
}

/** An empty variable counts as unset, since that is what `DB_URL=$DB_URL` in a compose file gives. */
export function environmentSource(
  env: Readonly<Record<string, string | undefined>>,
  placeOf: (variable: string) => SourceLocation,
): SettingSource {
  return readSource(
    settingNames.map((name) => [name, env[variableOf(name)] || undefined]),
    '.',
    ([name]) => placeOf(variableOf(String(name))),
    'give it such a value; a list or a map is written as JSON',
  );
}

export function objectSource(given: object, description: string): SettingSource {
  return readSource(Object.entries(given), '.', () => ({ file: description }));
}

function readSource(
  entries: readonly [string, unknown][],
  folder: string,
  placeOf: SettingSource['placeOf'],
  fix = 'give it such a value, or remove it to get the default',
): SettingSource {
  const values = new Map<SettingName, unknown>();
  for (const [name, given] of entries) {
    if (!isSettingName(name)) throw unknownSetting(name, placeOf([name]));
    if (given === undefined) continue;
    const kind = kindOf(name);
    const value = kind.read(given);
    // A name with nothing after it, such as a list whose items are all commented out.
    if (value === undefined && given === null) continue;
    if (value === undefined) {
      const found = kind.sensitive ? '' : `, not ${JSON.stringify(given)?.slice(0, 120)}`;
      const place = placeOf([name]);
      throw new SetupError(`The setting ${name} must be ${kind.expects}${found}.`, { place, fix });
    }
    values.set(name, name === 'data_dir' || name === 'overlay' ? absolute(value, folder) : value);
  }
  return { values, placeOf };
}

function absolute(paths: unknown, folder: string): unknown {
  if (Array.isArray(paths)) return paths.map((path) => absolute(path, folder));
  return typeof paths === 'string' ? resolve(folder, paths) : paths;
}

function isSettingName(name: string): name is SettingName {
  return Object.hasOwn(settingsSchema, name);
}

function unknownSetting(name: string, place: SourceLocation): SetupError {
  const known = nearest(name, settingNames);
  return new SetupError(`There is no setting ${JSON.stringify(name)}.`, {
    place,
    fix: known === name.toLowerCase() ? `write it in lower case: ${known}` : `did you mean ${known}?`,
  });
}

function asWritten(value: unknown, path: YamlPath, yaml: YamlFile): unknown {
  if (Array.isArray(value)) return value.map((item, index) => asWritten(item, [...path, index], yaml));
  return typeof value === 'number' || typeof value === 'boolean' ? yaml.textOf(path) : value;
}
