import type { Schema } from './schema.js';
import { isDecimalText, typeOf } from './schemas.js';

export type FieldType =
  'string' | 'uuid' | 'date' | 'timestamp' | 'int32' | 'int64' | 'number' | 'boolean' | 'json';

const typeByFormat = new Map<string | undefined, FieldType>([
  ['uuid', 'uuid'],
  ['date', 'date'],
  ['date-time', 'timestamp'],
]);

export function fieldTypeOf(schema: Schema): FieldType {
  const type = typeOf(schema);
  if (isDecimalText(schema)) return 'number';
  if (type === 'string') return typeByFormat.get(schema.format) ?? 'string';
  if (type === 'integer') return schema.format === 'int32' ? 'int32' : 'int64';
  return type === 'number' || type === 'boolean' ? type : 'json';
}
