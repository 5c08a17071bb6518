import type { Schema } from '../../document/model/model.js';
import { typesIn } from '../../document/model/text-value.js';
import { attempt } from '../../support/attempt.js';
import { digitsOf, isNumber } from '../../support/decimal.js';
import { stringifyJson } from '../../support/json.js';

/** How a column's cells spell their values. `mixed` has text as it is, and all else as JSON. */
export type CellKind = 'text' | 'number' | 'boolean' | 'json' | 'mixed';

/** The column with the members that an open schema does not name, as a JSON object. */
export const othersColumn = '*';

const kinds = {
  string: 'text',
  integer: 'number',
  number: 'number',
  boolean: 'boolean',
  object: 'json',
  array: 'json',
} as const;

/** What a spreadsheet may run. Apostrophes in front count too, so that adding one can be undone. */
const formula = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

export function kindOf(schema: Schema): CellKind {
  const found = new Set(typesIn(schema).flatMap((type) => (type === 'null' ? [] : kinds[type])));
  const [only] = found;
  return only && found.size === 1 ? only : 'mixed';
}

/** `null` is an empty cell. */
export function cellOf(kind: CellKind, value: unknown): string | null {
  if (value === undefined || value === null) return null;
  if (isNumber(value)) return digitsOf(value);
  if (typeof value !== 'string') return stringifyJson(value);
  if (kind === 'number' && /^-\d+(\.\d+)?$/.test(value)) return value;
  const readsAsJson = kind === 'mixed' && attempt((): unknown => JSON.parse(value)) !== undefined;
  return readsAsJson ? JSON.stringify(value) : escapeFormula(value);
}

export function escapeFormula(text: string): string {
  return formula.test(text) ? `'${text}` : text;
}

export function unescapeFormula(cell: string): string {
  return cell.startsWith("'") && formula.test(cell) ? cell.slice(1) : cell;
}
