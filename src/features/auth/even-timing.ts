import { setTimeout as sleep } from 'node:timers/promises';
import type { UnitOfWork } from '../../database/sql.js';

/** Far more than the few statements take by which an account that exists differs from one that does not. */
const milliseconds = 250;

/** Holds the reply back until a fixed time from now, with no connection held meanwhile. */
export function replyAtEvenTime(db: UnitOfWork): void {
  const due = performance.now() + milliseconds;
  db.afterCommit(() => sleep(Math.max(0, due - performance.now())));
}
