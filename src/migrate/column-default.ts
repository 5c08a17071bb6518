import { quoteName, quoteText } from '../database/sql.js';
import type { Field, FieldType, Resource } from '../document/model/model.js';
import { stringifyJson } from '../support/json.js';
import { sequenceOf } from './constraints.js';

/** The column's SQL default, for existing rows and for rows that are inserted with plain SQL. */
export function columnDefault(resource: Resource, field: Field, maxLength = Infinity): string | undefined {
  if (field === resource.key) return keyDefault(resource);
  if (field.generated?.kind === 'uuid') return 'gen_random_uuid()';
  if (field.generated) {
    const length = Math.min(Math.max(12, Number(field.schema.constraints.minLength ?? 0)), maxLength);
    return `right(replace(gen_random_uuid()::text, '-', ''), ${length})`;
  }
  // A required field has no fallback, but its default still backfills existing rows.
  const value = field.fallback ? field.fallback.value : field.required ? field.schema.default : undefined;
  if (value === undefined || value === null) return undefined;
  const text = typeof value === 'string' && field.type !== 'json' ? value : stringifyJson(value);
  // Real documents have defaults that their own type forbids, and those must not stop the start.
  return isValid[field.type](text) && [...text].length <= maxLength ? quoteText(text) : undefined;
}

function keyDefault(resource: Resource): string | undefined {
  const { keySource, key } = resource;
  if (keySource.kind === 'sequence') return `nextval(${quoteText(quoteName(sequenceOf(resource)))})`;
  if (keySource.kind === 'uuid') return 'gen_random_uuid()';
  if (keySource.kind !== 'random' || key.type !== 'string') return undefined;
  return `${quoteText(keySource.prefix)} || right(gen_random_uuid()::text, 12)`;
}

export const isValid: Record<FieldType, (text: string) => boolean> = {
  string: (text) => !text.includes('\0'),
  uuid: (text) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text),
  date: isDate,
  timestamp: (text) =>
    /^.{10}T.{8}(\.\d+)?(Z|[+-]\d\d:\d\d)$/.test(text) &&
    isDate(text.slice(0, 10)) &&
    !Number.isNaN(Date.parse(text)),
  int32: (text) => isInteger(text, 32),
  int64: (text) => isInteger(text, 64),
  number: (text) => /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text),
  boolean: (text) => text === 'true' || text === 'false',
  json: (text) => !text.includes('\\u0000'),
};

function isDate(text: string): boolean {
  return /^(?!0000)\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}

function isInteger(text: string, bits: number): boolean {
  return /^-?\d+$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
}
