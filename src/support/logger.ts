import { createRequire } from 'node:module';
import { pino, type Logger as Pino } from 'pino';
import type { PinoPretty } from 'pino-pretty';

/**
 * The service's logger, which is a pino logger.
 *
 * @example
 * ```ts
 * import { type Logger } from 'crudwright';
 *
 * const report = (log: Logger, id: number) => log.info({ id }, 'Order shipped');
 * ```
 */
export type Logger = Pino;

/** Readable in a terminal, one JSON object a line anywhere else. */
export function createLogger(level: string, service: string): Logger {
  const options = { level, base: { service } };
  if (!process.stdout.isTTY) return pino(options);
  // Loaded on demand, since no deployed service writes to a terminal.
  const pretty = createRequire(import.meta.url)('pino-pretty') as typeof PinoPretty;
  return pino(options, pretty({ ignore: 'service', singleLine: true, sync: true }));
}
