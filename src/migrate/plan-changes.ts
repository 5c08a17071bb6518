import { quoteName, quoteText } from '../database/sql.js';
import { SetupError } from '../support/setup-error.js';
import { addColumn, changeColumn, isRewritten, type Advice } from './column-steps.js';
import { constraintSteps } from './constraint-steps.js';
import { objectName } from './constraints.js';
import { matchColumns, matchTables, type Matches, type Renames } from './match-shapes.js';
import { labelOf, type ColumnShape, type TableShape } from './shape.js';
import type { Step } from './step.js';
import { createTable, dropTable } from './table-sql.js';

export interface PlanOptions {
  renames: Renames;
  advice: Advice;
  /** The resources and fields whose data may go, as `pet` or `pet.tag`. */
  drop?: readonly string[];
}

/** A resource or field that the steps remove, although `drop` does not name it. */
export interface Removal {
  label: string;
  isResource: boolean;
  table: string;
  column?: string;
}

export interface Plan {
  steps: Step[];
  newTables: string[];
  /** The steps must not run unless these are known to hold no data. */
  removals: Removal[];
}

interface KeptTable {
  from: TableShape;
  to: TableShape;
  columns: Matches<ColumnShape>;
}

/** The steps that turn one set of tables into another. No database is asked: where rows matter, the SQL checks. */
export function planChanges(
  before: readonly TableShape[],
  after: readonly TableShape[],
  options: PlanOptions,
): Plan {
  const drop = new Set(options.drop);
  const { pairs, added, removed } = matchTables(before, after, options.renames);
  const kept = pairs.map(({ from, to }) => ({
    from,
    to,
    columns: matchColumns(from, to, options.renames, drop),
  }));
  const disturbed = new Map(kept.map(({ from, columns }) => [from.table, disturbedColumns(columns)]));
  const constraints = constraintSteps(
    [...pairs, ...removed.map((from) => ({ from })), ...added.map((to) => ({ to }))],
    (table, column) => disturbed.get(table)?.has(column) ?? false,
  );
  const steps = [
    ...constraints.before,
    // Tables of links come last in a list of shapes, and must go first.
    ...removed.toSorted((a, b) => Number(!a.links) - Number(!b.links)).map(removeTable),
    ...kept.flatMap((table) => changeTable(table, options.advice)),
    ...added.map((shape) => ({ about: `Add ${labelOf(shape)}`, statements: createTable(shape) })),
    ...constraints.after,
  ];
  const newTables = added
    .map(({ table }) => table)
    .filter((table) => !removed.some((old) => old.table === table));
  return { steps, newTables, removals: unconfirmed(removalsOf(removed, kept), drop) };
}

function disturbedColumns({ pairs, removed }: Matches<ColumnShape>): Set<string> {
  const changed = pairs.filter(({ from, to }) => from.name !== to.name || isRewritten(from, to));
  return new Set([...removed, ...changed.map(({ from }) => from)].map(({ name }) => name));
}

function removeTable(shape: TableShape): Step {
  return { about: `Remove ${labelOf(shape)}`, statements: dropTable(shape) };
}

function changeTable({ from, to, columns }: KeptTable, advice: Advice): Step[] {
  const alter = `ALTER TABLE ${quoteName(to.table)}`;
  const steps: Step[] = [];
  const add = (about: string, ...statements: string[]): void => void steps.push({ about, statements });
  const rename = (old: string, name: string): string =>
    `${alter} RENAME ${quoteName(old)} TO ${quoteName(name)};`;

  if (from.table !== to.table) {
    add(
      `Rename ${labelOf(from)} to ${labelOf(to)}`,
      `ALTER TABLE ${quoteName(from.table)} RENAME TO ${quoteName(to.table)};`,
    );
  }
  for (const { field, name } of columns.removed)
    add(`Remove ${to.resource}.${field}`, `${alter} DROP ${quoteName(name)};`);

  // Where one column takes the name that another gives up, all step aside first.
  const renamed = columns.pairs.filter((pair) => pair.from.name !== pair.to.name);
  const clash = renamed.some((pair) => renamed.some((other) => other.from.name === pair.to.name));
  const aside = (name: string): string => (clash ? objectName('', 'renaming', [name]) : name);
  if (clash)
    add(
      `Free the names in ${to.resource}`,
      ...renamed.map(({ from: { name } }) => rename(name, aside(name))),
    );
  for (const pair of renamed) {
    add(
      `Rename ${to.resource}.${pair.from.field} to ${pair.to.field}`,
      rename(aside(pair.from.name), pair.to.name),
    );
  }

  if (to.sequence && !from.sequence)
    add(`Number the keys of ${to.resource}`, `CREATE SEQUENCE ${quoteName(to.sequence)};`);
  for (const pair of columns.pairs) {
    const step = changeColumn(to, pair.from, pair.to, advice);
    if (step) steps.push(step);
    if (to.sequence && pair.to.default?.startsWith('nextval') && pair.from.default !== pair.to.default) {
      const highest = `greatest(max(${quoteName(pair.to.name)}::bigint), 0)`;
      add(
        `Continue ${to.resource}.${pair.to.field} after its highest value`,
        `SELECT setval(${quoteText(quoteName(to.sequence))}, ${highest} + 1, false) FROM ${quoteName(to.table)};`,
      );
    }
  }
  steps.push(...columns.added.map((column) => addColumn(to, column, advice)));
  if (from.sequence && !to.sequence)
    add(`Stop numbering ${to.resource}`, `DROP SEQUENCE ${quoteName(from.sequence)};`);
  return steps;
}

function removalsOf(removed: readonly TableShape[], kept: readonly KeptTable[]): Removal[] {
  // The links of a resource that goes are part of it.
  const tables = removed.filter(({ links }) => !removed.some(({ table }) => table === links?.source));
  return [
    ...tables.map((shape) => ({ label: labelOf(shape), isResource: !shape.links, table: shape.table })),
    ...kept.flatMap(({ from, to, columns }) =>
      columns.removed.map(({ field, name }) => ({
        label: `${to.resource}.${field}`,
        isResource: false,
        table: from.table,
        column: name,
      })),
    ),
  ];
}

function unconfirmed(removals: Removal[], drop: ReadonlySet<string>): Removal[] {
  const labels = removals.map(({ label }) => label);
  const stray = [...drop].find((label) => !labels.includes(label));
  if (stray === undefined) return removals.filter(({ label }) => !drop.has(label));
  throw new SetupError(
    `--drop names ${stray}, which is not a resource or field that the document gives up.`,
    {
      fix: labels.length > 0 ? `name one of ${labels.join(', ')}` : 'remove it from the document first',
    },
  );
}
