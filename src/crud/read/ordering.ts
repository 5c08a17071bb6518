import { crc32 } from 'node:zlib';
import type { RawRow } from '../../database/sql.js';
import { columnType } from '../../sql/column-type.js';
import { and, condition, eq, FALSE, isNull, not, or, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';
import type { SortKey } from '../core/query.js';
import type { View } from '../core/view.js';
import { valueSql, type FieldPath, type FieldPaths } from './field-path.js';

export interface OrderKey extends FieldPath {
  descending: boolean;
}

/** One expression of an ORDER BY. */
export interface OrderTerm {
  sql: string;
  type: string;
  descending: boolean;
  nullable: boolean;
}

/** A cursor carries its row's sort values, and has to fit in a URL. */
const sortedCharacters = 256;

export function parseSort(paths: FieldPaths, sort: readonly SortKey[] = []): OrderKey[] {
  const keys = new Map<string, OrderKey>();
  for (const key of sort) {
    const { field: name, descending } = key;
    const path = paths.resolve(name, 'sort', key);
    if (path.field.type === 'json')
      throw Problem.field(`sort.${name}`, 'is a list or an object, which has no order');
    if (!keys.has(name)) keys.set(name, { ...path, descending });
  }
  return [...keys.values()];
}

/**
 * The row id is the last term, to break ties. It has the direction of the last key, so that an index can serve it.
 */
export function orderTerms(view: View, keys: readonly OrderKey[], subject: SqlSubject): OrderTerm[] {
  const terms = keys.map(({ field, hops, descending }) => {
    const isOwn = hops.length === 0;
    const isIndexed = isOwn && (field.indexed || field.unique || view.resource.identity.includes(field));
    const maxLength = Number(field.schema.constraints.maxLength ?? Infinity);
    const isLong = field.type === 'string' && !isIndexed && maxLength > sortedCharacters;
    const value = valueSql(view, { field, hops }, subject);
    const sql = isLong ? `left(${value}, ${sortedCharacters})` : value;
    return { sql, type: columnType(field), descending, nullable: !(isOwn && field.required && field.column) };
  });
  const descending = keys.at(-1)?.descending ?? false;
  return [...terms, { sql: view.row.rowId, type: 'bigint', descending, nullable: false }];
}

/**
 * Holds for the rows after a cursor, whose values are `null` or placeholders. PostgreSQL sorts NULL as
 * greater than any value.
 */
export function afterCursorSql(terms: readonly OrderTerm[], values: readonly (string | null)[]): Condition {
  const [term, ...laterTerms] = terms;
  const [value = null, ...laterValues] = values;
  if (!term) return FALSE;
  const beyond = term.descending ? '<' : '>';
  const isUniform = terms.every(
    ({ descending, nullable }, index) =>
      descending === term.descending && values[index] !== null && (descending || !nullable),
  );
  // Only this form lets an index start at the cursor.
  if (isUniform)
    return condition(`(${terms.map(({ sql }) => sql).join(', ')}) ${beyond} (${values.join(', ')})`);

  const isEqual = value === null ? isNull(term.sql) : eq(term.sql, value);
  const tied = and(isEqual, afterCursorSql(laterTerms, laterValues));
  if (value === null) return or(term.descending ? not(isNull(term.sql)) : FALSE, tied);
  const nulls = term.nullable && !term.descending ? isNull(term.sql) : FALSE;
  return or(condition(`${term.sql} ${beyond} ${value}`), nulls, tied);
}

/** Ties a cursor to the resource and sort that it was made for. */
function signatureOf({ resource }: View, keys: readonly OrderKey[]): number {
  const sort = keys.map(({ name, descending }) => `\0${name}${descending ? '-' : '+'}`);
  return crc32(resource.table + sort.join(''));
}

export function writeCursor(view: View, keys: readonly OrderKey[], values: RawRow): string {
  return Buffer.from(JSON.stringify([signatureOf(view, keys), ...values])).toString('base64url');
}

export function readCursor(view: View, keys: readonly OrderKey[], cursor: string): RawRow {
  const parsed = attempt((): unknown => JSON.parse(Buffer.from(cursor, 'base64url').toString()));
  const [signature, ...values] = Array.isArray(parsed) ? (parsed as unknown[]) : [];
  const isValid =
    signature === signatureOf(view, keys) &&
    values.length === keys.length + 1 &&
    values.every((value) => value === null || typeof value === 'string') &&
    /^\d{1,18}$/.test(String(values.at(-1)));
  if (!isValid) throw Problem.field('cursor', 'is not one that this list gave for this sort');
  return values;
}
