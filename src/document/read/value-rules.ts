import { isDeepStrictEqual } from 'node:util';
import { asList, asText, type Json } from '../model/json.js';
import { numberKeywords } from '../load/grammar.js';
import type { Edition, JsonType, Schema } from '../model/model.js';
import { strictKeyword } from '../model/schemas.js';

/** These hold schemas, and are passed on as written unless they refer to others. */
const conditionalKeywords = [
  ['if', 'then', 'else'],
  ['contains', 'minContains', 'maxContains'],
  ['propertyNames'],
  ['dependentSchemas'],
  ['dependentRequired'],
];

/** Pydantic gives a decimal no format, but a pattern that starts like this. */
const pydanticDecimal = '^(?!^[-+.]*$)[+-]?0*';

/** Merges the constraints of several raw schemas, except for their subschemas. */
export function mergeValueRules(
  parts: readonly Json[],
  nullable: boolean,
  edition: Edition = 1,
): Partial<Schema> {
  const last = (keyword: string): unknown => parts.findLast((part) => part[keyword] !== undefined)?.[keyword];
  const raw = mergeEnums(parts);
  const types = mergeTypes(parts) ?? impliedTypes(parts, raw);
  if (types && nullable && !types.includes('null')) types.push('null');
  // YAML reads the unquoted members of `enum: [1, 2]` as numbers even where the type is string.
  const isText = types?.every((type) => type === 'string' || type === 'null');
  const values = raw?.map((value) => (isText && isNumberOrBoolean(value) ? String(value) : value));
  if (values && nullable && !values.includes(null)) values.push(null);
  const acceptsNull = !values || values.includes(null);
  const constraints = mergeConstraints(parts);
  const isDecimal = edition >= 2 && asText(constraints.pattern)?.startsWith(pydanticDecimal);
  const format =
    last('type') === 'file' ? 'binary' : (asText(last('format')) ?? (isDecimal ? 'decimal' : undefined));
  if (edition >= 2 && (format !== undefined || Object.keys(constraints).length > 0))
    constraints[strictKeyword] = true;

  const rules: Partial<Schema> = {
    types: acceptsNull || types?.length === 1 ? types : types?.filter((type) => type !== 'null'),
    enum: values,
    format,
    title: asText(last('title')),
    description: asText(last('description')),
    example: last('example') ?? asList(last('examples'))[0],
    default: usableDefault(last('default'), types, values),
    readOnly: last('readOnly') === true || undefined,
    writeOnly: last('writeOnly') === true || undefined,
    constraints,
  };
  return Object.fromEntries(Object.entries(rules as Json).filter(([, value]) => value !== undefined));
}

function isNumberOrBoolean(value: unknown): value is number | boolean {
  return typeof value === 'number' || typeof value === 'boolean';
}

function mergeTypes(parts: readonly Json[]): JsonType[] | undefined {
  const lists = parts
    .filter((part) => part.type !== undefined)
    .map((part) => [part.type].flat().map((type) => (type === 'file' ? 'string' : type) as JsonType));
  if (lists.length === 0) return undefined;
  return lists.reduce((earlier, later) => {
    const all = [...new Set([...earlier, ...later])];
    const shared = all.filter((one) => allows(earlier, one) && allows(later, one));
    // Generators write `type: object` beside a reference to anything at all.
    return shared.length > 0 ? shared : later.includes('object') ? earlier : later;
  });
}

function allows(types: readonly JsonType[], type: JsonType): boolean {
  return types.includes(type) || (type === 'integer' && types.includes('number'));
}

function impliedTypes(parts: readonly Json[], values: unknown[] | undefined): JsonType[] | undefined {
  if (values) return [...new Set(values.map(typeOfValue))];
  if (parts.some((part) => part.properties ?? part.additionalProperties)) return ['object'];
  return parts.some((part) => part.items) ? ['array'] : undefined;
}

function typeOfValue(value: unknown): JsonType {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  return Number.isInteger(value) ? 'integer' : (typeof value as JsonType);
}

function mergeEnums(parts: readonly Json[]): unknown[] | undefined {
  const lists = parts
    .map((part) => ('const' in part ? [part.const] : asList(part.enum)))
    .filter((list) => list.length > 0);
  if (lists.length === 0) return undefined;
  const merged = lists.reduce((earlier, later) => {
    const shared = later.filter((value) => earlier.some((other) => isDeepStrictEqual(value, other)));
    return shared.length > 0 ? shared : later;
  });
  return [...new Set(merged)];
}

/** A default that its own schema rejects could never be shown in a reply. */
function usableDefault(raw: unknown, types?: JsonType[], values?: unknown[]): unknown {
  const fits = (value: unknown): boolean => {
    if (values) return values.some((allowed) => isDeepStrictEqual(allowed, value));
    return !types || allows(types, typeOfValue(value));
  };
  if (raw === undefined) return undefined;
  const candidates: unknown[] = [raw];
  if (isNumberOrBoolean(raw)) candidates.push(String(raw));
  if (typeof raw === 'string' && /^(true|false|-?(0|[1-9]\d*)(\.\d+)?)$/.test(raw))
    candidates.push(JSON.parse(raw));
  return candidates.find(fits);
}

function mergeConstraints(parts: readonly Json[]): Json {
  const constraints: Json = {};
  for (const part of parts) {
    for (const [keyword, value] of boundsOf(part)) {
      const earlier = (constraints[keyword] ?? value) as number;
      constraints[keyword] = /min/i.test(keyword) ? Math.max(earlier, value) : Math.min(earlier, value);
    }
    if (part.uniqueItems === true) constraints.uniqueItems = true;
    for (const group of conditionalKeywords) {
      if (part[group[0] ?? ''] === undefined) continue;
      const members = group.filter((keyword) => keyword in part).map((keyword) => [keyword, part[keyword]]);
      if (!JSON.stringify(members).includes('"$ref"'))
        Object.assign(constraints, Object.fromEntries(members));
    }
  }
  const patterns = [...new Set(parts.flatMap((part) => asText(part.pattern) ?? []))];
  if (patterns.length === 1) constraints.pattern = patterns[0];
  if (patterns.length > 1) {
    constraints.pattern = `^${patterns.map((pattern) => `(?=[^]*?(?:${pattern}))`).join('')}`;
    constraints.allOf = patterns.map((pattern) => ({ pattern }));
  }
  return constraints;
}

/** OpenAPI 3.0 makes a bound exclusive with a flag beside it. */
function boundsOf(part: Json): [string, number][] {
  const keywords = [...numberKeywords, 'exclusiveMinimum', 'exclusiveMaximum'];
  return keywords.flatMap((keyword): [string, number][] => {
    const value = part[keyword];
    if (typeof value !== 'number' || !Number.isFinite(value) || (keyword === 'multipleOf' && value <= 0))
      return [];
    const exclusive = keyword.replace(/^m(in|ax)imum$/, 'exclusiveM$1imum');
    return [[part[exclusive] === true ? exclusive : keyword, value]];
  });
}
