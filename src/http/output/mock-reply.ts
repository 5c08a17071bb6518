import { OpenAPIBackend, OpenAPIRouter } from 'openapi-backend';
import { emptyValue } from '../../document/model/empty-value.js';
import { asJson, type Json } from '../../document/model/json.js';
import type { Operation, Schema, ServiceModel } from '../../document/model/model.js';
import { branchesOf, propertiesOf, typeOf } from '../../document/model/schemas.js';
import { attempt } from '../../support/attempt.js';
import { stringifyJson } from '../../support/json.js';
import { memberOf } from '../../support/objects.js';
import { jsonTypeFor, type HttpResponse } from '../protocol/http-response.js';

/** Past this many values only required members are added, since schemas that refer to each other multiply. */
const valuesMax = 2000;

/** An operation's successful reply, made of the document's examples. */
export function mockReply(operation: Operation, { bundled }: ServiceModel): HttpResponse {
  const { status, mediaType, schema } = operation.reply;
  const headers = { 'x-mock': 'true' };
  if (mediaType === undefined) return { status, headers };

  const written = writtenContent(operation, bundled);
  const examples = Object.entries(asJson(written.examples)).filter(
    ([, one]) => memberOf(one, 'value') !== undefined,
  );
  const example = written.example ?? (schema ? undefined : (memberOf(written.schema, 'example') ?? ''));
  const media = {
    examples: examples.length > 0 ? Object.fromEntries(examples) : undefined,
    // In the schema, where `0` and `false` count too.
    schema: example === undefined && schema ? finite(schema, [], { left: valuesMax }) : { example },
  };
  const responses = { 200: { content: { [mediaType]: media } } };
  const definition = { paths: { '/': { get: { operationId: 'mock', responses } } } } as never;
  const backend = new OpenAPIBackend({ definition });
  // Not `init`, which would take a member "$ref" of an example for a reference.
  backend.router = new OpenAPIRouter({ definition });
  const value: unknown = backend.mockResponseForOperation('mock').mock;

  if (!schema) {
    const type = mediaType.includes('*') ? 'application/octet-stream' : mediaType;
    const body = typeof value === 'string' ? value : stringifyJson(value);
    return { status, headers: { ...headers, 'content-type': type }, body };
  }
  // Documents often quote an example of JSON as text.
  const isQuoted = typeof value === 'string' && ['object', 'array'].includes(typeOf(schema) ?? '');
  const body = isQuoted && attempt((): unknown => JSON.parse(value)) ? value : stringifyJson(value);
  return { status, headers: { ...headers, 'content-type': jsonTypeFor(mediaType) }, body };
}

function writtenContent({ path, method, reply }: Operation, bundled: Json): Json {
  const responses = asJson(
    memberOf(memberOf(memberOf(bundled.paths, path), method.toLowerCase()), 'responses'),
  );
  const response = responses[reply.status] ?? responses['2XX'] ?? responses['2xx'] ?? responses.default;
  const content = Object.entries(asJson(memberOf(response, 'content')));
  const [, media] =
    content.find(([type]) => type.toLowerCase().split(';')[0] === reply.mediaType) ?? content[0] ?? [];
  return asJson(media);
}

/** A schema as openapi-backend can walk it: a tree with one type at each place, and without write-only members. */
function finite(schema: Schema, around: readonly Schema[], budget: { left: number }): Json {
  const example = schema.example ?? schema.default ?? schema.enum?.[0];
  if (example !== undefined) return { example };
  const type = typeOf(schema);
  const isCut = (inner: Schema): boolean =>
    budget.left <= 0 || [...around, schema].includes(inner.items ?? inner);
  const within = (inner: Schema): Json =>
    isCut(inner) ? { example: emptyValue(inner) } : finite(inner, [...around, schema], budget);
  budget.left--;

  const [branch] = branchesOf(schema);
  if (propertiesOf(schema).size > 0) {
    const members = [...propertiesOf(schema), ...propertiesOf(branch)].filter(
      ([name, member]) => !member.writeOnly && (!isCut(member) || schema.required?.includes(name)),
    );
    return {
      type: 'object',
      properties: Object.fromEntries(members.map(([name, one]) => [name, within(one)])),
    };
  }
  if (branch) return within(branch);
  const { minItems, maxItems, ...others } = schema.constraints;
  if (type === 'array' && schema.items) return { type, items: within(schema.items), minItems, maxItems };
  // The library knows neither patterns, exclusive bounds nor most formats.
  const isPlain = type !== undefined && !schema.format && Object.keys(others).length === 0;
  return isPlain ? { type } : { example: emptyValue({ ...schema, types: type && [type] }) };
}
