/** Thrown when a wait for a rate limit or a lock times out. */
export class TimeoutError extends Error {
  /** Always `TimeoutError`. */
  override readonly name = 'TimeoutError';
}

/** Thrown when `queueMax` calls are already waiting for a key. */
export class QueueFullError extends Error {
  /** Always `QueueFullError`. */
  override readonly name = 'QueueFullError';
}
