import { STATUS_CODES } from 'node:http';
import { emptyValue } from '../../document/model/empty-value.js';
import { linearPattern } from '../../document/model/linear-pattern.js';
import type { Operation, Schema } from '../../document/model/model.js';
import { normalizeName } from '../../document/model/names.js';
import { withVariants } from '../../document/model/variants.js';
import { stringifyJson } from '../../support/json.js';
import { memoize } from '../../support/memoize.js';
import { memberOf, setMember, type Members } from '../../support/objects.js';
import { problemDocument, problemTypes, Problem, type FieldError } from '../../support/problem.js';
import { jsonTypeFor, normalizeHeaders, type HttpResponse } from '../protocol/http-response.js';
import { validatesNull } from './projection.js';

export interface ErrorContext {
  operation?: Operation;
  requestId: string;
  /** The address that was asked for, without its query. */
  url: () => URL;
}

/** What an error schema is filled from: a problem, or one of its fields' errors. */
interface ErrorSource extends ErrorContext {
  problem: Problem;
  fieldError?: FieldError;
}

const depthMax = 4;

/** What tells a value that may have the format from a message, which has none. */
const formats = new Map([
  ...['uri', 'url', 'iri'].map((name) => [name, /^[a-z][\w+.-]*:\S*$/i] as const),
  ...['uri-reference', 'iri-reference', 'uri-template'].map((name) => [name, /^\S*$/] as const),
  ['date-time', /^\d{4}-\S+Z$/],
  ...'uuid uuid4 guid date time duration email hostname ipv4 ipv6 byte'
    .split(' ')
    .map((name) => [name, /(?!)/] as const),
]);

/** A message may quote the request, so its matching must take no longer than that of the request. */
const linearPatternOf = memoize(
  ({ constraints }: Schema) => linearPattern(String(constraints.pattern)) ?? null,
);

/** An RFC 9457 document, in the shape of the operation's own error schema if it declares one. */
export function errorResponse(thrown: Problem, context: ErrorContext): HttpResponse {
  const { invalidStatus } = context.operation ?? {};
  const { kind, message, errors, members } = thrown;
  const problem =
    invalidStatus && thrown.status === 400
      ? new Problem(kind, message, { errors, members, headers: thrown.headers, status: invalidStatus })
      : thrown;
  const { status } = problem;
  const document = problemDocument(problem);
  const byStatus = context.operation?.builtin ? undefined : context.operation?.errors;
  const declared =
    byStatus?.get(String(status)) ?? byStatus?.get(`${String(status)[0]}XX`) ?? byStatus?.get('default');
  const headers: HttpResponse['headers'] = {
    ...(status === 401 && { 'www-authenticate': 'Bearer' }),
    ...normalizeHeaders(problem.headers),
    'content-type': jsonTypeFor(declared?.mediaType ?? 'application/problem+json'),
  };
  if (declared?.mediaType === 'text/plain')
    return { status, headers: { ...headers, 'content-type': 'text/plain; charset=utf-8' }, body: message };
  const body = declared ? fill(declared.schema, '', { ...context, problem }, 0, document) : document;
  return { status, headers, body: stringifyJson(body ?? document) };
}

/** The value for a member of an error schema, judged by its name and type. `undefined` if nothing fits. */
function fill(
  declared: Schema,
  name: string,
  source: ErrorSource,
  depth: number,
  base: Members = {},
): unknown {
  const schema =
    (declared.types ?? declared.properties) ? declared : (withVariants(declared).at(1) ?? declared);
  const type =
    schema.types?.find((one) => one !== 'null') ?? (schema.properties || depth === 0 ? 'object' : 'string');
  if ('const' in schema.constraints) return schema.constraints.const;
  const word = name.replace(/[^a-z]/gi, '').toLowerCase();
  const isAboutErrors =
    depth === 0 || /error|detail|message|violation|issue|problem|invalid|^body$/.test(word);
  switch (type) {
    case 'object':
      return isAboutErrors && depth < depthMax ? fillObject(schema, source, depth, base) : undefined;
    case 'array':
      if (word === 'loc' && source.problem.status === 422) return locationOf(source);
      if (word === 'loc' || word === 'path') return source.fieldError?.field.split('.');
      return isAboutErrors && depth < depthMax ? fillList(schema, source, depth) : undefined;
    case 'boolean':
      return /^(success|ok)$/.test(word) ? false : word === 'error' || undefined;
    case 'string':
      return fit(schema, textFor(depth === 0 ? 'message' : word, schema, source), source.problem);
    default:
      if (/time/.test(word)) return Date.now();
      return /status|code$/.test(word) ? fit(schema, source.problem.status, source.problem) : undefined;
  }
}

