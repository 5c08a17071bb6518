import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import type { RequestBody, Schema } from '../../document/model/model.js';
import { setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { isJsonType } from '../protocol/http-response.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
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
export function parseBody(request: FastifyRequest, body: RequestBody, maxDepth: number): unknown {
  const bytes = request.body as Buffer | undefined;
  if (!bytes?.length) return undefined;
  const type = mediaTypeOf(request);
  if (body.schema && isJsonType(type)) {
    if (!isUtf8(bytes)) throw Problem.field('body', 'is not valid UTF-8');
    return readJson(bytes.toString().replace(/^\uFEFF/, ''), 'body', maxDepth);
  }
  const isDeclared = body.mediaTypes.some((declared) => matches(essenceOf(declared), type));
  if (isDeclared && !body.schema) return bytes;
  if (
    body.schema &&
    formTypes.has(type) &&
    body.mediaTypes.some((declared) => essenceOf(declared) === type)
  ) {
    return readForm(request, body.schema, maxDepth);
  }
  throw unsupportedType(
    body.schema
      ? ['application/json', ...body.mediaTypes.filter((one) => formTypes.has(one))]
      : body.mediaTypes,
  );
}

/** The bytes of the body as they arrive. It fails with a `Problem` past `bytesMax`, or if the client stops sending. */
export function streamBody(
  request: FastifyRequest,
  body: RequestBody,
  bytesMax: number,
): Readable | undefined {
  const length = Number(request.headers['content-length'] ?? 0);
  if (length === 0 && !request.headers['transfer-encoding']) {
    if (body.required) throw Problem.field('body', 'is required');
    return undefined;
  }
  if (!body.mediaTypes.some((declared) => matches(essenceOf(declared), mediaTypeOf(request))))
    throw unsupportedType(body.mediaTypes);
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
      throw request.raw.readableAborted
        ? new Problem('bad-input', 'The body is incomplete.', { cause })
        : cause;
    }
    if (size > bytesMax) throw tooLarge;
  }
  return Readable.from(chunks(), { objectMode: false });
}

function unsupportedType(accepted: readonly string[]): Problem {
  return new Problem(
    'unsupported-media-type',
    `The Content-Type of the body must be ${accepted.join(' or ')}.`,
  );
}

function matches(declared: string, type: string): boolean {
  return (
    declared === type ||
    declared === '*/*' ||
    (declared.endsWith('/*') && type.startsWith(declared.slice(0, -1)))
  );
}

async function readForm(request: FastifyRequest, schema: Schema, maxDepth: number): Promise<Members> {
  const headers = { 'content-type': request.headers['content-type'] ?? '' };
  const form = await new Response(request.body as Buffer, { headers }).formData().catch(() => {
    throw Problem.field('body', 'is not a valid form');
  });
  const byName = new Map<string, (string | Blob)[]>();
  for (const [name, part] of form) (byName.get(name) ?? byName.set(name, []).get(name))?.push(part);

  const properties = propertiesOf(withVariants(schema));
  const values: Members = {};
  for (const [name, parts] of byName) {
    const property = properties.get(name);
    const isText = parts.every((part) => typeof part === 'string');
    const asSent = property?.types?.includes('array') || parts.length > 1 ? parts : parts[0];
    setMember(
      values,
      name,
      property && isText ? fromText(property, parts, { label: name, maxDepth }) : asSent,
    );
  }
  requireStorable(values, 'body', maxDepth);
  return values;
}
