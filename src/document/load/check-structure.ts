import { createRequire } from 'node:module';
import { Ajv, type SchemaObject, type ValidateFunction } from 'ajv';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { asJson, asList, mapValues, pointerPath, type Json } from '../model/json.js';
import { httpMethods } from './grammar.js';

let validate: ValidateFunction | undefined;

/** Compiling takes far longer than validating a document, so it is done once, and with nothing optional. */
function compileOpenApiSchema(): ValidateFunction {
  const require = createRequire(import.meta.url);
  const schema = require('openapi-schema-validator/dist/resources/openapi-3.0.json') as SchemaObject;
  // An outline has none of these, but for one trivial schema.
  const unused = ['schema', 'components', 'mediaType', 'header', 'link', 'example', 'callback'];
  const definitions = mapValues(
    schema.definitions,
    (definition, name) => unused.includes(name) || definition,
  );
  const quickly = { meta: false, validateSchema: false, inlineRefs: false, code: { optimize: false } };
  return new Ajv({ allErrors: true, strict: false, ...quickly }).compile({ ...schema, definitions });
}

/**
 * Validates the parts of a document that decide what is served against the OpenAPI schema. The rest is left out:
 * real documents are full of errors in examples and prose, and schemas were checked while bundling.
 */
export function checkStructure(document: Json, placeAt: (path: string[]) => SourceLocation): void {
  validate ??= compileOpenApiSchema();
  if (!validate(outlineOf(document))) {
    const errors = validate.errors ?? [];
    const error = errors.reduce((a, b) => (b.instancePath.length > a.instancePath.length ? b : a));
    const path = pointerPath(error.instancePath);
    const params: Partial<Record<string, string>> = error.params;
    const { additionalProperty: unknown, missingProperty: missing } = params;
    const subject = path.length > 0 ? `"${path.at(-1) ?? ''}"` : 'it';
    const problem = unknown ? `cannot have the member "${unknown}"` : (error.message ?? 'is wrong');
    throw new SetupError(`The document is not valid OpenAPI: ${subject} ${problem}.`, {
      place: placeAt(unknown ? [...path, unknown] : path),
      fix: missing ? `add "${missing}"` : fixFor(path),
      cause: errors,
    });
  }
}

function fixFor(path: readonly string[]): string {
  if (path.at(-1) === 'paths') return 'start each path with "/"';
  if (path.at(-1) === 'responses') return 'list the replies by status, such as 200, 4XX or default';
  if (path.at(-1) === 'in') return 'a body goes in "requestBody"';
  return 'correct it as the OpenAPI specification describes';
}

function outlineOf({ openapi, info, servers, security, paths }: Json): Json {
  const repliesAreOptional = !String(openapi).startsWith('3.0');
  return {
    openapi: '3.0.3',
    info: info && { title: asJson(info).title, version: asJson(info).version },
    servers: withoutRepeats(asList(servers).map((server) => ({ url: asJson(server).url }))),
    security: withoutRepeats(security),
    paths: paths && mapValues(paths, (item) => outlineOfPath(asJson(item), repliesAreOptional)),
  };
}

function outlineOfPath(item: Json, repliesAreOptional: boolean): Json {
  const outline: Json = { parameters: outlineOfParameters(item.parameters) };
  for (const method of httpMethods)
    if (item[method]) outline[method] = outlineOfOperation(asJson(item[method]), repliesAreOptional);
  return outline;
}

function outlineOfOperation(operation: Json, repliesAreOptional: boolean): Json {
  const { operationId, security, parameters, requestBody } = operation;
  const responses = operation.responses ?? (repliesAreOptional ? { default: {} } : undefined);
  const statuses = Object.keys(responses ?? {}).map((status) => status.replace(/xx$/, 'XX'));
  const { content, required } = asJson(requestBody);
  return {
    operationId,
    security: withoutRepeats(security),
    parameters: outlineOfParameters(parameters),
    requestBody: requestBody && { content: content && {}, required },
    responses: responses && Object.fromEntries(statuses.map((status) => [status, { description: '' }])),
  };
}

/** The schema wants the items of these lists to differ, but a repeat does no harm. */
function withoutRepeats(list: unknown): unknown {
  return Array.isArray(list) ? [...new Map(list.map((item) => [JSON.stringify(item), item])).values()] : list;
}

function outlineOfParameters(parameters: unknown): Json[] {
  return asList(parameters).map((parameter, index) => {
    const { name, in: location, required } = asJson(parameter);
    // A parameter that is listed twice does no harm.
    return { name, in: location, required, schema: { default: index } };
  });
}
