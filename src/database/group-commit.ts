import { Problem } from '../support/problem.js';
import type { ConnectionPool } from './connection-pool.js';
import { actingAs, lockTimeout, type BoundStatement } from './connection.js';
import { isOutage } from './failures.js';
import type { RawRow, Statement } from './sql.js';

interface Write extends BoundStatement {
  actor?: string;
  resolve: (rows: RawRow[] | Promise<RawRow[]>) => void;
  reject: (error: unknown) => void;
}

/** Larger groups would leave the server idle while this process answers them. */
const maxGroupSize = 16;

/** A write that has to wait for a row must not make the rest of its group wait, or deadlock with another group. */
const shortLockTimeout = lockTimeout('20ms');

/**
 * Commits the single-statement writes of one event-loop iteration together, so that they share a round trip and a WAL
 * flush. None is acknowledged before that commit. If one fails, all are rolled back and retried one by one.
 */
export class GroupCommit {
  private waiting: Write[] = [];

  constructor(
    private readonly pool: ConnectionPool,
    private readonly runSingle: (write: BoundStatement & { actor?: string }) => Promise<RawRow[]>,
  ) {}

  write(statement: Statement, values: readonly unknown[], actor?: string): Promise<RawRow[]> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ statement, values, actor, resolve, reject }) === 1)
        setImmediate(() => this.flush());
    });
  }

  private flush(): void {
    while (this.waiting.length > 0) void this.commit(this.waiting.splice(0, maxGroupSize));
  }

  private async commit(group: readonly Write[]): Promise<void> {
    if (group.length === 1) return this.runSeparately(group);
    const batch = [shortLockTimeout];
    const positions = group.map((write, index) => {
      if (write.actor !== group[index - 1]?.actor) batch.push(actingAs(write.actor));
      return batch.push(write) - 1;
    });
    try {
      const results = await this.pool.use((connection) => connection.runBatch(batch));
      group.forEach(({ resolve }, index) => resolve(results[positions[index] as number] ?? []));
    } catch (error) {
      // After a lost connection it is unknown whether the group was committed, so it must not be retried.
      if (error instanceof Problem && isOutage(error.cause)) for (const { reject } of group) reject(error);
      else this.runSeparately(group);
    }
  }

  private runSeparately(group: readonly Write[]): void {
    for (const write of group) write.resolve(this.runSingle(write));
  }
}
