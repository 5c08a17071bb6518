import { createContext, Script } from 'node:vm';

const callTask = new Script('task()');
let context: { task?: () => unknown } | undefined;

/**
 * Runs synchronous code, and returns `undefined` if it has not ended in time. It is then stopped wherever it is, with no
 * `finally`, so it must not modify state that outlives it.
 */
export function withDeadline<Result>(
  milliseconds: number,
  task: () => Result,
): { result: Result } | undefined {
  context ??= createContext();
  context.task = task;
  try {
    return { result: callTask.runInContext(context, { timeout: Math.ceil(milliseconds) }) as Result };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return undefined;
    throw error;
  } finally {
    context.task = undefined;
  }
}
