import pg from 'pg';
import { Problem } from '../support/problem.js';

const headers = { 'retry-after': '1' };

/** A lost connection, a server that is stopping, starting or out of room, or a standby after a failover. */
const outageCodes = /^(08(?!P01)|57P|53[13]00|25006|25P03)/;
/** A statement or lock timeout, or no memory left. */
const overloadCodes = /^(57014|55P03|53200)/;

export function unavailable(cause?: unknown): Problem {
  return new Problem('unavailable', 'The database is unavailable.', { headers, cause });
}

export function overloaded(detail: string, cause?: unknown): Problem {
  return new Problem('overloaded', detail, { headers, cause });
}

export function tookTooLong(cause?: unknown): Problem {
  return overloaded('The database took longer than db_statement_timeout allows.', cause);
}

/** Never sent. 499 is the status that proxies log when the client has disconnected. */
export function abandoned(): Problem {
  return new Problem('request-timeout', 'The client has gone.', { status: 499 });
}

/** The SQLSTATE of a database error, even one that is wrapped in a `Problem`. */
export function codeOf(error: unknown): string | undefined {
  const cause = error instanceof Problem ? error.cause : error;
  return cause instanceof pg.DatabaseError ? cause.code : undefined;
}

export function caughtFailure(cause?: unknown): Error {
  return new Error(
    'Nothing was committed: a statement failed, and its error was caught and dropped. To go on after an error, run what may fail in call.db.attempt().',
    { cause },
  );
}

/** After a failed statement, PostgreSQL refuses all others with a message that names no remedy. */
export function explainCaughtFailure(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code === '25P02' ? caughtFailure(error) : error;
}

export function isLockTimeout(error: unknown): boolean {
  return codeOf(error) === '55P03';
}

/** Whether the error leaves its connection unusable. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return true;
  return error.severity === 'FATAL' || outageCodes.test(error.code ?? '');
}

/** Whether a prepared statement is gone, or was prepared before a migration changed its columns. */
export function isStalePlan(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return false;
  return error.code === '26000' || (error.code === '0A000' && error.routine === 'RevalidateCachedQuery');
}

/** Outages and timeouts become problems. An error that the statement itself caused stays as it is. */
export function translateFailure(error: Error): Error {
  if (error instanceof Problem) return error;
  if (isOutage(error) || isStalePlan(error)) return unavailable(error);
  return overloadCodes.test((error as pg.DatabaseError).code ?? '') ? tookTooLong(error) : error;
}
