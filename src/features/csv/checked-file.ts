import type { Settings } from '../../config/settings.js';
import type { Endpoint } from '../../http/endpoint.js';
import { memberOf, type Members } from '../../support/objects.js';
import { parseExactJson, stringifyJson } from '../../support/json.js';
import { Problem } from '../../support/problem.js';
import type { Column, ColumnNames } from './columns.js';
import { Conventions, NeedsSurvey, type Stated } from './conventions.js';
import { Grid, type GridRow } from './grid.js';
import { rowProblem, wholeRow, wrongRow, type RowError } from './row-errors.js';
import { RowReader } from './row-reader.js';
import { Spool } from './spool.js';
import { TotalRow } from './total-row.js';
import type { Upload } from './upload.js';

/** Records that are stored together, and the row of each. */
export interface Chunk {
  rows: number[];
  bodies: unknown[];
}

const errorsMax = 100;
const chunkRowsMax = 2000;
const chunkLengthMax = 1_000_000;

/** The valid records of a file, kept outside the heap until they are stored. */
export class CheckedFile {
  count = 0;
  private readonly spool = new Spool();
  private columns: Column[] = [];
  private pending: string[] = [];
  private pendingLength = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly settings: Settings,
  ) {}

  /** Reads and validates every row. It throws with the first hundred errors. */
  async check(upload: Upload, names: ColumnNames, stated: Stated): Promise<void> {
    const { settings } = this;
    const grid = await Grid.open(upload, names.takesAny ? undefined : names.isColumn, settings);
    if (!grid)
      throw Problem.field('body', `has no header row. Its columns can be ${names.writable.join(', ')}`);
    this.columns = names.columnsOf(grid.header);
    const conventions = new Conventions(grid, stated);
    const reader = new RowReader(grid.header.names, this.columns, conventions, settings);
    const totals = new TotalRow(this.columns);
    const errors: RowError[] = [];
    const take = ({ row, cells }: GridRow): boolean => {
      try {
        const record = reader.read(cells);
        totals.observe(row, cells, record);
        const body = this.endpoint.bodyOf(record);
        this.endpoint.check(body);
        if (errors.length === 0) this.keep(row, body);
      } catch (error) {
        if (error instanceof NeedsSurvey) return false;
        if (!(error instanceof Problem)) throw error;
        errors.push(...this.errorsIn(row, error));
      }
      return true;
    };

    for await (const rows of grid.rows()) {
      for (const row of rows) {
        if (++this.count > settings.csv_rows_max)
          throw new Problem(
            'too-large',
            `The file has more than ${settings.csv_rows_max} records (csv_rows_max).`,
          );
        while (!take(row)) await conventions.survey(this.columns);
        if (errors.length >= errorsMax) throw rowProblem(errors.slice(0, errorsMax));
        if (this.pending.length >= chunkRowsMax || this.pendingLength >= chunkLengthMax) await this.flush();
      }
    }
    if (totals.row)
      errors.push(
        wrongRow(totals.row, 'has the totals of those above. Remove it, or move it up if it is a record'),
      );
    if (errors.length > 0) throw rowProblem(errors);
    if (this.pending.length > 0) await this.flush();
  }

  async *chunks(): AsyncGenerator<Chunk> {
    for await (const block of this.spool.blocks()) {
      const pairs = parseExactJson(block.toString()) as [number, Members][];
      yield {
        rows: pairs.map(([row]) => row),
        bodies: pairs.map(([, record]) => this.endpoint.bodyOf(record)),
      };
    }
  }

  /** A record's problem, with its row and columns. */
  errorsIn(row: number, { errors, message }: Problem): RowError[] {
    if (errors.length === 0) return [wrongRow(row, `is refused. ${message}`)];
    const wrapper = this.endpoint.inferred.body?.wrapper;
    return errors.map((error) => {
      const field =
        wrapper !== undefined && error.field.startsWith(`${wrapper}.`)
          ? error.field.slice(wrapper.length + 1)
          : error.field;
      const column = this.columns.find(({ name }) => field === name || field.startsWith(`${name}.`));
      // A required field may have no column at all.
      return { ...error, field, row, column: column?.header ?? (field === wholeRow ? undefined : field) };
    });
  }

  close(): Promise<void> {
    return this.spool.close();
  }

  private keep(row: number, body: unknown): void {
    const wrapper = this.endpoint.inferred.body?.wrapper;
    const text = stringifyJson([row, wrapper === undefined ? body : memberOf(body, wrapper)]);
    this.pending.push(text);
    this.pendingLength += text.length;
  }

  private async flush(): Promise<void> {
    await this.spool.add(Buffer.from(`[${this.pending.join()}]`));
    [this.pending, this.pendingLength] = [[], 0];
  }
}
