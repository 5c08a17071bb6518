const interval = 100;

/** The load of this process, sampled on a timer so that a request only reads two numbers. */
export class LoadMonitor {
  /** Resident bytes. */
  memory = process.memoryUsage.rss();
  /** Milliseconds by which the event loop runs late. A peak halves with each sample, so it is not missed. */
  delay = 0;
  private sampledAt = performance.now();
  private readonly timer = setInterval(() => this.sample(), interval).unref();

  close(): void {
    clearInterval(this.timer);
  }

  private sample(): void {
    const now = performance.now();
    this.delay = Math.max(now - this.sampledAt - interval, this.delay / 2);
    this.memory = process.memoryUsage.rss();
    this.sampledAt = now;
  }
}
