import { inspect } from 'node:util';
import { SetupError } from '../../support/setup-error.js';

/** Exits explicitly, so that open connections do not keep the process alive. */
export function exitWithError(error: unknown): void {
  process.stderr.write(describeFailure(error), () => process.exit(1));
}

/** A stack trace is printed only with `LOG_LEVEL=debug`. */
function describeFailure(error: unknown): string {
  if (error instanceof SetupError) return `error: ${error.message}\n`;
  if (/^(debug|trace)$/i.test(process.env.LOG_LEVEL ?? '')) return `error: ${inspect(error)}\n`;
  const message = error instanceof Error ? error.message : String(error);
  return `error: ${message}\n  Run it again with LOG_LEVEL=debug to see where this happened.\n`;
}
