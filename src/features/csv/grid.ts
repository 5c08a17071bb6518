import { Readable } from 'node:stream';
import { CsvError, parse, type Options } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';
import { rowProblem, wrongRow } from './row-errors.js';
import type { Upload } from './upload.js';

/** `null` is an empty cell, and `''` an empty text in quotes. */
export type Cells = (string | null)[];

export interface GridRow {
  row: number;
  cells: Cells;
}

const delimiters = [',', ';', '\t', '|'];
/** How far down the header may be. */
const headerRowMax = 30;
const lenient: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
};

/** The cells of a file, whatever its delimiter and whatever stands above its header. */
export class Grid {
  private constructor(
    private readonly upload: Upload,
    private readonly options: Options,
    readonly header: { row: number; names: string[] },
    /** Where every cell has quotes, they do not tell an empty text from no value. */
    private readonly quotesAll: boolean,
  ) {}

  get delimiter(): string {
    return this.options.delimiter as string;
  }

  /** The header is the row, under any delimiter, with the most cells that name a column. */
  static async open(
    upload: Upload,
    isColumn: (name: string) => boolean,
    rowBytesMax: number,
  ): Promise<Grid | undefined> {
    let start = '';
    for await (const text of upload.texts()) if ((start += text).length > 16_384) break;
    let best: { score: number; grid?: Grid } = { score: 0 };
    for (const delimiter of delimiters) {
      const options = { ...lenient, delimiter, max_record_size: rowBytesMax };
      // The last row of this text may be cut.
      const first = { ...options, raw: true, to: headerRowMax, skip_records_with_error: true };
      const rows = attempt(() => parseAll(start, first) as unknown as RawRow[]) ?? [];
      for (const [index, { record, raw }] of rows.entries()) {
        const names = record.map((name) => name.trim().replace(/^"(.*)"$/, '$1'));
        const score = new Set(names.filter(isColumn)).size;
        if (score <= best.score) continue;
        // Spaces after each of the header's delimiters are layout, in the other rows too.
        const trim = record.length > 1 && record.slice(1).every((name) => name.startsWith(' '));
        const grid = new Grid(upload, { ...options, trim }, { row: index + 1, names }, raw.startsWith('"'));
        best = { score, grid };
      }
    }
    return best.grid;
  }

  /** The rows below the header that have anything in them. */
  async *rows(): AsyncGenerator<GridRow[]> {
    const parser = parse({ ...this.options, raw: true });
    const texts = Readable.from(this.upload.texts(), { highWaterMark: 1 });
    texts.on('error', (error) => parser.destroy(error)).pipe(parser);
    let row = 0;
    try {
      // Each turn takes all that is parsed, since a promise for each row costs more than its parsing.
      for await (const first of parser as AsyncIterable<RawRow>) {
        const rows: GridRow[] = [];
        for (let next: RawRow | null = first; next; next = parser.read() as RawRow | null)
          if (
            ++row > this.header.row &&
            next.record.some((cell) => cell.trim() !== '' || this.isQuoted(next))
          )
            rows.push({ row, cells: this.cellsOf(next) });
        yield rows;
      }
    } catch (error) {
      throw error instanceof CsvError ? malformed(error) : error;
    } finally {
      texts.destroy();
    }
  }

  private isQuoted(row: RawRow | null): boolean {
    return !this.quotesAll && !!row?.raw.includes('"');
  }

  private cellsOf({ record, raw }: RawRow): Cells {
    if (this.quotesAll || !raw.includes('""') || !record.includes(''))
      return record.map((cell) => cell || null);
    // Asking the parser about quotes is slow, so only such a row is read a second time.
    const cast: Options['cast'] = (cell, { quoting }) => (quoting ? cell : cell || null);
    return parseAll(raw.replace(/^[\r\n]+/, ''), { ...this.options, cast })[0] ?? [];
  }
}

interface RawRow {
  record: string[];
  raw: string;
}

function malformed({ code, records }: CsvError): Problem {
  const messages: Partial<Record<typeof code, string>> = {
    CSV_QUOTE_NOT_CLOSED: 'has a quote that is never closed',
    CSV_MAX_RECORD_SIZE: 'is longer than body_bytes_max, or has a quote that is never closed',
  };
  return rowProblem([wrongRow(Number(records) + 1, messages[code] ?? 'has text after a closing quote')]);
}
