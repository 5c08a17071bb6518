import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isObject } from '../support/objects.js';
import { SetupError } from '../support/setup-error.js';
import { ensureDataDir, unusableDataDir } from './data-dir.js';
import type { Settings } from './settings.js';
import { attempt } from '../support/attempt.js';
import { secretNames, type SecretName } from './settings-schema.js';

/** In each list the first secret signs or encrypts, and any of them verifies or decrypts. None is empty. */
export interface Secrets {
  jwt: string[];
  redis: string[];
  db: string[];
}

type Generated = Record<SecretName, string>;

/** The secrets that are set, and in place of the others the ones generated once into `data_dir`. */
export function loadSecrets(settings: Pick<Settings, SecretName | 'data_dir' | 'db_url'>): Secrets {
  const generatedOne = (name: SecretName): string => generatedSecrets(settings.data_dir)[name];
  const load = (name: SecretName): string[] =>
    settings[name]?.length ? [...settings[name]] : [generatedOne(name)];
  const db = load('db_aes_secret');
  // Setting a secret later, as for a deployment, must not make the embedded database's values unreadable.
  if (!settings.db_url && existsSync(secretsFile(settings.data_dir))) {
    db.push(generatedOne('db_aes_secret'));
  }
  return { jwt: load('jwt_secret'), redis: load('redis_aes_secret'), db: [...new Set(db)] };
}

export function secretsFile(dataDir: string): string {
  return join(dataDir, 'secrets.json');
}

function generatedSecrets(folder: string): Generated {
  const file = secretsFile(folder);
  ensureDataDir(folder);
  let text: string;
  try {
    if (!existsSync(file)) generate(file);
    text = readFileSync(file, 'utf8');
  } catch (cause) {
    throw unusableDataDir(folder, cause);
  }
  const secrets = attempt((): unknown => JSON.parse(text));
  const isComplete =
    isObject(secrets) && secretNames.every((name) => typeof secrets[name] === 'string' && secrets[name]);
  if (isComplete) return secrets as Generated;
  throw new SetupError('The generated secrets are damaged.', {
    place: { file },
    fix: 'restore the file; deleting it makes new secrets, which cannot decrypt what is stored',
  });
}

/** Creating a hard link is atomic, so that processes which start together agree on one file. */
function generate(file: string): void {
  const secrets = Object.fromEntries(secretNames.map((name) => [name, randomBytes(32).toString('hex')]));
  const text = `${JSON.stringify(secrets, null, 2)}\n`;
  const options = { mode: 0o600, flag: 'wx', flush: true };
  const temporary = `${file}.${randomUUID()}`;
  writeFileSync(temporary, text, options);
  try {
    linkSync(temporary, file);
  } catch {
    // Either another process came first, or this file system has no links.
    if (!existsSync(file)) writeFileSync(file, text, options);
  } finally {
    rmSync(temporary);
  }
}
