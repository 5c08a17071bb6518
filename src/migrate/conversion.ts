import { quoteText } from '../database/sql.js';
import type { FieldType } from '../document/model/model.js';
import { sqlTypes } from '../sql/column-type.js';
import type { ValueShape } from './shape.js';

/** From narrow to wide. */
const numbers: readonly FieldType[] = ['int32', 'int64', 'number'];
const rfc3339 = String.raw`^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d))?$`;

export function declaredType({ type, maxLength }: ValueShape): string {
  return maxLength === undefined ? sqlTypes[type] : `varchar(${maxLength})`;
}

/** SQL for `value`, of type `from`, as type `to`. */
export function convert(value: string, from: FieldType, to: FieldType): string {
  if (from === to) return value;
  if (to === 'json') return `to_jsonb(${from === 'timestamp' ? asText(value, from) : value})`;
  if (to === 'string') return asText(value, from);
  if (numbers.includes(from) && numbers.includes(to)) return `${value}::${sqlTypes[to]}`;
  if (from === 'date' && to === 'timestamp') return `(${value}::timestamp AT TIME ZONE 'UTC')`;
  return `${asText(value, from)}::${sqlTypes[to]}`;
}

/** SQL that is true, or fails in a cast, for a value that the change would not keep. Absent if all are kept. */
export function lossCondition(value: string, from: ValueShape, to: ValueShape): string | undefined {
  const converted = convert(value, from.type, to.type);
  const conditions = from.type === to.type ? [] : typeLosses(value, converted, from.type, to.type);
  if (to.maxLength !== undefined && to.maxLength < (from.maxLength ?? Infinity)) {
    conditions.push(`length(${converted}) > ${to.maxLength}`);
  }
  const allowed = to.jsonTypes;
  if (allowed && !from.jsonTypes?.every((type) => allowed.includes(type))) {
    conditions.push(`jsonb_typeof(${converted}) NOT IN (${allowed.map(quoteText).join(', ')})`);
  }
  return conditions.length > 0 ? conditions.join(' OR ') : undefined;
}

export function isWiderNumber(from: FieldType, to: FieldType): boolean {
  return numbers.includes(from) && numbers.indexOf(to) > numbers.indexOf(from);
}

function typeLosses(value: string, converted: string, from: FieldType, to: FieldType): string[] {
  const widens =
    to === 'json' ||
    (to === 'string' && from !== 'json') ||
    (from === 'date' && to === 'timestamp') ||
    isWiderNumber(from, to);
  if (widens) return [];
  // A timestamp has many text forms, so a round trip cannot be compared.
  if (to === 'timestamp') {
    return [
      `${asText(value, from)} !~ ${quoteText(rfc3339)}`,
      `(${converted} IS NULL) <> (${value} IS NULL)`,
    ];
  }
  const losses = [`${convert(converted, to, from)} IS DISTINCT FROM ${value}`];
  // PostgreSQL accepts NaN and infinity, which a reply cannot represent.
  if (to === 'number' || to === 'date') losses.push(`${asText(value, from)} ~* 'nan|infinity'`);
  return losses;
}

function asText(value: string, type: FieldType): string {
  if (type === 'timestamp') return `((to_json(${value} AT TIME ZONE 'UTC') #>> '{}') || 'Z')`;
  return type === 'json' ? `(${value} #>> '{}')` : `${value}::text`;
}
