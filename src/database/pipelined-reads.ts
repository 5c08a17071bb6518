import type { Connection } from './connection.js';

const lanesMax = 4;
/** More in one write would leave the server's other cores idle. */
const batchMax = 32;
/** Past this a statement takes the pool, where waiting is bounded. */
const depthMax = 256;

/** A few connections that quick reads share. The reads of one turn of the event loop leave in one write. */
export class PipelinedReads {
  readonly #connect: () => Promise<Connection>;
  #lanes: Connection[] = [];
  #opening = false;
  #gathering: Connection | undefined;
  #gathered = 0;

  constructor(connect: () => Promise<Connection>) {
    this.#connect = connect;
  }

  /** The connection for one more read, unless none is open and moving. */
  pick(): Connection | undefined {
    if (this.#gathering && this.#gathered++ < batchMax) return this.#gathering;
    const lane = this.#leastBusy();
    if (!lane || lane.pending > 0) this.#widen();
    this.#gathering = lane;
    this.#gathered = 1;
    lane?.gather(() => (this.#gathering = undefined));
    return lane;
  }

  #leastBusy(): Connection | undefined {
    let best: Connection | undefined;
    for (const lane of this.#lanes) {
      // A read that proves slow, say behind a lock, must not collect others behind it.
      if (lane.broken || lane.silentTicks > 1) continue;
      if (lane.pending < (best?.pending ?? depthMax)) best = lane;
    }
    return best;
  }

  #widen(): void {
    if (this.#opening) return;
    this.#lanes = this.#lanes.filter((lane) => !lane.broken);
    if (this.#lanes.length >= lanesMax) return;
    this.#opening = true;
    void this.#connect()
      .then((lane) => this.#lanes.push(lane))
      // Reads take the pool meanwhile, and that reports the outage.
      .catch(() => undefined)
      .finally(() => (this.#opening = false));
  }
}
