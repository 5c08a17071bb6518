import type { Command } from 'commander';
import { text } from 'node:stream/consumers';
import type { Service } from '../../app/service.js';
import { printable } from '../report/text.js';

interface ServiceLocation {
  service?: string;
  dataDir?: string;
}

interface ResetOptions extends ServiceLocation {
  passwordStdin?: true;
  resetTotp?: true;
}

export function registerAdmin(program: Command): void {
  const admin = program.command('admin').description('manage accounts from the command line');
  const subcommand = (name: string): Command =>
    admin
      .command(name)
      .option('--service <path>', 'the OpenAPI file or service folder (default: the current folder)')
      .option('--data-dir <dir>', 'as it was given to serve');

  subcommand('reset-password')
    .summary('set a new password for an account')
    .description(
      "Sets a new random password and prints it, lifts the account's lockout and ends its sessions. A service on the embedded database must be stopped first.",
    )
    .argument('[name]', 'the name of the account', 'admin')
    .option('--password-stdin', 'read the new password from standard input')
    .option('--reset-totp', 'also turn off the second factor, for a lost device')
    .action(resetPassword);

  subcommand('revoke')
    .description("end all of an account's sessions, and remove its API keys")
    .argument('<name>', 'the name of the account')
    .action((name: string, options: ServiceLocation) =>
      withAccounts(options, async ({ auth }) => {
        await auth.deps.administrators.revoke(name);
        console.log(`The account ${printable(name)} has no sessions or API keys now.`);
      }),
    );

  subcommand('unlink')
    .description("remove an account's links to login providers and the LDAP directory")
    .argument('<name>', 'the name of the account')
    .action((name: string, options: ServiceLocation) =>
      withAccounts(options, async ({ auth }) => {
        await auth.deps.administrators.unlink(name);
        console.log(`The next login with its address links the account ${printable(name)} again.`);
      }),
    );
}

async function withAccounts(
  { service: path, dataDir }: ServiceLocation,
  use: (service: Service) => Promise<void>,
): Promise<void> {
  const { openAccounts } = await import('./open-accounts.js');
  const service = await openAccounts(path, dataDir);
  await use(service).finally(() => service.close());
}

async function resetPassword(
  name: string,
  { passwordStdin, resetTotp, ...location }: ResetOptions,
): Promise<void> {
  const chosen = passwordStdin && (await text(process.stdin)).replace(/\r?\n$/, '');
  await withAccounts(location, async (service) => {
    const password = await service.auth.deps.administrators.resetPassword(name, chosen);
    console.log(
      `The account ${printable(name)} has a new password${passwordStdin ? '.' : `.\n  password: ${password}`}`,
    );
    if (resetTotp) {
      await service.auth.deps.administrators.resetTotp(name);
      console.log('Its second factor is off.');
    }
  });
}
