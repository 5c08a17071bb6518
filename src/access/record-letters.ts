import type { Queryable } from '../database/sql.js';
import type { Resource } from '../document/model/model.js';
import { columnType } from '../sql/column-type.js';
import { and, eq } from '../sql/condition.js';
import { PlanBuilder } from '../sql/plan.js';
import { Table } from '../sql/table.js';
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

  const builder = new PlanBuilder();
  const t = Table.of(resource).as('t');
  const hasKey = identity.map((field, index) =>
    eq(t.column(field), builder.value(columnType(field), values[index])),
  );
  const sql = `SELECT ${rights.letters(builder.subject(t))} AS letters FROM ${t.from} WHERE ${and(...hasKey, t.isLive)}`;
  const [row] = await builder.query<{ letters: string }>(db, sql, { caller });
  return row?.letters ?? '';
}
