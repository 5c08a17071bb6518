import { OpenAPIRouter, type Document } from 'openapi-backend';
import { memberOf } from '../../support/objects.js';
import type { FileBody } from '../model/file-use.js';
import { asJson, asList, asText, type Json } from '../model/json.js';
import type { HttpMethod, Operation, RequestBody, Schema } from '../model/model.js';
import { makeSchema } from '../model/schemas.js';
import { contentOf, jsonTypes, readBest, readBody } from './read-content.js';
import { readExtensions } from './read-extensions.js';
import { fileTypesIn, readFileBody } from './read-files.js';
import { readParameters, type DeclaredParameter } from './read-parameters.js';
import { asksForLogin, keyParametersOf, oauthScopesOf, unenforcedSecurity } from './read-security.js';
import type { SchemaReader } from './schema-reader.js';
import { segmentsOf, type Segment } from './segments.js';

/** An operation as the document declares it, before anything is inferred. */
export interface Endpoint {
  method: HttpMethod;
  path: string;
  segments: Segment[];
  operationId?: string;
  extensions: Json;
  open: boolean;
  asksForLogin: boolean;
  /** The query parameters that carry credentials somewhere in the document. */
  keyParameters: readonly string[];
  unenforced: Operation['unenforced'];
  oauthScopes: string[][];
  parameters: DeclaredParameter[];
  body?: RequestBody;
  /** From edition 2 on, for a body that is nothing but files and the fields beside them. */
  files?: FileBody;
  reply: DeclaredReply;
  successStatuses: number[];
  errors: Operation['errors'];
  raw: Json;
}

export interface DeclaredReply {
  status: number;
  mediaType?: string;
  /** Absent unless the body is JSON. */
  schema?: Schema;
  headers: string[];
  /** The media types under which it is a file. */
  fileTypes?: string[];
}

export function readEndpoints(document: Json, schemas: SchemaReader): Endpoint[] {
  const listed = new OpenAPIRouter({ definition: document as unknown as Document }).getOperations();
  const keyParameters = keyParametersOf(document);
  return listed
    .filter(({ method }) => method !== 'trace')
    .map(({ path, method, parameters }) => {
      const pathItem = asJson(memberOf(document.paths, path));
      const raw = asJson(pathItem[method]);
      const responses = asJson(raw.responses);
      const successStatuses = successStatusesOf(responses);
      const requestBody = asJson(raw.requestBody);
      const body = readBody(requestBody, method, schemas);
      return {
        method: method.toUpperCase() as HttpMethod,
        path,
        segments: segmentsOf(path, schemas.edition),
        operationId: asText(raw.operationId),
        extensions: { ...readExtensions(pathItem), ...readExtensions(raw) },
        open: Array.isArray(raw.security) && raw.security.length === 0,
        asksForLogin: asksForLogin(document, raw),
        keyParameters,
        unenforced: unenforcedSecurity(document, raw),
        oauthScopes: oauthScopesOf(document, raw),
        parameters: readParameters(path, asList(parameters).map(asJson), schemas),
        body,
        files: schemas.edition >= 2 && body && !body.schema ? readFileBody(requestBody, schemas) : undefined,
        reply: readReply(responses, chooseStatus(method, successStatuses, responses), schemas),
        successStatuses,
        errors: readErrors(responses, schemas),
        raw,
      };
    });
}

function successStatusesOf(responses: Json): number[] {
  const statuses = Object.keys(responses)
    .filter((status) => /^[23]\d\d$/.test(status))
    .map(Number);
  const successes = statuses.filter((status) => status < 300);
  if (successes.length > 0 || '2XX' in responses || '2xx' in responses) return successes;
  return statuses.filter((status) => status !== 304);
}

/** Some generators list 200, 201 and 204 on everything, and describe only the one that is meant. */
function chooseStatus(method: string, statuses: readonly number[], responses: Json): number {
  const described = statuses.filter((status) => contentOf(asJson(responses[status])).size > 0);
  const candidates = described.length > 0 ? described : statuses;
  return method === 'post' && candidates.includes(201) ? 201 : (candidates[0] ?? 200);
}

function readReply(responses: Json, status: number, schemas: SchemaReader): DeclaredReply {
  const raw = asJson(responses[status] ?? responses['2XX'] ?? responses['2xx'] ?? responses.default);
  const headers = Object.keys(asJson(raw.headers));
  const content = contentOf(raw);
  if (status === 204 || status === 205 || content.size === 0) return { status, headers };
  const json = readBest(content, jsonTypes, schemas);
  if (json && json.schema.format !== 'binary') return { status, headers, ...json };
  return { status, headers, mediaType: [...content.keys()][0], fileTypes: fileTypesIn(raw, schemas) };
}

function readErrors(responses: Json, schemas: SchemaReader): Operation['errors'] {
  const errors: Operation['errors'] = new Map();
  // A `default` with no success beside it describes the success.
  const hasSuccess = Object.keys(responses).some((status) => /^[23]/.test(status));
  for (const [status, raw] of Object.entries(responses)) {
    if (!/^[45]/.test(status) && !(status === 'default' && hasSuccess)) continue;
    const content = contentOf(asJson(raw));
    const isText = schemas.edition >= 2 && [...content.keys()].join() === 'text/plain';
    const text = isText ? { mediaType: 'text/plain', schema: makeSchema({ types: ['string'] }) } : undefined;
    const declared = readBest(content, jsonTypes, schemas) ?? text;
    if (declared) errors.set(status.replace(/xx$/, 'XX'), declared);
  }
  return errors;
}
