import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import type { Operation, Parameter, ParameterUse } from '../../document/model/model.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { parametersOf } from '../protocol/default-parameters.js';
import { routerName } from '../protocol/routes.js';
import { fromText } from './from-text.js';
import { readJson } from './read-json.js';
import type { Validator } from './validator.js';

/** A parameter that has a value in this request: one that was sent, or else its default. */
export interface Argument {
  parameter: Parameter;
  value: unknown;
  sent: boolean;
}

export interface Arguments {
  params: Members;
  query: Members;
  all: Argument[];
}

/** OpenAPI says that declarations of these are to be ignored. */
const reservedHeaders = new Set(['accept', 'content-type', 'authorization']);

export function argumentFor(all: readonly Argument[], kind: ParameterUse['kind']): Argument | undefined {
  let byDefault: Argument | undefined;
  for (const argument of all) {
    if (argument.parameter.use.kind !== kind) continue;
    if (argument.sent) return argument;
    byDefault ??= argument;
  }
  return byDefault;
}

/** The items of a value that is sent as `a,b`, as a list, or as both. */
export function commaSeparated(value: unknown): string[] {
  const items = [value].flat().join(',').split(',');
  return items.map((item) => item.trim());
}

/** Reads the parameters of one operation. */
export class ParameterReader {
  private readonly parameters: { parameter: Parameter; key: string }[];

  constructor(
    operation: Operation,
    private readonly context: { settings: Settings; validator: Validator; hasOwnCode: boolean },
  ) {
    const keyOf = ({ name, in: place }: Parameter): string =>
      place === 'path' ? routerName(operation, name) : place === 'header' ? name.toLowerCase() : name;
    const isTaken = ({ use }: Parameter): boolean => context.hasOwnCode && 'unlessOverridden' in use;
    this.parameters = parametersOf(operation, context.settings)
      .map((parameter): Parameter =>
        isTaken(parameter) ? { ...parameter, use: { kind: 'controller' } } : parameter,
      )
      .map((parameter) => ({ parameter, key: keyOf(parameter) }))
      .filter(({ parameter, key }) => parameter.in !== 'header' || !reservedHeaders.has(key));
  }

  read(request: FastifyRequest): Arguments {
    const found: Arguments = { params: {}, query: {}, all: [] };
    for (const { parameter, key } of this.parameters) {
      const sent = this.valueOf(parameter, key, request);
      const value = sent ?? parameter.schema.default ?? undefined;
      if (sent === undefined && parameter.required) throw Problem.field(parameter.name, 'is required');
      if (value === undefined) continue;
      found.all.push({ parameter, value, sent: sent !== undefined });
      if (parameter.in === 'path') setMember(found.params, parameter.name, value);
      if (parameter.in === 'query') setMember(found.query, parameter.name, value);
    }
    return found;
  }

  private valueOf(parameter: Parameter, key: string, request: FastifyRequest): unknown {
    const text = textOf(request, parameter, key);
    const { name, schema, separator, use } = parameter;
    const { settings, validator, hasOwnCode } = this.context;
    const source = { label: name, separator, maxDepth: settings.json_depth_max };
    // Forms and generated clients send an empty value for one that was not filled in.
    const isBlank =
      text === '' && parameter.in === 'query' && use.kind !== 'field' && use.kind !== 'controller';
    if (isBlank) return undefined;
    if (text !== undefined && use.kind === 'filter') return readFilter(name, text, settings);

    // Clients send a list of paths joined by commas, or as a repeated parameter.
    const isPaths = Array.isArray(text) && (use.kind === 'expand' || use.kind === 'fields') && !schema.items;
    const value = isPaths
      ? text.join()
      : text === undefined
        ? spreadObject(parameter, request, source.maxDepth)
        : fromText(schema, text, source);
    if (value === undefined) return undefined;
    if (use.kind === 'unsupported' && !hasOwnCode)
      throw Problem.field(name, `is not supported: ${use.reason}`);
    if (use.kind === 'key' && Array.isArray(value) && value.length > settings.delete_ids_max) {
      throw Problem.field(name, `names more than ${settings.delete_ids_max} records (delete_ids_max)`);
    }
    validator.require(schema, value, { whole: name, prefix: `${name}.` });
    return value;
  }
}

export function readFilter(name: string, text: string | string[], settings: Settings): Members {
  const { filter_bytes_max: bytesMax, json_depth_max: maxDepth } = settings;
  if (typeof text !== 'string') throw Problem.field(name, 'must be given only once');
  if (Buffer.byteLength(text) > bytesMax)
    throw Problem.field(name, `is longer than ${bytesMax} bytes (filter_bytes_max)`);
  const filter = readJson(text, name, maxDepth);
  if (!isObject(filter)) throw Problem.field(name, 'must be a JSON object');
  return filter;
}

function textOf(request: FastifyRequest, parameter: Parameter, key: string): string | string[] | undefined {
  if (parameter.in === 'cookie') {
    const pairs = request.headers.cookie?.split(/;\s*/) ?? [];
    return pairs.find((pair) => pair.startsWith(`${key}=`))?.slice(key.length + 1);
  }
  const source =
    parameter.in === 'path' ? request.params : parameter.in === 'query' ? request.query : request.headers;
  return memberOf(source as object, key) as string | string[] | undefined;
}

/** An object in the query that is sent a member at a time, as `name[member]=value` or `member=value`. */
function spreadObject(parameter: Parameter, request: FastifyRequest, maxDepth: number): Members | undefined {
  const { name, in: place, schema } = parameter;
  if (place !== 'query' || !schema.types?.includes('object')) return undefined;
  let object: Members | undefined;
  for (const [key, text] of Object.entries(request.query as Record<string, string | string[]>)) {
    const isNested = key.startsWith(`${name}[`) && key.endsWith(']');
    const member = isNested ? key.slice(name.length + 1, -1) : key;
    const property = schema.properties?.get(member);
    if (!isNested && !property) continue;
    setMember((object ??= {}), member, property ? fromText(property, text, { label: key, maxDepth }) : text);
  }
  return object;
}
