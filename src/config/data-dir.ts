import { accessSync, constants, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { basename, join, resolve } from 'node:path';
import { SetupError } from '../support/setup-error.js';

/** `.crudwright` in the service's folder. The data of a read-only folder goes under the current one. */
export function defaultDataDir(root: string): string {
  if (isWritable(root)) return join(root, '.crudwright');
  const digest = createHash('sha256').update(root).digest('hex').slice(0, 8);
  return resolve('.crudwright', `${basename(root)}-${digest}`);
}

/** A folder that this makes is private to its owner and hidden from git, since it holds secrets. */
export function ensureDataDir(folder: string): void {
  try {
    const made = mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (made) writeFileSync(join(folder, '.gitignore'), '*\n');
  } catch (cause) {
    throw unusableDataDir(folder, cause);
  }
}

export function unusableDataDir(folder: string, cause: unknown): SetupError {
  const { code = 'unknown cause' } = cause as NodeJS.ErrnoException;
  return new SetupError(`The data folder ${folder} cannot be used (${code}).`, {
    fix: 'name a folder that you may write to, with --data-dir or the setting data_dir',
    cause,
  });
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    // The superuser passes that check even in a folder that is marked read-only.
    return (statSync(folder).mode & 0o222) !== 0;
  } catch {
    return false;
  }
}
