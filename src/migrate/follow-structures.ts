import { isDeepStrictEqual } from 'node:util';
import type { MigrationContext } from './context.js';
import { matchColumns } from './match-shapes.js';
import { runScript } from './run-script.js';
import type { ColumnShape, TableShape } from './shape.js';
import { scriptOf, type Step } from './step.js';
import { planStructure } from './structure-steps.js';

/** The steps for what has changed inside the JSON columns of these tables, and for nothing else. */
export function structureSteps(
  { hints }: MigrationContext,
  before: readonly TableShape[],
  after: readonly TableShape[],
  dropCommand: string,
): Step[] {
  return after.flatMap((to) => {
    const from = before.find(({ table }) => table === to.table);
    const pairs = from ? matchColumns(from, to, hints, new Set()).pairs : [];
    const steps = pairs.flatMap((pair) => planStructure(to, pair, { dropCommand })?.step ?? []);
    return steps.filter(({ statements }) => statements.length > 0);
  });
}

interface States {
  /** What the database had recorded before the migrations of this start. */
  recorded: readonly TableShape[];
  /** The snapshots before and after those migrations. */
  snapshots: [before: readonly TableShape[], after: readonly TableShape[]];
  document: readonly TableShape[];
}

/**
 * A snapshot may know less than the database: those of the first release have no structures, and an optional member
 * needs no migration. So a folder's start checks the rows against what the database has recorded, and records anew.
 */
export async function followStructures(context: MigrationContext, states: States): Promise<void> {
  const { db, history, cipher, report } = context;
  const { recorded, snapshots, document } = states;
  const columnIn = (shapes: readonly TableShape[], table: string, column: string): ColumnShape | undefined =>
    shapes.find((shape) => shape.table === table)?.columns.find(({ name }) => name === column);
  // Where the first snapshot knew as much, the migrations have done the work.
  const unmigrated = recorded.map((shape) => ({
    ...shape,
    columns: shape.columns.map((column) => {
      const [before, after] = snapshots.map(
        (shapes) => columnIn(shapes, shape.table, column.name)?.structure,
      );
      return after && isDeepStrictEqual(before, column.structure) ? { ...column, structure: after } : column;
    }),
  }));
  const steps = structureSteps(context, unmigrated, document, 'crudwright migrate generate NAME');
  if (steps.length > 0) await runScript(db, { sql: scriptOf(steps), shapes: document }, cipher);
  for (const { title } of steps) report(`Changed the tables: ${title}`);

  for (const { shape } of await history.tables(context.service, document)) {
    const columns = shape.columns.map((column) => {
      const structure = columnIn(document, shape.table, column.name)?.structure;
      return structure ? { ...column, structure } : column;
    });
    if (!isDeepStrictEqual(columns, shape.columns)) await history.updateShape({ ...shape, columns });
  }
}
