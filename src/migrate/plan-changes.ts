import { quoteName, quoteText } from '../database/sql.js';
import { SetupError } from '../support/setup-error.js';
import { addColumn, changeColumn, isRewritten } from './column-steps.js';
import { constraintSteps } from './constraint-steps.js';
import { objectName } from './constraints.js';
import { conversionsOf, type CopyConversion } from './copy-conversions.js';
import { removalText } from './data-conflicts.js';
import { generatedSteps } from './generated-steps.js';
import { matchColumns, matchTables, type Matches, type Hints } from './match-shapes.js';
import { hasTable, labelOf, type ColumnShape, type TableShape } from './shape.js';
import type { Step } from './step.js';
import { planStructure, type StructureOptions } from './structure-steps.js';
import { createTable, dropTable } from './table-sql.js';
import { renameValues } from './value-steps.js';

export interface PlanOptions extends StructureOptions {
  hints: Hints;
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
  /** Members that are gone from structures, although `drop` does not name them. The steps fail if a row has one. */
  removedMembers: string[];
  /** Changes inside structures that ask nothing of the rows, and so need no migration. */
  harmless: Step[];
}

interface KeptTable {
  from: TableShape;
  to: TableShape;
  columns: Matches<ColumnShape>;
  conversions: CopyConversion[];
}

/** The steps that turn one set of tables into another. Needs no database: the SQL itself checks the rows. */
export function planChanges(
  before: readonly TableShape[],
  after: readonly TableShape[],
  options: PlanOptions,
): Plan {
  const { hints, dropCommand } = options;
  const drop = new Set(options.drop);
  const { pairs, added, removed } = matchTables(before, after, hints);
  const kept = pairs.map(({ from, to }): KeptTable => {
    const resource = hints.get(from.table);
    const conversions = resource
      ? conversionsOf(resource, from, { before, after }, { drop, dropCommand })
      : [];
    const columns = from.columns.flatMap((column) => {
      const conversion = conversions.find((one) => one.column === column);
      return conversion ? (conversion.keys ?? []) : column;
    });
    return { from, to, conversions, columns: matchColumns({ ...from, columns }, to, hints, drop) };
  });
  const conversions = kept.flatMap((table) => table.conversions);
  for (const { label } of conversions) drop.delete(label);
  const structures = kept.flatMap(({ to, columns }) =>
    columns.pairs.flatMap((pair) => planStructure(to, pair, options) ?? []),
  );
  for (const label of structures.flatMap(({ dropped }) => dropped)) drop.delete(label);
  const inner = structures.map(({ step }) => step);
  const changed = new Map(kept.map((table) => [table.from.table, changedColumns(table)]));
  const constraints = constraintSteps(
    [...pairs, ...removed.map((from) => ({ from })), ...added.map((to) => ({ to }))],
    (table, column) => changed.get(table)?.has(column) ?? false,
  );
  // Join tables refer to the others, so they are dropped first.
  const dropped = removed.toSorted((a, b) => Number(!a.links) - Number(!b.links));
  const steps = [
    ...conversions.flatMap(({ check }) => check),
    ...constraints.before,
    ...dropped.map((shape) => ({ title: `Remove ${labelOf(shape)}`, statements: dropTable(shape) })),
    ...conversions.flatMap(({ keys, change }) => (keys ? change : [])),
    ...kept.flatMap((table) => changeTable(table, dropCommand)),
    ...kept.flatMap(({ to, columns }) => {
      const resource = hints.get(to.table);
      return resource ? generatedSteps(resource, columns) : [];
    }),
    ...inner.filter(({ statements }) => statements.length > 0),
    ...added.map((shape) => ({ title: `Add ${labelOf(shape)}`, statements: createTable(shape) })),
    ...conversions.flatMap(({ keys, change }) => (keys ? [] : change)),
    ...constraints.after,
  ];
  const newTables = added.map(({ table }) => table).filter((table) => !hasTable(removed, table));
  const removedMembers = structures.flatMap((one) => one.removed);
  const removals = unconfirmed(removalsOf(removed, kept), drop, removedMembers);
  return {
    steps,
    newTables,
    removals,
    removedMembers,
    harmless: inner.filter((step) => !steps.includes(step)),
  };
}

