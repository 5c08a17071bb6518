import type { Field } from '../../document/model/model.js';
import { isMemberField } from '../../document/model/relations.js';
import type { Condition } from '../../sql/condition.js';
import type { Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';

/**
 * The placeholder for a value that is too large. It is valid as text and as JSON, and harmless if a record holds
 * it.
 */
const oversize = '"~"';

/** PostgreSQL keeps smaller values in the row itself, where they are cheap to measure. */
const inlineBytes = 2000;

/** Whether a value of the field can be of any size. */
export function isWide(field: Field): boolean {
  if (field.ofOwner) return isWide(field.ofOwner.field);
  const { type, encrypted, schema, role } = field.lookup?.field ?? field;
  if (field.shows && field.column === undefined && !field.links) return false;
  if (role) return isMemberField(field.lookup?.field ?? field);
  const isShort = schema.enum !== undefined || Number(schema.constraints.maxLength) <= 300;
  return encrypted || type === 'json' || (type === 'string' && !isShort);
}

/** Limits each value to an equal share of the page's bytes, so that a normal page needs no running total. */
export class ValueLimit {
  private readonly bytes: number;

  constructor(pageBytes: number, values: number) {
    this.bytes = Math.max(Math.floor(pageBytes / Math.max(values, 1)), oversize.length);
  }

  /** SQL for a column's value, or for the placeholder if the value exceeds its share. */
  ofColumn(field: Field, column: string): string {
    // Stored JSON may be compressed, and any operator gives it at its full size.
    const isLarge =
      field.type === 'json' && !field.encrypted
        ? `pg_column_size(${column}) > ${inlineBytes} OR pg_column_size(${column} #> '{}') > ${this.bytes}`
        : `octet_length(${column}) > ${this.bytes}`;
    return `CASE WHEN ${isLarge} THEN '${oversize}' ELSE ${column} END`;
  }

  /** As `ofColumn`, for a subquery, which must not be evaluated twice. */
  ofDerived(value: string): string {
    return `left(${value}::text, ${this.bytes + 1})`;
  }

  isExceededBy(text: string | null | undefined): boolean {
    return typeof text === 'string' && (text === oversize || text.length > this.bytes);
  }
}

/**
 * Selects as many of `rows` as fit in `bytesMax`, in order, and always the first. It measures no row after the one
 * that overflows. A row that no longer meets `where` is returned as NULLs.
 */
export function fittingRowsSql(
  row: Row,
  { sql: columns, wide }: { sql: string; wide: readonly string[] },
  { rows, where, bytesMax }: { rows: string; where: Condition; bytesMax: number },
): string {
  const size = wide.map((value) => `coalesce(octet_length((${value})::text)::bigint, 0)`).join(' + ');
  return `SELECT ${columns} FROM (
      WITH RECURSIVE _sums (_place, _bytes) AS (
        SELECT 0, 0::bigint UNION ALL
        SELECT _place + 1, _bytes + coalesce((SELECT ${size} FROM ${row.from} WHERE ${row.rowId} = (${rows})[_place + 1]), 0)
        FROM _sums WHERE _place < cardinality(${rows}) AND _bytes <= ${bytesMax}
      ) SELECT _place FROM _sums WHERE _place = 1 OR (_place > 1 AND _bytes <= ${bytesMax})
    ) _fitting LEFT JOIN LATERAL (
      SELECT * FROM ${row.from} WHERE ${row.rowId} = (${rows})[_place] AND ${where} LIMIT 1
    ) ${row.alias} ON TRUE ORDER BY _place`;
}

export function pageTooLarge(bytesMax: number, fitting: number): Problem {
  return new Problem(
    'bad-input',
    `This page would hold more than ${bytesMax} bytes (page_bytes_max). Ask for ${fitting} records or fewer, or page by cursor.`,
    { members: { allowed: fitting } },
  );
}
