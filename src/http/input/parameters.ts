import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import { inText } from '../../crud/read/text-filter.js';
import type { Operation, Parameter, ParameterUse, Schema } from '../../document/model/model.js';
import { elementOf } from '../../document/model/schemas.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { isCalendarDay } from '../../support/times.js';
import { parametersOf } from '../protocol/default-parameters.js';
import { routerName } from '../protocol/routes.js';
import { inCookies, parameterValue, type Written } from './parameter-value.js';
import { QueryNames } from './query-names.js';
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

const namingUses = new Set<ParameterUse['kind']>(['expand', 'fields', 'sort']);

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
  private readonly queryNames: QueryNames;

  constructor(
    operation: Operation,
    private readonly context: { settings: Settings; validator: Validator; hasOwnCode: boolean },
  ) {
    const keyOf = ({ name, in: place }: Parameter): string =>
      place === 'path' ? routerName(operation, name) : place === 'header' ? name.toLowerCase() : name;
    const isTaken = ({ use }: Parameter): boolean => context.hasOwnCode && 'unlessOverridden' in use;
    const all = parametersOf(operation, context.settings).map((parameter): Parameter =>
      isTaken(parameter) ? { ...parameter, use: { kind: 'controller' } } : parameter,
    );
    this.parameters = all
      .map((parameter) => ({ parameter, key: keyOf(parameter) }))
      .filter(({ parameter, key }) => parameter.in !== 'header' || !reservedHeaders.has(key));
    this.queryNames = new QueryNames(operation, all, context.settings);
  }

  read(request: FastifyRequest): Arguments {
    const found: Arguments = { params: {}, query: {}, all: [] };
    const query = this.queryNames.sort(request.query as Record<string, string | string[]>);
    for (const { parameter, key } of this.parameters) {
      const written =
        parameter.in === 'query' ? query?.get(parameter) : this.outsideQuery(request, parameter, key);
      const sent = written === undefined ? undefined : this.valueOf(parameter, written);
      const value = sent ?? parameter.schema.default ?? undefined;
      if (sent === undefined && parameter.required) throw Problem.field(parameter.name, 'is required');
      if (value === undefined) continue;
      found.all.push({ parameter, value, sent: sent !== undefined });
      if (parameter.in === 'path') setMember(found.params, parameter.name, value);
      if (parameter.in === 'query') setMember(found.query, parameter.name, value);
    }
    return found;
  }

  private outsideQuery(request: FastifyRequest, parameter: Parameter, key: string): Written | undefined {
    if (parameter.in === 'cookie')
      return inCookies(parameter, request.headers.cookie, this.context.settings.edition);
    return memberOf(parameter.in === 'path' ? request.params : request.headers, key) as Written | undefined;
  }

  private valueOf(parameter: Parameter, written: Written): unknown {
    const { name, schema, use } = parameter;
    const { settings, validator, hasOwnCode } = this.context;
    // Forms and generated clients send an empty value for one that was not filled in.
    const isBlank =
      written === '' && parameter.in === 'query' && use.kind !== 'field' && use.kind !== 'controller';
    if (isBlank) return undefined;
    if (use.kind === 'filter') return readFilter(name, written, settings);
    if (use.kind === 'unsupported' && !hasOwnCode)
      throw Problem.field(name, `is not supported: ${use.reason}`);

    // Clients send a list of names joined by commas, or as a repeated parameter.
    const isNames = Array.isArray(written) && namingUses.has(use.kind) && !schema.items;
    const value = parameterValue(
      parameter,
      isNames ? commaSeparated(written).join() : written,
      settings.json_depth_max,
    );
    if (use.kind === 'key' && Array.isArray(value) && value.length > settings.delete_ids_max) {
      throw Problem.field(name, `names more than ${settings.delete_ids_max} records (delete_ids_max)`);
    }
    const checked =
      use.kind === 'field' && use.field.type === 'timestamp' ? withDaysAsTimes(schema, value) : value;
    validator.require(schema, checked, { whole: name, prefix: `${name}.` });
    return value;
  }
}

export function readFilter(name: string, written: Written, settings: Settings): Members {
  const { filter_bytes_max: bytesMax, json_depth_max: maxDepth } = settings;
  if (Array.isArray(written)) throw Problem.field(name, 'must be given only once');
  const text = typeof written === 'string' ? written : JSON.stringify(written);
  if (Buffer.byteLength(text) > bytesMax)
    throw Problem.field(name, `is longer than ${bytesMax} bytes (filter_bytes_max)`);
  const filter = readJson(text, name, maxDepth);
  if (!isObject(filter)) throw Problem.field(name, 'must be a JSON object');
  return text === written ? filter : inText(filter);
}

/** A date will do for a date-time that a field is compared with. */
function withDaysAsTimes(schema: Schema, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => withDaysAsTimes(elementOf(schema), item));
  const isDay = schema.format === 'date-time' && typeof value === 'string' && isCalendarDay(value);
  return isDay ? `${value}T00:00:00Z` : value;
}
