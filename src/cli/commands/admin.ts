import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { printable } from '../report/text.js';

interface ResetOptions {
  service?: string;
  dataDir?: string;
  passwordStdin?: true;
  resetTotp?: true;
}

export function registerAdmin(program: Command): void {
  program
    .command('admin')
    .description('help an operator who is locked out')
    .command('reset-password')
    .summary('set a new password for an account')
    .description(
      "Sets a new random password and prints it, lifts the account's lockout and ends its sessions. A service on the embedded database must be stopped first.",
    )
    .argument('[name]', 'the name of the account', 'admin')
    .option('--service <path>', 'the OpenAPI file or service folder (default: the current folder)')
    .option('--data-dir <dir>', 'as it was given to serve')
    .option('--password-stdin', 'read the new password from standard input')
    .option('--reset-totp', 'also turn off the second factor, for a lost device')
    .action(resetPassword);
}

async function resetPassword(
  name: string,
  { service: path, dataDir, passwordStdin, resetTotp }: ResetOptions,
): Promise<void> {
  const chosen = passwordStdin && (await text(process.stdin)).replace(/\r?\n$/, '');
  const { openAccounts } = await import('../open-accounts.js');
  const service = await openAccounts(path, dataDir);
  try {
    const password = await service.auth.resetPassword(name, chosen);
    console.log(
      `The account ${printable(name)} has a new password${passwordStdin ? '.' : `.\n  password: ${password}`}`,
    );
    if (resetTotp) {
      await service.auth.resetTotp(name);
      console.log('Its second factor is off.');
    }
  } finally {
    await service.close();
  }
}
