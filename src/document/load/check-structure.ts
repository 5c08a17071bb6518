import { createRequire } from 'node:module';
import { Ajv, type ErrorObject, type SchemaObject, type ValidateFunction } from 'ajv';
import type { SourceLocation } from '../../support/setup-error.js';
import { asJson, asList, mapValues, pointerPath, type Json } from '../model/json.js';
import { Fault, type Findings } from './faults.js';
import { httpMethods } from './grammar.js';
import { leaveOut } from './leave-out.js';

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
 * real documents are full of errors in examples and prose, and schemas were checked while bundling. An operation that
 * is not valid is left out.
 */
export function checkStructure(
  document: Json,
  findings: Findings,
  placeAt: (path: string[]) => SourceLocation,
): void {
  validate ??= compileOpenApiSchema();
  if (validate(outlineOf(document))) return;
  const errors = (validate.errors ?? [])
    .map((error) => ({ error, path: pointerPath(error.instancePath) }))
    .sort((one, other) => other.error.instancePath.length - one.error.instancePath.length);
  const whole = errors.find(({ path }) => path[0] !== 'paths' || path.length < 3);
  if (whole) throw faultFor(whole.error, whole.path, placeAt);
  leaveOut(document, findings, ({ path: route, method }) => {
    const own = errors.find(
      ({ path }) => path[1] === route && [method, 'parameters'].includes(path[2] ?? ''),
    );
    return own && faultFor(own.error, own.path, placeAt);
  });
}

function faultFor(error: ErrorObject, path: string[], placeAt: (path: string[]) => SourceLocation): Fault {
  const params: Partial<Record<string, string>> = error.params;
  const { additionalProperty: unknown, missingProperty: missing } = params;
  const subject = path.length > 0 ? `"${path.at(-1) ?? ''}"` : 'it';
  const problem = unknown ? `cannot have the member "${unknown}"` : (error.message ?? 'is wrong');
  return new Fault(
    `The document is not valid OpenAPI: ${subject} ${problem}.`,
    placeAt(unknown ? [...path, unknown] : path),
    missing ? `add "${missing}"` : 'correct it as the OpenAPI specification describes',
  );
}

function outlineOf({ info, servers, security, paths }: Json): Json {
  return {
    openapi: '3.0.3',
    info: info && { title: asJson(info).title, version: asJson(info).version },
    servers: withoutRepeats(asList(servers).map((server) => ({ url: asJson(server).url }))),
    security: withoutRepeats(security),
    paths: paths && mapValues(paths, (item) => outlineOfPath(asJson(item))),
  };
}

function outlineOfPath(item: Json): Json {
  const outline: Json = { parameters: outlineOfParameters(item.parameters) };
  for (const method of httpMethods)
    if (item[method]) outline[method] = outlineOfOperation(asJson(item[method]));
  return outline;
}

function outlineOfOperation(operation: Json): Json {
  const { operationId, security, parameters, requestBody } = operation;
  const { content, required } = asJson(requestBody);
  return {
    operationId,
    security: withoutRepeats(security),
    parameters: outlineOfParameters(parameters),
    requestBody: requestBody && { content: content && {}, required },
    // The statuses were put right while bundling.
    responses: { default: { description: '' } },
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
