import { finished, Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { abandoned } from '../../database/failures.js';
import { Problem } from '../../support/problem.js';
import type { HttpResponse } from '../protocol/http-response.js';

/** What a controller has returned, if it is a Node or a web stream. */
export function asStream(body: unknown): Readable | undefined {
  const stream = body instanceof ReadableStream ? Readable.fromWeb(body) : body;
  // It may fail before anyone reads it, and an error without a listener ends the process.
  return stream instanceof Readable ? stream.on('error', () => undefined) : undefined;
}

/** A request body that breaks off fails the request, even if the handler catches the error or never listens for it. */
export function failWithBody(body: unknown, result: Promise<HttpResponse>): Promise<HttpResponse> {
  if (!(body instanceof Readable)) return result;
  return new Promise((resolve, reject) => {
    body.on('error', (error) => error instanceof Problem && reject(error));
    result.then(resolve, reject);
  });
}

/** Destroys the stream of a response that will not be sent. Its handler may still be running. */
export function discardStream(result: Promise<HttpResponse> | undefined): void {
  result?.then(({ body }) => body instanceof Readable && body.destroy()).catch(() => undefined);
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
  finished(source, () => socket.off('close', stop));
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
