import { randomBytes } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { repositoryRoot, runCli, scratchFolder } from './cli.js';
import { linkPackages, succeeded } from './scaffold.js';
import { startService } from './service.js';

/** A copy of examples/invoicing, as `npm install` would leave it. */
export async function preparedInvoicing() {
  const cwd = join(scratchFolder(), 'invoicing');
  const isMade = (path) =>
    ['node_modules', 'generated', 'migrations', '.crudwright'].includes(basename(path));
  cpSync(join(repositoryRoot, 'examples/invoicing'), cwd, {
    recursive: true,
    filter: (path) => !isMade(path),
  });
  linkPackages(cwd);
  const { scripts } = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8'));
  for (const command of scripts.prepare.split(' && '))
    succeeded(await runCli(command.split(' ').slice(1), { cwd }));
  return cwd;
}

export async function startInvoicing(settings) {
  const env = { PAYMENT_WEBHOOK_SECRET: randomBytes(32).toString('base64') };
  return startService({ path: await preparedInvoicing(), env, settings });
}
