/** The answer to one call. Of several limits, it describes the tightest. */
export interface Decision {
  /** Whether the call is within every limit. */
  allowed: boolean;
  /** The most that can be taken at once: the limit, or a bucket's burst. `Infinity` when unlimited. */
  limit: number;
  /** The weight that can still be taken. */
  remaining: number;
  /** When the whole limit is available again, in milliseconds since 1970. */
  resetAt: number;
  /** Milliseconds until the same call would be allowed. Zero when it is. */
  retryAfter: number;
}

/** The longer wait is tighter, then the smaller remainder, then the later reset. */
export function isTighter(one: Decision, other: Decision): boolean {
  return (
    (one.retryAfter - other.retryAfter || other.remaining - one.remaining || one.resetAt - other.resetAt) > 0
  );
}

export function unlimited(now: number): Decision {
  return { allowed: true, limit: Infinity, remaining: Infinity, resetAt: now, retryAfter: 0 };
}
