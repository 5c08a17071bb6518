import { EntitySchema, type EntitySchemaColumnOptions, type ValueTransformer } from 'typeorm';
import { holdsExact, isNumberAsText, keepsDigits } from '../document/model/decimals.js';
import type { Field, Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { Decimal } from '../support/decimal.js';
import { parseExactJson, parseJson, stringifyJson } from '../support/json.js';
import { sqlTypes } from './column-type.js';
import { columnName } from './table.js';

/**
 * TypeORM marks soft deletion by a column that is NULL while the row is live, the reverse of ours. Entities declare
 * this column for it. No table has it: the condition is rewritten before it reaches the database.
 */
export const trashedMarker = '_trashed';

const bookkeeping: Record<string, EntitySchemaColumnOptions> = {
  [columnName('rowId')]: { type: 'bigint', primary: true, generated: 'increment' },
  [columnName('owner')]: { type: 'text', nullable: true },
  [columnName('privacy')]: { type: 'text', default: 'secret' },
  [columnName('status')]: { type: 'text', default: 'active' },
  [columnName('version')]: { type: 'integer', version: true },
  [columnName('created')]: { type: 'timestamptz', createDate: true },
  [columnName('modified')]: { type: 'timestamptz', updateDate: true },
  [trashedMarker]: {
    type: 'timestamptz',
    deleteDate: true,
    nullable: true,
    select: false,
    insert: false,
    update: false,
  },
};

/** TypeORM's entity, named as the resource and with a property for each field that has a column. */
export function entityOf(resource: Resource, cipher: AESEncrypt): EntitySchema {
  const { name, table, fields } = resource;
  const stored = [...fields.values()].filter(({ column }) => column !== undefined);
  const own = stored.map((field) => [field.name, columnOf(resource, field, cipher)] as const);
  const columns = { ...Object.fromEntries(own), ...bookkeeping };
  return new EntitySchema<Record<string, unknown>>({ name, tableName: table, columns });
}

function columnOf(resource: Resource, field: Field, cipher: AESEncrypt): EntitySchemaColumnOptions {
  const column = { name: field.column, nullable: !field.required };
  const parse = keepsDigits(field) || holdsExact(field.schema) ? parseExactJson : parseJson;
  if (field.encrypted) {
    const transformer = nullSafeTransformer(
      (value) => cipher.encrypt(stringifyJson(value)),
      (text) => parse(cipher.decrypt(text)),
    );
    return { ...column, type: 'text', transformer };
  }
  // pg returns `bigint` and `numeric` values as text.
  const numeric = nullSafeTransformer(
    (value) => (value instanceof Decimal ? value.digits : value),
    (text) => (isNumberAsText(field) ? String(text) : parse(String(text))),
  );
  return {
    ...column,
    type: sqlTypes[field.type],
    // Only the table knows the default. That there is one makes TypeORM read the value back after an insert.
    ...((field === resource.key || field.fallback) && { default: (): string => 'DEFAULT' }),
    ...((field.type === 'int64' || field.type === 'number') && { transformer: numeric }),
  };
}

function nullSafeTransformer(
  to: (value: unknown) => unknown,
  from: (stored: string) => unknown,
): ValueTransformer {
  return {
    to: (value: unknown) => (value == null ? value : to(value)),
    from: (stored: string | null | undefined) => (stored == null ? stored : from(stored)),
  };
}
