/** What is older than this has outlived a retention of so many seconds. It goes by `Date`, which a test's clock moves. */
export function retentionCutoff(retention: number): Date {
  return new Date(Math.max(0, Date.now() - retention * 1000));
}

/** How often to look for that, in milliseconds. */
export function sweepInterval(retention: number): number {
  return Math.min(Math.max(retention * 250, 500), 3_600_000);
}
