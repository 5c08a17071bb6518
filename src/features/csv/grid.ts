import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CsvError, parse, type Info, type Options } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import type { Settings } from '../../config/settings.js';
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
const [headerRowMax, headerEndMax] = [30, 65_536];
const sliceLength = 8192;
/** What may have been handed on, and still wait for the parser. */
const unparsedMax = 8 * sliceLength;
const lenient: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
};

type Limits = Pick<Settings, 'body_bytes_max' | 'csv_rows_max'>;

interface Header {
  row: number;
  names: string[];
  /** Where it starts in the text. */
  offset: number;
  /** Where every cell has quotes, they do not tell an empty text from no value. */
  isQuoted: boolean;
}

/** The cells of a file, whatever its delimiter and whatever stands above its header. */
export class Grid {
  private constructor(
    private readonly upload: Upload,
    private readonly options: Options,
    readonly header: Header,
    private readonly limits: Limits,
  ) {}

  get delimiter(): string {
    return this.options.delimiter as string;
  }

  /** The header is the row, under any delimiter, with the most cells that name a column. Without `isColumn` it is the first. */
  static async open(
    upload: Upload,
    isColumn: ((name: string) => boolean) | undefined,
    limits: Limits,
  ): Promise<Grid | undefined> {
    let text = '';
    for await (const more of upload.texts()) if ((text += more).length > headerEndMax) break;
    const start = Buffer.from(text.slice(0, headerEndMax));
    let best: { score: number; grid?: Grid } = { score: 0 };
    for (const delimiter of delimiters) {
      const options = { ...lenient, delimiter };
      // The last row of this text may be cut.
      const first = { ...options, raw: true, info: true, to: headerRowMax, skip_records_with_error: true };
      const rows = attempt(() => parseAll(start, first) as unknown as (RawRow & { info: Info })[]) ?? [];
      for (const [index, { record, raw }] of rows.entries()) {
        const names = record.map((name) => name.trim().replace(/^"(.*)"$/, '$1'));
        const score = new Set(names.filter(isColumn ?? Boolean)).size;
        if (score > best.score) {
          // Spaces after each of the header's delimiters are layout, in the other rows too.
          const trim = record.length > 1 && record.slice(1).every((name) => name.startsWith(' '));
          const offset = start.toString('utf8', 0, rows[index - 1]?.info.bytes ?? 0).length;
          const header = { row: index + 1, names, offset, isQuoted: raw.startsWith('"') };
          best = { score, grid: new Grid(upload, { ...options, trim }, header, limits) };
        }
        if (!isColumn && score > 0) break;
      }
    }
    return best.grid;
  }

  /** The rows below the header that have anything in them. */
  async *rows(): AsyncGenerator<GridRow[]> {
    const parser = parse({ ...this.options, raw: true });
    const texts = Readable.from(this.slices(parser.info), { highWaterMark: 1 });
    texts.on('error', (error) => parser.destroy(error)).pipe(parser);
    let [row, empty] = [this.header.row - 1, 0];
    try {
      // Each turn takes all that is parsed, since a promise for each row costs more than its parsing.
      for await (const first of parser as AsyncIterable<RawRow>) {
        const rows: GridRow[] = [];
        for (let next: RawRow | null = first; next; next = parser.read() as RawRow | null) {
          if (++row === this.header.row) continue;
          if (this.isQuoted(next) || next.record.some((cell) => cell.trim() !== ''))
            rows.push({ row, cells: this.cellsOf(next) });
          else if (++empty > this.limits.csv_rows_max + 1)
            throw new Problem(
              'too-large',
              `The file has more than ${this.limits.csv_rows_max} empty rows (csv_rows_max).`,
            );
        }
        yield rows;
      }
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      const isOpen = error.code === 'CSV_QUOTE_NOT_CLOSED';
      throw this.malformed(
        parser.info,
        isOpen ? 'has a quote that is never closed' : 'has text after a closing quote',
      );
    } finally {
      texts.destroy();
    }
  }

  /**
   * The text from the header on, in pieces between which other requests get their turn. The parser is slow on a row
   * whose width differs from its first, and its own limit on a row's size does not count delimiters.
   */
  private async *slices(parsed: Info): AsyncGenerator<string> {
    let from = this.header.offset;
    let [records, unfinished] = [0, 0];
    for await (const text of this.upload.texts()) {
      while (from < text.length) {
        // Never between the halves of a surrogate pair.
        const to = from + sliceLength + Number((text.codePointAt(from + sliceLength - 1) ?? 0) > 0xffff);
        yield text.slice(from, to);
        await nextTurn();
        from = Math.min(to, text.length);
        [records, unfinished] = [parsed.records, parsed.records > records ? 0 : unfinished + sliceLength];
        if (unfinished > this.limits.body_bytes_max + unparsedMax)
          throw this.malformed(parsed, 'is longer than body_bytes_max, or has a quote that is never closed');
      }
      from -= text.length;
    }
  }

  private malformed({ records }: Info, message: string): Problem {
    return rowProblem([wrongRow(this.header.row + records, message)]);
  }

  private isQuoted({ raw }: RawRow): boolean {
    return !this.header.isQuoted && raw.includes('"');
  }

  private cellsOf({ record, raw }: RawRow): Cells {
    if (this.header.isQuoted || !raw.includes('""') || !record.includes(''))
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
