import { MIMEType } from 'node:util';
import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';
import type { Column } from './columns.js';
import type { Grid } from './grid.js';
import { readDate, readNumber, type DateOrder, type DecimalMark, type Readings } from './notations.js';

/** What the parameters of the content type say about a file. */
export interface Stated {
  charset?: string;
  decimal?: DecimalMark;
  dates?: DateOrder;
  offset?: string;
}

type Convention = DecimalMark | DateOrder;

const parameters = {
  decimal: [/^(point|comma)$/, 'point or comma'],
  dates: [/^(dmy|mdy)$/, 'dmy or mdy'],
  offset: [/^[+-]\d\d:?\d\d$/, 'an offset from UTC, such as +0100'],
} as const;

export function statedIn(contentType: string): Stated {
  const { params } = attempt(() => new MIMEType(contentType)) ?? {};
  const stated: Record<string, string | undefined> = { charset: params?.get('charset') ?? undefined };
  for (const [name, [pattern, expected]] of Object.entries(parameters)) {
    const value = params?.get(name)?.toLowerCase();
    if (value !== undefined && !pattern.test(value))
      throw Problem.field('Content-Type', `has the parameter ${name}, which must be ${expected}`);
    stated[name] = value;
  }
  return stated;
}

/** A cell has two readings, and the rest of the file has not been looked at. */
export class NeedsSurvey extends Error {}

/** Reads numbers and dates. Where a cell has two meanings, the cells that have only one say which is meant. */
export class Conventions {
  /** By column: the conventions that alone can read one of its cells. */
  private evidence?: Map<Column, Set<Convention>>;

  constructor(
    private readonly grid: Grid,
    private readonly stated: Stated,
  ) {}

  /** As JSON has it, or `undefined` if it is no number or date. It throws if the cell stays ambiguous. */
  read(column: Column, text: string): string | undefined {
    const readings = this.readingsOf(column, text);
    const stated = column.kind === 'number' ? this.stated.decimal : this.stated.dates;
    if (stated) return readings[stated];
    const [one, other = one] = Object.values(readings);
    if (one === other) return one;

    const convention = this.conventionOf(column, readings, text);
    if (convention) return readings[convention];
    const ways = Object.keys(readings).map(
      (way) => `"; ${column.kind === 'number' ? 'decimal' : 'dates'}=${way}"`,
    );
    throw Problem.field(
      column.name,
      `is ${text}, which is ambiguous: it can mean ${one} or ${other}. Add ${ways.join(' or ')} to the Content-Type`,
    );
  }

  async survey(columns: readonly Column[]): Promise<void> {
    const surveyed = columns.filter(({ kind }) => ['number', 'date', 'timestamp'].includes(kind));
    const evidence = new Map(surveyed.map((column) => [column, new Set<Convention>()]));
    for await (const rows of this.grid.rows()) {
      for (const { cells } of rows)
        for (const [column, found] of evidence) {
          const [only, other] = Object.keys(this.readingsOf(column, cells[column.index]?.trim() ?? ''));
          if (only && !other) found.add(only as Convention);
        }
    }
    this.evidence = evidence;
  }

  private readingsOf({ kind }: Column, text: string): Readings<Convention> {
    return kind === 'number' ? readNumber(text) : readDate(text, kind === 'timestamp', this.stated.offset);
  }

  private conventionOf(column: Column, readings: Readings<Convention>, text: string): Convention | undefined {
    if (!this.evidence) throw new NeedsSurvey();
    const fitting = (found: Iterable<Convention>): Convention[] =>
      [...new Set(found)].filter((one) => one in readings);
    const inColumn = fitting(this.evidence.get(column) ?? []);
    if (inColumn.length > 0) return inColumn.length === 1 ? inColumn[0] : undefined;
    const inFile = fitting([...this.evidence.values()].flatMap((found) => [...found]));
    // In a file with commas between its cells, as our own are, a point is a decimal point unless something says otherwise.
    if (this.grid.delimiter === ',' && readings.point === text) inFile.push('point');
    return new Set(inFile).size === 1 ? inFile[0] : undefined;
  }
}
