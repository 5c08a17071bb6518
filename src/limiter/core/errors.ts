/** A turn or a lock did not come in the time allowed. */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
}

/** As many calls as may wait are waiting already. */
export class QueueFullError extends Error {
  override readonly name = 'QueueFullError';
}
