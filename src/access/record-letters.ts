import { quoteName, type Queryable } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import type { Caller } from './caller.js';
import { columnValue } from './column-value.js';
import type { Rights } from './rights.js';

type KeyPart = string | number | bigint;

/** A key that is unique only within its parent comes after the parent's, in an array. */
export type RecordKey = KeyPart | readonly KeyPart[];

/** The letters of the actions that the rights allow on one live record. */
export async function recordLetters(
  { caller, db }: { caller: Caller; db: Queryable },
  resource: Resource,
  rights: Rights,
  key: RecordKey,
): Promise<string> {
  const parts: readonly unknown[] = Array.isArray(key) ? key : [key];
  const { identity } = resource;
  if (parts.length !== identity.length || parts.some((part) => part === undefined)) {
    throw new TypeError(`A ${resource.name} is named by ${identity.map(({ name }) => name).join(' and ')}.`);
  }
  const values = identity.map((field, index) => columnValue(field, parts[index]));
  if (values.includes(undefined)) return '';

  const named = identity.map((field, index) => `t.${quoteName(field.column ?? field.name)} = $${index + 1}`);
  const uid = (): string => {
    values[identity.length] = caller.uid;
    return `$${identity.length + 1}::text`;
  };
  const [row] = await db.query<{ letters: string }>(
    `SELECT ${rights.letters({ row: 't', uid })} AS letters FROM ${quoteName(resource.table)} AS t
     WHERE ${named.join(' AND ')} AND t._live`,
    values,
  );
  return row?.letters ?? '';
}
