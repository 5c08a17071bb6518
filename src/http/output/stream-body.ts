import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { abandoned } from '../../database/failures.js';

/** What a controller has returned, if it is a Node or a web stream. */
export function asStream(body: unknown): Readable | undefined {
  const stream = body instanceof ReadableStream ? Readable.fromWeb(body) : body;
  // It may fail before anyone reads it, and an error without a listener ends the process.
  return stream instanceof Readable ? stream.on('error', () => undefined) : undefined;
}

/**
 * Waits for the first chunk, so that a stream which fails at once still gets an error reply. A later failure can only
 * cut the connection. The source is destroyed when the result is, or when the client goes.
 */
export async function startStream(
  source: Readable,
  { raw: { socket }, method, log }: FastifyRequest,
): Promise<Readable | undefined> {
  const stop = (): void => void source.destroy();
  socket.once('close', stop);
  source.once('close', () => socket.off('close', stop));
  if (socket.destroyed) stop();

  const chunks = source[Symbol.asyncIterator]();
  const first = await chunks.next().catch((error: unknown) => {
    throw socket.destroyed ? abandoned() : error;
  });
  if (method === 'HEAD') return void stop();
  async function* all(): AsyncGenerator {
    for (let next = first; !next.done; next = await chunks.next()) yield next.value;
  }
  return Readable.from(all(), { objectMode: false })
    .on('error', ({ message }) => source.errored && log.error({ cause: message }, 'the reply was cut off'))
    .on('close', stop);
}
