import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { memoize } from '../support/memoize.js';
import { smallBytes, type BufferBudget } from './buffer-budget.js';
import type { HttpResponse } from './protocol/http-response.js';

/** Tracks the replies that are written, but that their clients have not read yet. */
export class PendingReplies {
  /** How many are large, or streams. Small ones use almost no memory, and thousands may queue on one connection. */
  large = 0;
  private pending = 0;
  /** The cleanup of each reply on a connection. One that is queued behind another gets no event when that closes. */
  private readonly cleanupsOf = memoize((socket: Socket) => {
    const cleanups = new Set<() => void>();
    socket.once('close', () => cleanups.forEach((end) => end()));
    return cleanups;
  });

  constructor(
    private readonly buffers: BufferBudget,
    private readonly timeoutMs: number,
  ) {}

  /** Tracks a reply that has just been sent, and closes its connection if the client does not read it in time. */
  track(response: ServerResponse, client: string, body: NonNullable<HttpResponse['body']>): void {
    const { socket } = response.req;
    if (response.writableFinished || socket.destroyed) return;
    const cleanups = this.cleanupsOf(socket);
    const stream = body instanceof Readable ? body : undefined;
    const bytes = body instanceof Readable ? 0 : Buffer.byteLength(body);
    const weight = Number(stream !== undefined || bytes > smallBytes);
    // The timeout applies to each wait for the client, and not to the whole stream.
    const waitsForSource = (): boolean => !!stream && !stream.isPaused() && !response.writableEnded;
    // A reset also frees the kernel's buffers.
    const deadline = setTimeout(
      () => (waitsForSource() ? deadline.refresh() : socket.resetAndDestroy()),
      this.timeoutMs,
    ).unref();
    for (const event of ['pause', 'end']) stream?.on(event, () => cleanups.has(end) && deadline.refresh());
    const end = (): void => {
      if (!cleanups.delete(end)) return;
      clearTimeout(deadline);
      stream?.destroy();
      this.pending--;
      this.large -= weight;
      this.buffers.add(client, -bytes);
    };
    cleanups.add(end);
    response.once('finish', end);
    this.pending++;
    this.large += weight;
    this.buffers.add(client, bytes);
  }

  /** At shutdown, Node treats a connection as idle once its reply is written, and would truncate the reply. */
  delayIdleClose(server: Server): void {
    const closeIdle = server.closeIdleConnections.bind(server);
    server.closeIdleConnections = () => {
      if (this.pending === 0) closeIdle();
    };
  }
}
