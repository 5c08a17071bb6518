import { inspect } from 'node:util';
import { SetupError } from '../../support/setup-error.js';

/** What a command prints when it fails. Only `LOG_LEVEL=debug` brings a stack trace. */
export function describeFailure(error: unknown): string {
  if (error instanceof SetupError) return `error: ${error.message}\n`;
  if (/^(debug|trace)$/i.test(process.env.LOG_LEVEL ?? '')) return `error: ${inspect(error)}\n`;
  const message = error instanceof Error ? error.message : String(error);
  return `error: ${message}\n  Run it again with LOG_LEVEL=debug to see where this happened.\n`;
}
