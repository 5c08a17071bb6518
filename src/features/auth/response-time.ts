import { setTimeout as sleep } from 'node:timers/promises';
import type { UnitOfWork } from '../../database/sql.js';

/** Much longer than the few extra statements that an existing account costs. */
const milliseconds = 250;

/** Delays the reply until a fixed time from now, against timing attacks. No connection is held meanwhile. */
export function padResponseTime(db: UnitOfWork): void {
  const due = performance.now() + milliseconds;
  db.afterCommit(() => sleep(Math.max(0, due - performance.now())));
}
