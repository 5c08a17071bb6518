import type { Redis } from 'ioredis';
import { Problem } from '../support/problem.js';
import { BatchProgram, resultsOf, type ScriptCall } from './batch-program.js';
import { Store, type Script, type ScriptArgument, type ScriptResult } from './store.js';

interface PendingCall extends ScriptCall {
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

interface Batch {
  calls: PendingCall[];
  sentAt: number;
}

/** Milliseconds that Redis has to answer. */
const timeoutMs = 900;
/** A full batch is sent at once, so that Redis runs it while this process fills the next. */
const batchSizeMax = 32;
/** Errors which say that this server cannot serve for now, rather than that the call is wrong. */
const outage = /\b(READONLY|OOM|MISCONF|NOREPLICAS|MASTERDOWN|LOADING|BUSY)\b/;

/** Batches the calls of one event loop iteration into one Lua script, on one connection. */
export class RedisStore extends Store {
  private program = new BatchProgram();
  private loadedProgram?: BatchProgram;
  private queue: PendingCall[] = [];
  /** Oldest first. */
  private readonly inFlight = new Set<Batch>();
  private watchdog?: NodeJS.Timeout;
  /** Redis's clock less `performance.now()`, never underestimated. Unknown until a connection has answered. */
  private clockOffset?: number;

  constructor(
    private readonly redis: Redis,
    private readonly prefix: string,
  ) {
    super();
    redis.on('close', () => {
      this.loadedProgram = this.clockOffset = undefined;
      this.failInFlight(new Error('The connection to Redis closed.'));
    });
  }

  run<Args extends readonly ScriptArgument[], Result extends ScriptResult>(
    script: Script<Args, Result>,
    keys: readonly string[],
    args: Args,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (!this.program.has(script)) this.program = this.program.with(script);
      const waiting = this.queue.push({ script, keys, args, resolve, reject });
      if (waiting === 1) setImmediate(this.flush);
      else if (waiting === batchSizeMax) this.flush();
    });
  }

  async close(): Promise<void> {
    // Answers come in order, so this one is the last. If Redis is unreachable there is nothing to wait for.
    await this.ping().catch(() => undefined);
    clearTimeout(this.watchdog);
    this.redis.disconnect();
  }

  private readonly flush = (): void => {
    const calls = this.queue;
    if (calls.length === 0) return;
    this.queue = [];
    void this.send({ calls, sentAt: performance.now() });
    this.watchdog ??= this.watchAfter(timeoutMs);
  };

  private async send(batch: Batch): Promise<void> {
    this.inFlight.add(batch);
    try {
      const replies = await this.evaluate(batch);
      this.clockOffset = (replies[0] as number) - batch.sentAt;
      if (replies.length === 1) throw new Error('The calls reached Redis too late.');
      const results = resultsOf(batch.calls, replies);
      batch.calls.forEach((call, index) => {
        const reply = results[index];
        if (!(reply instanceof Error)) call.resolve(reply);
        else call.reject(outage.test(reply.message) ? this.unavailable(reply) : reply);
      });
    } catch (error) {
      const problem = this.unavailable(error);
      for (const call of batch.calls) call.reject(problem);
    } finally {
      this.inFlight.delete(batch);
    }
  }

  private async evaluate({ calls, sentAt }: Batch): Promise<unknown[]> {
    const { program, redis } = this;
    // A Redis that resumes after a stall must not run calls whose callers were told that they failed.
    const deadline = this.clockOffset === undefined ? 0 : Math.ceil(sentAt + this.clockOffset + timeoutMs);
    const args = [this.prefix, deadline, ...program.encode(calls, this.prefix)];
    if (this.loadedProgram === program) {
      try {
        return (await redis.evalsha(program.sha, 0, ...args)) as unknown[];
      } catch (error) {
        if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) throw error;
      }
    }
    if (redis.status === 'ready') this.loadedProgram = program;
    return (await redis.eval(program.source, 0, ...args)) as unknown[];
  }

  /** One timer serves all batches. It looks only after pending input is read, in case this process was the slow one. */
  private watchAfter(delay: number): NodeJS.Timeout {
    return setTimeout(() => setImmediate(this.watch), delay).unref();
  }

  private readonly watch = (): void => {
    this.watchdog = undefined;
    const [oldest] = this.inFlight;
    if (!oldest) return;
    const left = oldest.sentAt + timeoutMs - performance.now();
    if (left > 0) {
      this.watchdog = this.watchAfter(left);
      return;
    }
    const timeout = new Error(`Redis did not answer within ${timeoutMs} ms.`);
    this.failInFlight(timeout);
    this.redis.stream.destroy(timeout);
  };

  private failInFlight(cause: Error): void {
    const problem = this.unavailable(cause);
    for (const { calls } of this.inFlight) for (const call of calls) call.reject(problem);
    this.inFlight.clear();
  }

  private unavailable(cause: unknown): Problem {
    // After a failover this server is a replica, and a new connection finds the new master.
    if (cause instanceof Error && cause.message.includes('READONLY')) this.redis.stream.destroy(cause);
    return new Problem('unavailable', 'Redis is unavailable.', { headers: { 'retry-after': '1' }, cause });
  }
}
