import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { memoize } from '../support/memoize.js';
import { smallBytes, type BufferBudget } from './buffer-budget.js';
import type { HttpResponse } from './protocol/http-response.js';

/** The replies that are written, but that their clients have not taken yet. */
export class PendingReplies {
  /** How many are large, or streams. Small ones queue by the thousand on one connection, and hold next to nothing. */
  large = 0;
  private pending = 0;
  /** The cleanup of each reply on a connection. One that is queued behind another gets no event when that closes. */
  private readonly endingsOf = memoize((socket: Socket) => {
    const endings = new Set<() => void>();
    socket.once('close', () => endings.forEach((end) => end()));
    return endings;
  });

  constructor(
    private readonly buffers: BufferBudget,
    private readonly timeoutMs: number,
  ) {}

  /** Follows a reply that has just been sent, and ends its connection if the client does not take it in time. */
  follow(response: ServerResponse, client: string, body: NonNullable<HttpResponse['body']>): void {
    const { socket } = response.req;
    if (response.writableFinished || socket.destroyed) return;
    const endings = this.endingsOf(socket);
    const stream = body instanceof Readable ? body : undefined;
    const bytes = body instanceof Readable ? 0 : Buffer.byteLength(body);
    const weight = Number(stream !== undefined || bytes > smallBytes);
    // A stream may last as long as it likes: only each wait for the client counts.
    const waitsForSource = (): boolean => !!stream && !stream.isPaused() && !response.writableEnded;
    // A reset also frees what the system holds for the connection.
    const deadline = setTimeout(
      () => (waitsForSource() ? deadline.refresh() : socket.resetAndDestroy()),
      this.timeoutMs,
    ).unref();
    for (const event of ['pause', 'end']) stream?.on(event, () => endings.has(end) && deadline.refresh());
    const end = (): void => {
      if (!endings.delete(end)) return;
      clearTimeout(deadline);
      stream?.destroy();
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
}
