import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Settings } from '../config/settings.js';
import { Problem } from '../support/problem.js';
import { socketsWithoutDeadline } from './input/body-chunks.js';
import { errorResponse } from './output/error-writer.js';

/** Maps an error that Fastify raises before the pipeline runs to a `Problem`. */
export function fromFastify(error: unknown): unknown {
  const { code, statusCode = 500 } = error as { code?: string; statusCode?: number };

  if (code === 'FST_ERR_BAD_URL') return new Problem('bad-input', 'The path is not validly percent-encoded.');
  if (statusCode === 415)
    return new Problem('unsupported-media-type', 'The Content-Type header is not valid.');
  const isCutOff = code === 'ECONNRESET' || code === 'ERR_STREAM_PREMATURE_CLOSE';
  if (statusCode >= 500 && !isCutOff) return error;
  return new Problem('bad-input', 'The request is not valid HTTP, or is incomplete.');
}

/**
 * Responds to a request that Node cannot parse, or that timed out. There is no request object then, only a socket.
 */
export function refuseOnSocket({ code }: { code?: string }, socket: Socket, settings: Settings): void {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT' && socketsWithoutDeadline.has(socket)) return;
  // A second response must not be written into the middle of another.
  const isAnswering = (socket as { _httpMessage?: { headersSent: boolean } | null })._httpMessage
    ?.headersSent;
  if (socket.writable && code !== 'ECONNRESET' && !isAnswering) {
    const context = { requestId: '', url: () => new URL('about:blank') };
    const { status, headers, body } = errorResponse(socketProblem(code, settings), context);
    const lines = [
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
      `content-type: ${String(headers['content-type'])}`,
      `content-length: ${Buffer.byteLength(String(body))}`,
      'connection: close',
    ];
    socket.write(`${lines.join('\r\n')}\r\n\r\n${String(body)}`);
  }
  socket.destroy();
}

function socketProblem(code: string | undefined, settings: Settings): Problem {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    const detail = `The request took over ${settings.request_timeout} seconds to arrive (request_timeout).`;
    return new Problem('request-timeout', detail);
  }
  if (code === 'HPE_HEADER_OVERFLOW') {
    const detail = `The URL and headers are longer than ${headerBytesMax(settings)} bytes.`;
    return new Problem('too-large', detail, { status: 431 });
  }
  return new Problem('bad-input', 'The request is not valid HTTP.');
}

/** Enough for the longest filter with every byte percent-encoded, plus Node's default of 16 KiB. */
export function headerBytesMax(settings: Settings): number {
  return 16_384 + 3 * settings.filter_bytes_max;
}