function fillObject(schema: Schema, source: ErrorSource, depth: number, base: Members): Members {
  const { properties, additionalProperties: others, required = [] } = schema;
  const filled: Members = others === undefined || others === true ? { ...base } : {};
  if (!properties?.size && typeof others === 'object') {
    // A map from fields to their messages.
    for (const fieldError of errorsOf(source))
      setMember(filled, fieldError.field, fill(others, 'message', { ...source, fieldError }, depth + 1));
  }
  for (const [name, property] of properties ?? []) {
    const extension = memberOf(source.problem.members, name);
    const value = extension ?? fill(property, name, source, depth + 1);
    if (value !== undefined) setMember(filled, name, value);
    else if (required.includes(name))
      setMember(filled, name, validatesNull(property) ? null : emptyValue(property));
    else delete filled[name];
  }
  return filled;
}

function fillList(schema: Schema, source: ErrorSource, depth: number): unknown[] {
  const { items, constraints } = schema;
  const errors = errorsOf(source).slice(0, Number(constraints.maxItems ?? Infinity));
  if (!items) return errors;
  return errors.map(
    (fieldError) => fill(items, 'message', { ...source, fieldError }, depth + 1) ?? emptyValue(items),
  );
}

/** As FastAPI writes it: the part of the request, and then the path in that. */
function locationOf({ fieldError, operation }: ErrorSource): string[] | undefined {
  const path = fieldError?.field.split('.');
  const place =
    operation?.parameters.find(({ name }) => name === path?.[0])?.in ?? (operation?.body ? 'body' : 'query');
  return path && (path[0] === place ? path : [place, ...path]);
}

function errorsOf({ problem, fieldError }: ErrorSource): readonly FieldError[] {
  if (fieldError) return [fieldError];
  return problem.errors.length > 0 ? problem.errors : [{ field: 'request', message: problem.message }];
}

function textFor(word: string, schema: Schema, source: ErrorSource): string | undefined {
  const { problem, fieldError, requestId, url } = source;
  const isAboutField = fieldError !== undefined && problem.errors.includes(fieldError);
  if (schema.format === 'date-time' || /time/.test(word)) return new Date().toISOString();
  if (/^(field|name|param|parameter|property|target|pointer|path)$/.test(word) && fieldError)
    return fieldError.field;
  if (/^(path|instance|url|uri)$/.test(word))
    return /^ur[il]$/.test(schema.format ?? '') ? url().href : url().pathname;
  if (/(request|trace|correlation)id$/.test(word)) return requestId;
  if (word === 'type') return `urn:crudwright:problem:${problem.kind}`;
  if (word === 'title') return problemTypes[problem.kind].title;
  if (/^(http)?status(code)?$/.test(word)) return String(problem.status);
  if (/(code|kind|type)$/.test(word)) return problem.kind;
  if (/message|msg|details?$|description|error|reason/.test(word))
    return isAboutField ? `${fieldError.field} ${fieldError.message}` : problem.message;
  return undefined;
}

/** Keeps a value inside its schema's own limits. */
function fit(schema: Schema, value: string | number | undefined, problem: Problem): unknown {
  if (value === undefined) return undefined;
  const {
    minLength = 0,
    maxLength,
    minimum,
    maximum,
  } = schema.constraints as Partial<Record<string, number>>;
  if (schema.enum) {
    const nameOf = (text: unknown): string => normalizeName(String(text));
    const names = [value, problem.kind, problem.status, STATUS_CODES[problem.status], 'error', 'failure'];
    return names.flatMap((name) => schema.enum?.filter((option) => nameOf(option) === nameOf(name)))[0];
  }
  if (typeof value === 'number')
    return value >= (minimum ?? -Infinity) && value <= (maximum ?? Infinity) ? value : undefined;
  const { pattern } = schema.constraints;
  const text = value.slice(0, Math.min(maxLength ?? Infinity, pattern === undefined ? Infinity : 1000));
  const isOtherFormat =
    formats.get(schema.format ?? '')?.test(text) === false ||
    (typeof pattern === 'string' && !linearPatternOf(schema)?.test(text));
  return isOtherFormat || value.length < minLength ? undefined : text;
}
