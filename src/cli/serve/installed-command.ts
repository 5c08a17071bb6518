import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { findLayout } from '../../config/layout.js';
import { packageRoot } from '../../support/package-root.js';
import { SetupError } from '../../support/setup-error.js';

/**
 * The command of the crudwright that a service's controllers import, unless that is this one. Only that copy
 * can run them: it has the classes that they extend and throw.
 */
export function installedCommand(path: string): string | undefined {
  const { controllersFile, root } = findLayout(path);
  if (!controllersFile) return undefined;
  let installed: string;
  try {
    installed = dirname(createRequire(controllersFile).resolve('crudwright/package.json'));
  } catch (cause) {
    throw new SetupError("The service's packages are not installed.", {
      fix: `run "npm install" in ${root}`,
      cause,
    });
  }
  const isThisOne = realpathSync(installed) === realpathSync(packageRoot);
  return isThisOne ? undefined : pathToFileURL(join(installed, 'dist/cli/main.js')).href;
}
