import type { Dispatcher } from '../features/jobs/dispatcher.js';
import { messageOf } from '../features/jobs/runner.js';
import { mailJob } from '../jobs/queue-names.js';

/** Workers run jobs whenever they are due, so failures are collected from the start and not only during a call. */
export function dueJobsRunner(dispatcher: Dispatcher): () => Promise<void> {
  let failure: Error | undefined;
  dispatcher.runner.onFailure = (name, cause) => {
    if (name !== mailJob) failure ??= new Error(`The job ${name} failed: ${messageOf(cause)}`, { cause });
  };
  return async () => {
    await dispatcher.settle();
    const first = failure;
    failure = undefined;
    if (first) throw first;
  };
}