function changedColumns({ columns: { pairs, removed }, conversions }: KeptTable): Set<string> {
  const changed = pairs.filter(({ from, to }) => from.name !== to.name || isRewritten(from, to));
  const converted = conversions.map(({ column }) => column);
  return new Set([...removed, ...converted, ...changed.map(({ from }) => from)].map(({ name }) => name));
}

function changeTable({ from, to, columns }: KeptTable, dropCommand: string): Step[] {
  const { resource } = to;
  const table = quoteName(to.table);
  const steps: Step[] = [];
  const add = (title: string, ...statements: string[]): void => void steps.push({ title, statements });
  const rename = (old: string, name: string): string =>
    `ALTER TABLE ${table} RENAME ${quoteName(old)} TO ${quoteName(name)};`;

  if (from.table !== to.table) {
    add(
      `Rename ${labelOf(from)} to ${labelOf(to)}`,
      `ALTER TABLE ${quoteName(from.table)} RENAME TO ${table};`,
    );
  }
  for (const { field, name } of columns.removed)
    add(`Remove ${resource}.${field}`, `ALTER TABLE ${table} DROP ${quoteName(name)};`);

  // If one column takes the old name of another, all get temporary names first.
  const renamed = columns.pairs.filter((pair) => pair.from.name !== pair.to.name);
  const clash = renamed.some((pair) => renamed.some((other) => other.from.name === pair.to.name));
  const temporary = (name: string): string => (clash ? objectName('', 'renaming', [name]) : name);
  const toTemporary = renamed.map(({ from: { name } }) => rename(name, temporary(name)));
  if (clash) add(`Free the names in ${resource}`, ...toTemporary);
  for (const { from: old, to: column } of renamed)
    add(`Rename ${resource}.${old.field} to ${column.field}`, rename(temporary(old.name), column.name));

  const sequence = to.sequence && quoteName(to.sequence);
  if (sequence && !from.sequence) add(`Number the keys of ${resource}`, `CREATE SEQUENCE ${sequence};`);
  for (const pair of columns.pairs) {
    const step = changeColumn(to, pair.from, pair.to, dropCommand);
    const { before, after } = renameValues(to, pair, dropCommand);
    steps.push(...[before, step, after].filter((one) => one !== undefined));
    if (sequence && pair.to.default?.startsWith('nextval') && pair.from.default !== pair.to.default) {
      const highest = `greatest(max(${quoteName(pair.to.name)}::bigint), 0)`;
      const restart = `SELECT setval(${quoteText(sequence)}, ${highest} + 1, false) FROM ${table};`;
      add(`Continue ${resource}.${pair.to.field} after its highest value`, restart);
    }
  }
  steps.push(...columns.added.map((column) => addColumn(to, column, dropCommand)));
  if (from.sequence && !to.sequence)
    add(`Stop numbering ${resource}`, `DROP SEQUENCE ${quoteName(from.sequence)};`);
  return steps;
}

function removalsOf(removed: readonly TableShape[], kept: readonly KeptTable[]): Removal[] {
  // The join tables of a removed resource count as part of it.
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

function unconfirmed(removals: Removal[], drop: ReadonlySet<string>, members: readonly string[]): Removal[] {
  const labels = [...removals.map(({ label }) => label), ...members];
  const unknown = [...drop].find((label) => !labels.includes(label));
  if (unknown === undefined) return removals.filter(({ label }) => !drop.has(label));
  const fix = labels.length > 0 ? `name one of ${labels.join(', ')}` : 'remove it from the document first';
  throw new SetupError(`--drop names ${unknown}, which is not a resource or field that was removed.`, {
    fix,
  });
}

/** Throws for removals that `--drop` has not confirmed. `members` are the labels of those inside structures. */
export function assertNoDataLoss(
  removals: readonly Removal[],
  dropCommand: string,
  members: readonly string[] = [],
): void {
  const labels = [...removals.map(({ label }) => label), ...members];
  if (labels.length === 0) return;
  // No keyword renames a mark.
  const field = removals.find(({ isResource, label }) => !isResource && !label.includes('.marks.'))?.label;
  const oldName = field?.slice(field.indexOf('.') + 1) ?? members[0]?.split('.').at(-1);
  const table = removals.find(({ isResource }) => isResource)?.table;
  const { problem, fix } = removalText(labels, dropCommand, { oldName, table });
  throw new SetupError(problem, { fix });
}
