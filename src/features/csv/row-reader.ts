import type { Settings } from '../../config/settings.js';
import type { Schema } from '../../document/model/model.js';
import { isOpen, itemsOf, propertyIn, withVariants } from '../../document/model/variants.js';
import { readJson } from '../../http/input/read-json.js';
import { attempt } from '../../support/attempt.js';
import { parseExactNumber } from '../../support/json.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem, type FieldError } from '../../support/problem.js';
import { othersColumn, unescapeFormula } from './cells.js';
import type { Column } from './columns.js';
import type { Conventions } from './conventions.js';
import type { Cells } from './grid.js';
import { readBoolean } from './notations.js';
import { wholeRow } from './row-errors.js';

/** What needs no look at conventions: a whole number, or a fraction that cannot be a group of thousands. */
const plainNumber = /^-?(0|[1-9]\d{0,30})(\.(\d\d?|\d{4,30}))?$/;

/** Turns the cells of a row into a record, which has yet to be validated. */
export class RowReader {
  constructor(
    private readonly headers: readonly string[],
    private readonly columns: readonly Column[],
    private readonly conventions: Conventions,
    private readonly settings: Settings,
  ) {}

  read(cells: Cells): Members {
    this.requireAligned(cells);
    const record: Members = {};
    const errors: FieldError[] = [];
    for (const column of this.columns) {
      try {
        const value = this.valueOf(column, cells[column.index] ?? null);
        dropReplyMembers(value, column.schema, column.shown);
        if (column.name === othersColumn) addOthers(record, value ?? {});
        else if (value !== null || column.isNullable) setMember(record, column.name, value);
      } catch (error) {
        if (!(error instanceof Problem)) throw error;
        errors.push(...error.errors);
      }
    }
    if (errors.length > 0) throw Problem.fields(errors);
    return record;
  }

  /** A short row is more likely a note, a total or the end of a cut file than a record. */
  private requireAligned(cells: Cells): void {
    const { headers } = this;
    const refusal = (message: string): Problem => Problem.field(wholeRow, message);
    const stray = cells.findIndex((cell, index) => !headers[index] && cell?.trim());
    if (stray >= 0)
      throw refusal(
        `has a value in cell ${stray + 1}, which has no header. A delimiter in a cell needs quotes`,
      );
    const width = headers.findLastIndex(Boolean) + 1;
    if (cells.length < width) throw refusal(`has only ${cells.length} of the header's ${width} cells`);
    if (width > 1 && headers.every((header, index) => header === (cells[index]?.trim() ?? '')))
      throw refusal('repeats the header');
  }

  private valueOf(column: Column, cell: string | null): unknown {
    const { kind, name, schema, relatedKey } = column;
    if (cell === null) return null;
    if (cell.includes('\0')) throw Problem.field(name, 'must not hold a NUL character');
    if (relatedKey !== undefined && cell.startsWith('{'))
      return memberOf(this.json(name, cell), relatedKey) ?? cell;
    if (kind === 'text') return listedAs(schema.enum, unescapeFormula(cell));
    if (kind === 'mixed') {
      const isJson = attempt((): unknown => JSON.parse(cell)) !== undefined;
      return isJson ? this.json(name, cell) : listedAs(schema.enum, unescapeFormula(cell));
    }

    // What cannot be read stays text, for the validator to refuse.
    const text = unescapeFormula(cell.trim());
    if (text === '') return null;
    if (kind === 'json') return this.json(name, text);
    if (kind === 'boolean') return readBoolean(text) ?? text;
    if (kind === 'timestamp') return this.conventions.read(column, text) ?? text;
    if (kind === 'date') return this.conventions.read(column, text) ?? refuseDate(name);
    const digits = plainNumber.test(text) ? text : this.conventions.read(column, text);
    if (digits === undefined || column.isText) return digits ?? text;
    const number = parseExactNumber(digits);
    return Number.isFinite(Number(number)) ? number : text;
  }

  private json(name: string, text: string): unknown {
    return readJson(text, name, this.settings.json_depth_max - 1);
  }
}

/** Inside a cell too, what only replies have is passed over, and any other unknown member is an error. */
function dropReplyMembers(value: unknown, taken?: Schema, shown?: Schema): void {
  if (typeof value !== 'object' || !taken || !shown || taken === shown) return;
  if (Array.isArray(value))
    for (const item of value) dropReplyMembers(item, itemsOf(taken, value), itemsOf(shown, value));
  if (!isObject(value)) return;
  const [takes, shows] = [withVariants(taken), withVariants(shown)];
  for (const [name, member] of Object.entries(value)) {
    const [inRequest, inReply] = [propertyIn(takes, name), propertyIn(shows, name)];
    if (inReply && !inRequest && !isOpen(takes)) delete value[name];
    else dropReplyMembers(member, inRequest, inReply);
  }
}

function refuseDate(name: string): never {
  throw Problem.field(
    name,
    'must be a date such as 2026-04-03, with four digits for its year and no time of day',
  );
}

function addOthers(record: Members, others: unknown): void {
  if (!isObject(others)) throw Problem.field(othersColumn, 'must be a JSON object');
  for (const [name, value] of Object.entries(others))
    if (!Object.hasOwn(record, name)) setMember(record, name, value);
}

/** The value of an enum that a text names in another letter case. */
function listedAs(values: readonly unknown[] | undefined, text: string): unknown {
  if (!values || values.includes(text)) return text;
  const wanted = text.trim().toLowerCase();
  const alike = values.filter((value) => typeof value === 'string' && value.toLowerCase() === wanted);
  return alike.length === 1 ? alike[0] : text;
}
