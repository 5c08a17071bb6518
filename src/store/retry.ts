const interval = 200;

/** Repeats a store call in the background until it works or `duration` milliseconds are over. */
export function retryInBackground(call: () => Promise<unknown>, duration: number): void {
  if (duration <= 0) return;
  setTimeout(() => void call().catch(() => retryInBackground(call, duration - interval)), interval).unref();
}
