import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Caller } from '../../access/caller.js';
import type { Resource } from '../../document/model/model.js';
import type { CallerReference } from '../auth/callers.js';

export interface StreamOptions {
  caller: Caller;
  /** Absent for an anonymous caller. */
  reference?: CallerReference;
  /** Whom it counts against. */
  client: string;
  resources: readonly Resource[];
  /** The id of the last entry that has been sent, or passed over. */
  position: number;
  socket: Socket;
}

/** One open stream. It keeps no backlog, only its place in the log. */
export class EventStream {
  caller: Caller;
  position: number;
  readonly resources: readonly Resource[];
  private response?: ServerResponse;
  private blockedSince?: number;

  constructor(readonly options: StreamOptions) {
    ({ caller: this.caller, position: this.position, resources: this.resources } = options);
  }

  /** Whether its client has taken all that was written. */
  get isReady(): boolean {
    return this.response !== undefined && !this.response.writableEnded && this.blockedSince === undefined;
  }

  /** In milliseconds. */
  get blockedFor(): number {
    return performance.now() - (this.blockedSince ?? Infinity);
  }

  attach(response: ServerResponse, onReady: () => void): void {
    this.response = response;
    response.on('drain', () => {
      this.blockedSince = undefined;
      onReady();
    });
    this.sendPosition();
    onReady();
  }

  write(events: Buffer | string): void {
    if (this.response?.writableEnded === false && !this.response.write(events))
      this.blockedSince ??= performance.now();
  }

  /** It is no event. It keeps proxies from closing the stream, and lets a client that has had none resume without a gap. */
  sendPosition(): void {
    this.write(`id: ${this.position}\n\n`);
  }

  /** A reset also frees the kernel's buffers. */
  end(): void {
    if (this.isReady) this.response?.end();
    else if (!this.options.socket.destroyed) this.options.socket.resetAndDestroy();
  }
}
