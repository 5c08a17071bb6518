import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../support/setup-error.js';

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/**
 * The file `<name>.yaml` or `<name>.yml` in a folder, in any letter case: ignoring a policy or settings file because of
 * its spelling would silently run the service with other rules.
 */
export function findFile(folder: string, name: string, extensions = ['yaml', 'yml']): string | undefined {
  if (!isFolder(folder)) return undefined;
  const wanted = extensions.map((extension) => `${name}.${extension}`.toLowerCase());
  const found = readdirSync(folder).filter((entry) => wanted.includes(entry.toLowerCase()));
  if (found.length > 1) {
    throw new SetupError(`Only one of ${found.join(' and ')} can be read.`, {
      place: { file: folder },
      fix: 'keep one, and remove or rename the rest',
    });
  }
  return found[0] && join(folder, found[0]);
}
