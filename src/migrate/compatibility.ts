import { isWiderNumber } from './conversion.js';
import type { Removal } from './plan-changes.js';
import { hasTable, type ColumnShape, type TableShape } from './shape.js';
import { fitsAsItIs, memberChanges } from './structure-changes.js';

/** The tables of a release that its code can no longer use as they are now. */
export function outdatedTables(release: readonly TableShape[], current: readonly TableShape[]): string[] {
  const byName = new Map(current.map((shape) => [shape.table, shape]));
  return release.filter((shape) => !isCompatible(shape, byName.get(shape.table))).map(({ table }) => table);
}

/** A tighter constraint is compatible: the database rejects what violates it, and the caller gets an error. */
function isCompatible(known: TableShape, current: TableShape | undefined): boolean {
  if (!current || known.links?.target !== current.links?.target) return false;
  if (known.sequence !== undefined && known.sequence !== current.sequence) return false;
  const now = new Map(current.columns.map((column) => [column.name, column]));
  const blocksInserts = ({ name, required, encrypted, default: fallback }: ColumnShape): boolean =>
    required === true && (encrypted === true || fallback === undefined) && !hasColumn(known, name);
  // Without its key's constraint, which comes first, one key could name several records.
  const key = known.constraints.find(({ kind }) => kind === 'unique');
  return (
    known.columns.every((column) => isColumnCompatible(column, now.get(column.name))) &&
    !current.columns.some(blocksInserts) &&
    (!key || current.constraints.some(({ definition }) => definition === key.definition))
  );
}

function isColumnCompatible(known: ColumnShape, current: ColumnShape | undefined): boolean {
  if (!current || known.encrypted !== current.encrypted) return false;
  // The release would have to invent a value for a record that lacks one.
  if (known.required && !current.required && known.default === undefined) return false;
  if (known.type !== current.type) return isWiderNumber(known.type, current.type);
  const [from, to] = [known.structure, current.structure];
  if (from && to && !fitsAsItIs(from, to) && memberChanges(known.field, from, to).length > 0) return false;
  const allowed = current.jsonTypes;
  return !allowed || (known.jsonTypes?.every((type) => allowed.includes(type)) ?? false);
}

/** Whether a release with these shapes uses what is to be removed. */
export function isUsedBy(shapes: readonly TableShape[], { table, column }: Removal): boolean {
  const shape = shapes.find((candidate) => candidate.table === table);
  return shape !== undefined && (column === undefined || hasColumn(shape, column));
}

/**
 * The wanted shapes, plus the recorded tables and columns that must be kept. A kept column becomes nullable, since the
 * release that removed it writes no value for it.
 */
export function withRetained(
  wanted: readonly TableShape[],
  recorded: readonly TableShape[],
  kept: readonly Removal[],
): TableShape[] {
  const keeps = (table: string | undefined, column?: string): boolean =>
    kept.some((removal) => removal.table === table && removal.column === column);
  const widened = wanted.map((shape): TableShape => {
    const old = recorded.find(({ table }) => table === shape.table);
    const columns = old?.columns.filter(({ name }) => keeps(shape.table, name)) ?? [];
    const constraints =
      old?.constraints.filter((one) => !one.within && one.columns.some((name) => keeps(shape.table, name))) ??
      [];
    return {
      ...shape,
      columns: [...shape.columns, ...columns.map(({ required: _, ...optional }) => optional)],
      constraints: [...shape.constraints, ...constraints],
    };
  });
  const isRetained = ({ table, links }: TableShape): boolean =>
    !hasTable(wanted, table) && (keeps(table) || keeps(links?.source));
  // What keeps groups apart needs its counterpart in other tables, which may no longer be wanted.
  const retained = recorded
    .filter(isRetained)
    .map((shape) => ({ ...shape, constraints: shape.constraints.filter(({ within }) => !within) }));
  const all = [...widened, ...retained];

  // What is kept must not refer to what is dropped.
  const exists = (table: string | undefined): boolean =>
    table === undefined || !hasTable(recorded, table) || hasTable(all, table);
  const columnExists = (shape: TableShape, name: string): boolean =>
    shape.links !== undefined || name.startsWith('_') || hasColumn(shape, name);
  return all
    .filter(({ links }) => exists(links?.target))
    .map((shape) => ({
      ...shape,
      constraints: shape.constraints.filter(
        ({ target, columns }) => exists(target?.table) && columns.every((name) => columnExists(shape, name)),
      ),
    }));
}

function hasColumn({ columns }: TableShape, name: string): boolean {
  return columns.some((column) => column.name === name);
}
