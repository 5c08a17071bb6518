import type { Field } from '../document/model/model.js';
import type { Column } from '../sql/table.js';

/** The column that a condition can compare, if the field has one. */
export function comparableColumn(field: Field): Column | undefined {
  const { role } = field;
  if (role) return role === 'owner' || role === 'status' || role === 'privacy' ? role : undefined;
  const isScalar = !['json', 'date', 'timestamp'].includes(field.type);
  return isScalar && field.column && !field.encrypted ? field : undefined;
}

/** The value as PostgreSQL reads it into the field's column, or `undefined` if the column cannot hold it. */
export function columnValue(field: Field, value: unknown): string | undefined {
  if (!['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return undefined;
  const text = String(value);
  return fits(field, text) ? text : undefined;
}

function fits(field: Field, text: string): boolean {
  switch (field.type) {
    case 'boolean':
      return text === 'true' || text === 'false';
    case 'int32':
    case 'int64': {
      const bits = field.type === 'int32' ? 32 : 64;
      return /^-?\d+$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
    }
    case 'number':
      return /^-?\d+(\.\d+)?(e[+-]?\d{1,3})?$/i.test(text);
    case 'uuid':
      return /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text);
    case 'date':
    case 'timestamp': {
      const day = /^\d{4}-\d\d-\d\d/.exec(text)?.[0];
      return day !== undefined && new Date(day).toJSON() === `${day}T00:00:00.000Z`;
    }
    default:
      return !text.includes('\0');
  }
}
