import { findLayout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import { sendCommand } from '../../features/jobs/command-socket.js';
import { perform, type Command, type Outcome } from '../../features/jobs/commands.js';
import { attempt } from '../../support/attempt.js';
import { SetupError } from '../../support/setup-error.js';
import { columns, counted, print, printable } from '../report/text.js';
import { installedCommand } from '../serve/installed-command.js';

interface Options {
  service: string;
  dataDir?: string;
  edition?: string;
  overlay?: string[];
}

export async function run(name: string, json: string | undefined, options: Options): Promise<void> {
  if (json !== undefined && attempt(() => JSON.parse(json) as unknown) === undefined)
    throw new SetupError('The data is not JSON.', { fix: `quote it, as in '{"id": 1}' or '"text"'` });
  await ask({ action: 'run', name, json }, options, () => print(`The job ${name} is done.`));
}

export function failed(options: Options & { json?: true }): Promise<void> {
  return ask({ action: 'failed' }, options, ({ failures = [] }) => {
    if (options.json) return print(JSON.stringify(failures, null, 2));
    const rows = failures.map((job) => [
      job.id,
      job.name,
      job.failedAt,
      counted(job.attempts, 'attempt'),
      job.error,
    ]);
    print(...(rows.length > 0 ? columns(rows, '') : ['No job has failed.']));
  });
}

export function retry(idOrName: string, options: Options): Promise<void> {
  return ask({ action: 'retry', idOrName }, options, ({ retried }) => {
    if (!retried) {
      throw new SetupError(`No failed job has the id or name "${printable(idOrName)}".`, {
        fix: 'list them with "crudwright jobs failed"',
      });
    }
    print(`Put ${counted(retried, 'job')} back in the queue.`);
  });
}

async function ask(command: Command, options: Options, show: (outcome: Outcome) => void): Promise<void> {
  const installed = installedCommand(options.service);
  if (installed) return void (await import(installed));
  const outcome = await outcomeOf(command, options);
  if (outcome.error !== undefined)
    throw Object.assign(new Error(printable(outcome.error)), outcome.stack && { stack: outcome.stack });
  show(outcome);
  // The service's code may have left timers or connections open.
  process.stdout.write('', () => process.exit(0));
}

/** From the service that has the embedded database open, or else from one that is made here and does not listen. */
async function outcomeOf(
  command: Command,
  { service: path, dataDir, edition, overlay }: Options,
): Promise<Outcome> {
  const flags = { data_dir: dataDir, edition, overlay };
  const { root, envFile } = findLayout(path);
  const { settings } = ServiceConfig.load({ root, envFile, flags });
  const answer = settings.db_url ? undefined : await sendCommand(settings.data_dir, command);
  if (answer) return answer;

  if (envFile) (await import('../serve/run-service.js')).shareWithControllers(envFile);
  const { createService } = await import('../../app/service.js');
  const { editionOfDatabase } = await import('../../app/bare-edition.js');
  const { firstLoginNotice } = await import('../report/startup-summary.js');
  const service = await createService({
    path,
    // The log goes to standard output too, which may have to be JSON.
    flags: { ...flags, ...(command.action !== 'run' && { log_level: 'silent' }) },
    bareEdition: editionOfDatabase,
  });
  process.stderr.write(firstLoginNotice(service));
  return perform(service.jobs, command).finally(() => service.close());
}
