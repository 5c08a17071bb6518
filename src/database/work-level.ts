export type Effect = () => unknown;

/** An attempt that awaits a statement which waits for that attempt would otherwise hang. */
const waitMaxMs = 30_000;

/** What belongs to a unit of work itself, or to one attempt in it, and is undone with that. */
export class WorkLevel {
  aborted?: { error: unknown };
  afterCommit?: Effect[];
  afterRollback?: Effect[];
  /** Settles when the attempt that is open in this level ends. The level's own statements wait, or they would be undone with it. */
  attempt?: Promise<void>;
  #hasEnded = false;

  constructor(readonly outer?: WorkLevel) {}

  /** Code that outlives its attempt belongs to the level around that. */
  get current(): WorkLevel {
    return this.#hasEnded && this.outer ? this.outer.current : this;
  }

  /** Runs `run` with a level inside this one, and takes over its effects if it succeeds. */
  async nest<Result>(run: (inner: WorkLevel) => Promise<Result>): Promise<Result> {
    const inner = new WorkLevel(this);
    let end = (): void => undefined;
    this.attempt = new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(waitedTooLong)), waitMaxMs);
      end = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    // Only those who wait are told.
    this.attempt.catch(() => undefined);
    try {
      const result = await run(inner);
      if (inner.afterCommit) (this.afterCommit ??= []).push(...inner.afterCommit);
      if (inner.afterRollback) (this.afterRollback ??= []).push(...inner.afterRollback);
      return result;
    } finally {
      inner.#hasEnded = true;
      this.attempt = undefined;
      end();
    }
  }
}

const waitedTooLong = `A statement waited ${waitMaxMs / 1000} seconds for call.db.attempt() to end. An attempt must not await database work that began outside it.`;
