import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import type { RequestBody } from '../../document/model/model.js';
import { Problem } from '../../support/problem.js';
import { isJsonType } from '../protocol/http-response.js';
import { bodyChunks } from './body-chunks.js';
import { decodedBody } from './content-encoding.js';
import { readForm } from './read-form.js';
import { readJson } from './read-json.js';

const formTypes = new Set(['application/x-www-form-urlencoded', 'multipart/form-data']);

const noBytes = Buffer.alloc(0);

export function rawBodyOf(request: FastifyRequest): Buffer {
  return (request.body as Buffer | undefined) ?? noBytes;
}

export function mediaTypeOf(request: FastifyRequest): string {
  return essenceOf(request.headers['content-type'] ?? '');
}

function essenceOf(contentType: string): string {
  const end = contentType.indexOf(';');
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** The body as a value, not yet validated: JSON, a form, or bytes. `undefined` if there is none. */
export function parseBody(request: FastifyRequest, body: RequestBody, settings: Settings): unknown {
  const sent = rawBodyOf(request);
  if (sent.length === 0) return undefined;
  const type = mediaTypeOf(request);
  if (body.schema && isJsonType(type)) {
    const bytes = decodedBody(request, settings);
    if (!isUtf8(bytes)) throw Problem.field('body', 'is not valid UTF-8');
    return readJson(bytes.toString().replace(/^\uFEFF/, ''), 'body', settings.json_depth_max);
  }
  if (!body.schema) {
    requireDeclaredType(body, type);
    return sent;
  }
  if (formTypes.has(type) && body.mediaTypes.map(essenceOf).includes(type)) {
    const form = {
      bytes: decodedBody(request, settings),
      contentType: request.headers['content-type'] ?? '',
    };
    return readForm(form, body.schema, { settings, takesFiles: !body.record });
  }
  throw unsupportedType(['application/json', ...body.mediaTypes.filter((one) => formTypes.has(one))]);
}

/** The body as a `Readable`, if there is one. It fails with a `Problem` if it is too large or the client stops sending. */
export function streamBody(
  request: FastifyRequest,
  body: RequestBody,
  settings: Settings,
): Readable | undefined {
  const bytesMax = settings.stream_bytes_max;
  const length = Number(request.headers['content-length'] ?? 0);
  if (length === 0 && !request.headers['transfer-encoding']) {
    if (body.required) throw Problem.field('body', 'is required');
    return undefined;
  }
  requireDeclaredType(body, mediaTypeOf(request));
  const tooLarge = new Problem('too-large', `The body is larger than ${bytesMax} bytes (stream_bytes_max).`);
  if (length > bytesMax) throw tooLarge;

  async function* chunks(): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const chunk of bodyChunks(request)) {
      if ((size += chunk.length) > bytesMax) throw tooLarge;
      yield chunk;
    }
  }
  return Readable.from(chunks(), { objectMode: false });
}

function unsupportedType(accepted: readonly string[]): Problem {
  const detail = `The Content-Type of the body must be ${accepted.join(' or ')}.`;
  return new Problem('unsupported-media-type', detail);
}

/** Whether a declared media type, which may have a wildcard, covers this one. */
export function coversType(declared: string, type: string): boolean {
  if (declared === type || declared === '*/*') return true;
  return declared.endsWith('/*') && type.startsWith(declared.slice(0, -1));
}

export function requireDeclaredType({ mediaTypes }: Pick<RequestBody, 'mediaTypes'>, type: string): void {
  if (!mediaTypes.map(essenceOf).some((declared) => coversType(declared, type)))
    throw unsupportedType(mediaTypes);
}
