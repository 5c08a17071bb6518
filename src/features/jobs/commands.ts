import type { FailedJob } from '../../jobs/job-store.js';
import { parseExactJson } from '../../support/json.js';
import type { Jobs } from './jobs.js';
import { messageOf } from './runner.js';

/** What an operator can ask of a service's jobs. It may travel to another process, as JSON. */
export type Command =
  | { action: 'run'; name: string; json?: string }
  | { action: 'failed' }
  | { action: 'retry'; idOrName: string };

export interface Outcome {
  error?: string;
  stack?: string;
  failures?: FailedJob[];
  retried?: number;
}

/** Never throws. */
export async function perform(jobs: Jobs, command: Command): Promise<Outcome> {
  try {
    if (command.action === 'failed') return { failures: await jobs.failures() };
    if (command.action === 'retry') return { retried: await jobs.retry(command.idOrName) };
    await jobs.run(command.name, command.json === undefined ? undefined : parseExactJson(command.json));
    return {};
  } catch (error) {
    return { error: messageOf(error), stack: error instanceof Error ? error.stack : undefined };
  }
}
