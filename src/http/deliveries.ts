import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { smallBytes, type Buffers } from './buffers.js';

/** The replies that are written, but that their clients have not taken yet. */
export class Deliveries {
  /** How many are large. Small ones queue by the thousand on one connection, and hold next to nothing. */
  large = 0;
  private pending = 0;
  /** A reply that waits behind another on its connection hears nothing when that closes. */
  private readonly endings = new WeakMap<Socket, Set<() => void>>();

  /** `timeout` is in milliseconds. */
  constructor(
    private readonly buffers: Buffers,
    private readonly timeout: number,
  ) {}

  /** Follows a reply that has just been sent, and ends its connection if it does not leave in time. */
  follow(response: ServerResponse, client: string, bytes: number): void {
    const { socket } = response.req;
    if (response.writableFinished || socket.destroyed) return;
    const endings = this.endingsOf(socket);
    const weight = Number(bytes > smallBytes);
    // A reset also frees what the system holds for the connection.
    const deadline = setTimeout(() => socket.resetAndDestroy(), this.timeout).unref();
    const end = (): void => {
      if (!endings.delete(end)) return;
      clearTimeout(deadline);
      this.pending--;
      this.large -= weight;
      this.buffers.add(client, -bytes);
    };
    endings.add(end);
    response.once('finish', end);
    this.pending++;
    this.large += weight;
    this.buffers.add(client, bytes);
  }

  /** When a server stops, Node takes a connection for idle as soon as its reply is written, and cuts that off. */
  protect(server: Server): void {
    const closeIdle = server.closeIdleConnections.bind(server);
    server.closeIdleConnections = () => {
      if (this.pending === 0) closeIdle();
    };
  }

  private endingsOf(socket: Socket): Set<() => void> {
    const known = this.endings.get(socket);
    if (known) return known;
    const endings = new Set<() => void>();
    this.endings.set(socket, endings);
    socket.once('close', () => endings.forEach((end) => end()));
    return endings;
  }
}
