import type { Connection } from './connection.js';

const maxConnections = 4;
/** More in one write would leave the server's other cores idle. */
const maxBatchSize = 32;
/** Beyond this many in flight, a read uses the pool, where waiting has a timeout. */
const maxInFlight = 256;

/** A few connections on which quick reads are pipelined. The reads of one event-loop iteration share a write. */
export class PipelinedReads {
  private connections: Connection[] = [];
  private opening = false;
  private batching: Connection | undefined;
  private batchSize = 0;

  constructor(private readonly connect: () => Promise<Connection>) {}

  /** The connection for the next read, or `undefined` if none is open and responsive. */
  pick(): Connection | undefined {
    if (this.batching && this.batchSize++ < maxBatchSize) return this.batching;
    const connection = this.leastBusy();
    if (!connection || connection.pending > 0) this.grow();
    this.batching = connection;
    this.batchSize = 1;
    connection?.batchWrites(() => (this.batching = undefined));
    return connection;
  }

  private leastBusy(): Connection | undefined {
    let best: Connection | undefined;
    for (const connection of this.connections) {
      // Reads must not queue behind a slow one, such as one that waits for a lock.
      if (connection.broken || connection.silentTicks > 1) continue;
      if (connection.pending < (best?.pending ?? maxInFlight)) best = connection;
    }
    return best;
  }

  private grow(): void {
    if (this.opening) return;
    this.connections = this.connections.filter((connection) => !connection.broken);
    if (this.connections.length >= maxConnections) return;
    this.opening = true;
    void this.connect()
      .then((connection) => this.connections.push(connection))
      // Reads fall back to the pool, which reports the outage.
      .catch(() => undefined)
      .finally(() => (this.opening = false));
  }
}
