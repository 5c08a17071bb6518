import { memberOf, type Members } from '../../support/objects.js';
import type { Column } from './columns.js';
import type { Cells } from './grid.js';

const label = /^(grand )?(totale?s?|sum(me)?|gesamt(summe)?|somme|suma):?$/i;

/** Notices the sums under a table, which would pass for a record. */
export class TotalRow {
  /** The number of the latest row, if it is such a one. */
  row?: number;
  private readonly sums: Map<Column, number>;
  private count = 0;

  constructor(columns: readonly Column[]) {
    this.sums = new Map(columns.flatMap((column) => (column.kind === 'number' ? [[column, 0]] : [])));
  }

  observe(row: number, cells: Cells, record: Members): void {
    let hasSum = false;
    for (const [column, sum] of this.sums) {
      const value = Number(memberOf(record, column.name)) || 0;
      hasSum ||= value !== 0 && Math.abs(value - sum) < 0.005;
      this.sums.set(column, sum + value);
    }
    this.row = this.count++ > 1 && hasSum && label.test(cells.find(Boolean)?.trim() ?? '') ? row : undefined;
  }
}
