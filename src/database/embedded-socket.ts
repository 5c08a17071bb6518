import { Duplex } from 'node:stream';
import type { EmbeddedEngine } from './embedded-engine.js';

/** Stands in for the socket of a `pg.Client`, so that the same client code serves the embedded database. */
export class EmbeddedSocket extends Duplex {
  /** When the last reply came, by `performance.now()`. Infinite while a statement runs. */
  idleSince = Infinity;

  constructor(private readonly engine: EmbeddedEngine) {
    super({ allowHalfOpen: false });
  }

  connect(): void {
    process.nextTick(() => this.emit('connect'));
  }

  setNoDelay(): this {
    return this;
  }

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    this.idleSince = Infinity;
    this.engine.exchange(Buffer.concat(chunks.map(({ chunk }) => chunk))).then((reply) => {
      this.idleSince = performance.now();
      if (reply.length > 0) this.push(reply);
      done();
    }, done);
  }

  override _read(): void {
    // Replies are pushed as they arrive from the engine.
  }

  override _final(done: () => void): void {
    this.push(null);
    done();
  }
}
