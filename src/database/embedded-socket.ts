import { Duplex } from 'node:stream';
import type { PGlite } from '@electric-sql/pglite';

/** Stands in for the socket of a `pg.Client`, so that the same client code serves the embedded database. */
export class EmbeddedSocket extends Duplex {
  readonly #engine: PGlite;

  constructor(engine: PGlite) {
    super({ allowHalfOpen: false });
    this.#engine = engine;
  }

  connect(): void {
    process.nextTick(() => this.emit('connect'));
  }

  setNoDelay(): this {
    return this;
  }

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    // The engine blocks while it works, so other events get a turn before each statement.
    setImmediate(() => {
      try {
        const reply = this.#engine.execProtocolRawSync(Buffer.concat(chunks.map(({ chunk }) => chunk)));
        if (reply.length > 0) this.push(reply);
      } catch (error) {
        done(error as Error);
        return;
      }
      done();
    });
  }

  override _read(): void {
    // Replies are pushed as the engine gives them.
  }

  override _final(done: () => void): void {
    this.push(null);
    done();
  }
}
