import type { EntitySchema, EntitySchemaColumnOptions, ValueTransformer } from 'typeorm';
import { trashedMarker } from '../database/bookkeeping.js';
import type { Field, Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { parseJson, stringifyJson } from '../support/json.js';
import { sqlTypes } from './column-type.js';

const bookkeeping: Record<string, EntitySchemaColumnOptions> = {
  _row: { type: 'bigint', primary: true, generated: 'increment' },
  _uid: { type: 'text', nullable: true },
  _privacy: { type: 'text', default: 'secret' },
  _status: { type: 'text', default: 'active' },
  _version: { type: 'integer', version: true },
  _created: { type: 'timestamptz', createDate: true },
  _modified: { type: 'timestamptz', updateDate: true },
  [trashedMarker]: {
    type: 'timestamptz',
    deleteDate: true,
    nullable: true,
    select: false,
    insert: false,
    update: false,
  },
};

/** TypeORM's entities, named as the resources and with a property for each field that has a column. */
export function entitiesOf(resources: Iterable<Resource>, cipher: AESEncrypt): () => Promise<EntitySchema[]> {
  const all = [...resources];
  return async () => {
    const { EntitySchema } = await import('typeorm');
    return all.map((resource) => {
      const stored = [...resource.fields.values()].filter(({ column }) => column !== undefined);
      const own = stored.map((field) => [field.name, columnOf(resource, field, cipher)] as const);
      const columns = { ...Object.fromEntries(own), ...bookkeeping };
      return new EntitySchema<Record<string, unknown>>({
        name: resource.name,
        tableName: resource.table,
        columns,
      });
    });
  };
}

function columnOf(resource: Resource, field: Field, cipher: AESEncrypt): EntitySchemaColumnOptions {
  const column = { name: field.column, nullable: !field.required };
  if (field.encrypted) {
    const transformer = bothWays(
      (value) => cipher.encrypt(stringifyJson(value)),
      (text) => parseJson(cipher.decrypt(text)),
    );
    return { ...column, type: 'text', transformer };
  }
  return {
    ...column,
    type: sqlTypes[field.type],
    // Only the table knows the default. That there is one makes TypeORM read the value back after an insert.
    ...((field === resource.key || field.fallback) && { default: (): string => 'DEFAULT' }),
    // pg gives these two as text.
    ...((field.type === 'int64' || field.type === 'number') && {
      transformer: bothWays(
        (value) => value,
        (text) => parseJson(String(text)),
      ),
    }),
  };
}

function bothWays(to: (value: unknown) => unknown, from: (stored: string) => unknown): ValueTransformer {
  return {
    to: (value: unknown) => (value === null || value === undefined ? value : to(value)),
    from: (stored: string | null | undefined) =>
      stored === null || stored === undefined ? stored : from(stored),
  };
}
