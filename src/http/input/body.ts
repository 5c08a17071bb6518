import { isUtf8 } from 'node:buffer';
import type { FastifyRequest } from 'fastify';
import type { RequestBody, Schema } from '../../document/model/model.js';
import { setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { isJsonType } from '../answer.js';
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
  const accepted = body.schema
    ? ['application/json', ...body.mediaTypes.filter((one) => formTypes.has(one))]
    : body.mediaTypes;
  throw new Problem(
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
