import type { JsonType, Schema } from './schema.js';

/**
 * Among the constraints of a schema that was read under edition 2, which holds values to them exactly. Under edition 1
 * that would refuse what was accepted, or change a column's type or default.
 */
export const strictKeyword = 'x-strict';

export function makeSchema(members: Partial<Schema> = {}): Schema {
  return { constraints: {}, extensions: {}, ...members };
}

export function isNullable(schema: Schema): boolean {
  return schema.types?.includes('null') ?? true;
}

/** The one type that a schema has beside `null`, if it has just one. */
export function typeOf(schema: Schema | undefined): JsonType | undefined {
  const types = schema?.types?.filter((type) => type !== 'null') ?? [];
  if (types.length === 2 && types.includes('integer') && types.includes('number')) return 'number';
  return types.length === 1 ? types[0] : undefined;
}

/** Whether its values are numbers, if only inside strings. */
export function isNumeric(schema: Schema | undefined): boolean {
  return typeOf(schema) === 'integer' || typeOf(schema) === 'number' || isDecimalText(schema);
}

export function isDecimalFormat(format: unknown): boolean {
  return typeof format === 'string' && /^(big-?)?decimal(128)?$/i.test(format);
}

/** Whether its values are numbers that are written as strings, such as `"9.00"`. */
export function isDecimalText(schema: Schema | undefined): boolean {
  return !!schema && isStrict(schema) && isDecimalFormat(schema.format) && typeOf(schema) === 'string';
}

export function isStrict({ constraints }: Schema): boolean {
  return constraints[strictKeyword] === true;
}

export function isScalar(schema: Schema | undefined): boolean {
  return isNumeric(schema) || typeOf(schema) === 'string' || typeOf(schema) === 'boolean';
}

/** The schema of one value: an array's item, else the schema itself. */
export function elementOf(schema: Schema): Schema {
  return typeOf(schema) === 'array' ? (schema.items ?? makeSchema()) : schema;
}

export function branchesOf(schema: Schema): Schema[] {
  return [...(schema.oneOf ?? []), ...(schema.anyOf ?? [])];
}

export function propertiesOf(schema: Schema | undefined): ReadonlyMap<string, Schema> {
  return schema?.properties ?? new Map<string, Schema>();
}

/** The names of the properties of any of these schemas, each once. */
export function propertyNames(schemas: readonly (Schema | undefined)[]): string[] {
  return [...new Set(schemas.flatMap((schema) => [...propertiesOf(schema).keys()]))];
}

/** The members of the objects inside a value, to any depth and in any alternative. */
export function innerMembers(schema: Schema): [name: string, schema: Schema][] {
  const members: [string, Schema][] = [];
  const found = new Set([schema]);
  for (const one of found) {
    const { additionalProperties: others, patternProperties = [], items, prefixItems = [] } = one;
    const named = [...propertiesOf(one), ...patternProperties];
    if (typeof others === 'object') named.push(['', others]);
    members.push(...named);
    for (const inner of [...named.map(([, member]) => member), items, ...prefixItems, ...branchesOf(one)])
      if (inner) found.add(inner);
  }
  return members;
}

/** Whether a value of one schema could be a value of the other, judging by types alone. */
export function typesAgree(first: Schema, second: Schema, depth = 0): boolean {
  if (!first.types || !second.types) return true;
  const family = (type: JsonType): JsonType => (type === 'integer' ? 'number' : type);
  const others = second.types.map(family);
  if (!first.types.some((type) => type !== 'null' && others.includes(family(type)))) {
    const areNullable = first.types.includes('null') && others.includes('null');
    return areNullable && Math.min(first.types.length, others.length) === 1;
  }
  return !first.items || !second.items || depth > 2 || typesAgree(first.items, second.items, depth + 1);
}

/** The constraints to check a value by. Several patterns are matched one by one, since joined they are not linear. */
export function checkedConstraints({ constraints }: Schema): Schema['constraints'] {
  return constraints.allOf ? { ...constraints, pattern: undefined } : constraints;
}

interface NumberRange {
  low: number;
  high: number;
  step: number;
  /** Whether a number is within the bounds. `low` and `high` themselves may be excluded. */
  fits: (value: number) => boolean;
}

export function numberRange({ constraints }: Schema): NumberRange {
  const bound = (keyword: string, otherwise: number): number => Number(constraints[keyword] ?? otherwise);
  const [above, below] = [bound('exclusiveMinimum', -Infinity), bound('exclusiveMaximum', Infinity)];
  const low = Math.max(bound('minimum', -Infinity), above);
  const high = Math.min(bound('maximum', Infinity), below);
  const fits = (value: number): boolean => value >= low && value <= high && value > above && value < below;
  return { low, high, step: bound('multipleOf', 1), fits };
}

/** The pairs of its `x-crud-renamed-values`. */
export function renamedValuesOf({ extensions }: Schema): [old: string, now: string][] | undefined {
  const renamed = extensions['renamed-values'] as Record<string, string> | undefined;
  return renamed && Object.entries(renamed);
}

export function orNull(schema: Schema): Schema {
  if (!schema.types || schema.types.includes('null')) return schema;
  const nothing = makeSchema({ types: ['null'] });
  const { types, enum: values, oneOf, anyOf } = schema;
  return {
    ...schema,
    types: [...types, 'null'],
    enum: values && [...values, null],
    oneOf: oneOf && [...oneOf, nothing],
    anyOf: anyOf && [...anyOf, nothing],
  };
}
