import type { Socket } from 'node:net';
import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import { withIdleTimeout } from '../../support/idle-timeout.js';
import { Problem } from '../../support/problem.js';

/** The connections whose current request may take longer than `request_timeout` to arrive. */
export const socketsWithoutDeadline = new WeakSet<Socket>();

/** The body as it arrives. It fails with a `Problem` if the client stops sending. */
export async function* bodyChunks({ raw }: FastifyRequest): AsyncGenerator<Buffer> {
  try {
    // The connection has to outlive the body, to carry the reply.
    yield* raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  } catch (cause) {
    if (!raw.readableAborted) throw cause;
    throw new Problem('bad-input', 'The body is incomplete.', { cause });
  }
}

/** As `bodyChunks`, but `request_timeout` limits each pause, and not the whole. */
export async function* longBodyChunks(request: FastifyRequest, settings: Settings): AsyncGenerator<Buffer> {
  const { socket } = request.raw;
  const seconds = settings.request_timeout;
  const stalled = (): Problem =>
    new Problem('request-timeout', `Nothing of the body arrived for ${seconds} seconds (request_timeout).`);
  socketsWithoutDeadline.add(socket);
  try {
    yield* withIdleTimeout(bodyChunks(request), seconds * 1000, stalled);
  } finally {
    socketsWithoutDeadline.delete(socket);
  }
}
