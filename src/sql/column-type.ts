import type { Field, FieldType } from '../document/model/model.js';

export const sqlTypes = {
  string: 'text',
  uuid: 'uuid',
  date: 'date',
  timestamp: 'timestamptz',
  int32: 'integer',
  int64: 'bigint',
  number: 'numeric',
  boolean: 'boolean',
  json: 'jsonb',
} as const satisfies Record<FieldType, string>;

/** The SQL type to cast a field's value to. It has no length, since a cast to one would cut the value short. */
export function columnType(field: Pick<Field, 'type' | 'encrypted'>): string {
  return field.encrypted ? 'text' : sqlTypes[field.type];
}
