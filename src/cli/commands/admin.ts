import { text } from 'node:stream/consumers';
import { createService } from '../../app/service.js';
import type { Administrators } from '../../features/auth/administrators.js';
import { configOfStores, type ServiceLocation } from '../common/service-stores.js';
import { templateFile } from '../common/templates.js';
import { firstLoginNotice } from '../report/startup-summary.js';
import { printable } from '../report/text.js';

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
  location: ServiceLocation,
  use: (accounts: Administrators) => Promise<void>,
): Promise<void> {
  const { settings } = configOfStores(location);
  const service = await createService({
    path: templateFile('no-routes.yaml'),
    flags: {
      ...settings,
      overlay: [],
      mock: false,
      files_enable: false,
      service_name: 'crudwright-admin',
      log_level: 'warn',
    },
  });
  process.stdout.write(firstLoginNotice(service));
  await use(service.auth.deps.administrators).finally(() => service.close());
}
