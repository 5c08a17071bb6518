import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import type { RequestBody, Schema } from '../../document/model/model.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { groupBy } from '../../support/group-by.js';
import { setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { isJsonType } from '../protocol/http-response.js';
import { fromText } from './from-text.js';
import { readJson, requireStorable } from './read-json.js';

const formTypes = new Set(['application/x-www-form-urlencoded', 'multipart/form-data']);

export function mediaTypeOf(request: FastifyRequest): string {
  return essenceOf(request.headers['content-type'] ?? '');
}

function essenceOf(contentType: string): string {
  const end = contentType.indexOf(';');
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** The body as a value, not yet validated: JSON, a form, or bytes. `undefined` if there is none. */
export function parseBody(request: FastifyRequest, body: RequestBody, settings: Settings): unknown {
  const maxDepth = settings.json_depth_max;
  const bytes = request.body as Buffer | undefined;
  if (!bytes?.length) return undefined;
  const type = mediaTypeOf(request);
  if (body.schema && isJsonType(type)) {
    if (!isUtf8(bytes)) throw Problem.field('body', 'is not valid UTF-8');
    return readJson(bytes.toString().replace(/^\uFEFF/, ''), 'body', maxDepth);
  }
  if (!body.schema) {
    requireDeclaredType(body, type);
    return bytes;
  }
  if (formTypes.has(type) && body.mediaTypes.map(essenceOf).includes(type))
    return readForm(request, body.schema, maxDepth);
  throw unsupportedType(['application/json', ...body.mediaTypes.filter((one) => formTypes.has(one))]);
}

/** The body as a `Readable`, if there is one. It fails with a `Problem` if it is too large or the client stops sending. */
export function streamBody(request: FastifyRequest, body: RequestBody, settings: Settings): unknown {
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
    try {
      // The connection has to outlive the body, to carry the reply.
      for await (const chunk of request.raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
        if ((size += chunk.length) > bytesMax) break;
        yield chunk;
      }
    } catch (cause) {
      if (!request.raw.readableAborted) throw cause;
      throw new Problem('bad-input', 'The body is incomplete.', { cause });
    }
    if (size > bytesMax) throw tooLarge;
  }
  return Readable.from(chunks(), { objectMode: false });
}

function unsupportedType(accepted: readonly string[]): Problem {
  const detail = `The Content-Type of the body must be ${accepted.join(' or ')}.`;
  return new Problem('unsupported-media-type', detail);
}

function requireDeclaredType({ mediaTypes }: RequestBody, type: string): void {
  const matches = (declared: string): boolean =>
    declared === type ||
    declared === '*/*' ||
    (declared.endsWith('/*') && type.startsWith(declared.slice(0, -1)));
  if (!mediaTypes.map(essenceOf).some(matches)) throw unsupportedType(mediaTypes);
}

async function readForm(request: FastifyRequest, schema: Schema, maxDepth: number): Promise<Members> {
  const headers = { 'content-type': request.headers['content-type'] ?? '' };
  const form = await new Response(request.body as Buffer, { headers }).formData().catch(() => {
    throw Problem.field('body', 'is not a valid form');
  });

  const properties = propertiesOf(withVariants(schema));
  const values: Members = {};
  for (const [name, entries] of groupBy(form, ([key]) => key)) {
    const parts = entries.map(([, part]) => part);
    const property = properties.get(name);
    const isText = parts.every((part) => typeof part === 'string');
    const asSent = property?.types?.includes('array') || parts.length > 1 ? parts : parts[0];
    const value = property && isText ? fromText(property, parts, { label: name, maxDepth }) : asSent;
    setMember(values, name, value);
  }
  requireStorable(values, 'body', maxDepth);
  return values;
}
