import { existsSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { findLayout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import { embeddedFolder } from '../../database/embedded-folder.js';
import { createService } from '../../app/service.js';
import type { Administrators } from '../../features/auth/administrators.js';
import { SetupError } from '../../support/setup-error.js';
import { firstLoginNotice } from '../report/startup-summary.js';
import { templateFile } from '../common/templates.js';
import { attempt } from '../../support/attempt.js';
import { printable } from '../report/text.js';

interface ServiceLocation {
  service?: string;
  dataDir?: string;
}

interface ResetOptions extends ServiceLocation {
  passwordStdin?: true;
  resetTotp?: true;
}

export async function resetPassword(name: string, options: ResetOptions): Promise<void> {
  const chosen = options.passwordStdin && (await text(process.stdin)).replace(/\r?\n$/, '');
  await withAccounts(options, async (accounts) => {
    const password = await accounts.resetPassword(name, chosen);
    const shown = options.passwordStdin ? '' : `\n  password: ${password}`;
    console.log(`The account ${printable(name)} has a new password.${shown}`);
    if (!options.resetTotp) return;
    await accounts.resetTotp(name);
    console.log('Its second factor is off.');
  });
}

export async function revoke(name: string, location: ServiceLocation): Promise<void> {
  await withAccounts(location, (accounts) => accounts.revoke(name));
  console.log(`The account ${printable(name)} has no sessions or API keys now.`);
}

export async function unlink(name: string, location: ServiceLocation): Promise<void> {
  await withAccounts(location, (accounts) => accounts.unlink(name));
  console.log(`The next login with its address links the account ${printable(name)} again.`);
}

/**
 * Opens the built-in resources of a service, on that service's stores. Its document, policy and code stay unread, so
 * that a mistake in one of them cannot lock an operator out, and its tables stay as they are.
 */
async function withAccounts(
  { service: path, dataDir }: ServiceLocation,
  use: (accounts: Administrators) => Promise<void>,
): Promise<void> {
  // The stores may be named by options or variables alone, from a folder that holds no service.
  const layout = path === undefined ? (attempt(findLayout) ?? { root: '.' }) : findLayout(path);
  const { settings } = ServiceConfig.load({ ...layout, flags: { data_dir: dataDir } });
  if (!settings.db_url && !existsSync(embeddedFolder(settings.data_dir))) {
    throw new SetupError(`There is no database in ${settings.data_dir}.`, {
      fix: 'name the service with --service, or give the --data-dir or DB_URL that it runs with',
    });
  }
  const service = await createService({
    path: templateFile('no-routes.yaml'),
    flags: { ...settings, overlay: [], mock: false, service_name: 'crudwright-admin', log_level: 'warn' },
  });
  process.stdout.write(firstLoginNotice(service));
  await use(service.auth.deps.administrators).finally(() => service.close());
}
