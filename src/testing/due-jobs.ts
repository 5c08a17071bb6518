import type { Toolkit } from '../app/toolkit.js';
import { messageOf } from '../features/jobs/runner.js';
import { isBuiltinJob } from '../jobs/queue-names.js';

/** Workers run jobs whenever they are due, so failures are collected from the start and not only during a call. */
export function dueJobsRunner({
  jobs: { dispatcher },
  changes,
}: Pick<Toolkit, 'jobs' | 'changes'>): () => Promise<void> {
  let failure: Error | undefined;
  dispatcher.runner.onFailure = (name, cause) => {
    if (!isBuiltinJob(name)) failure ??= new Error(`The job ${name} failed: ${messageOf(cause)}`, { cause });
  };
  return async () => {
    // A job may write records, whose changes have jobs of their own.
    do await dispatcher.settle();
    while (await changes.flush());
    const first = failure;
    failure = undefined;
    if (first) throw first;
  };
}
