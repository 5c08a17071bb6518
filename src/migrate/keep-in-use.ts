import type { Removal } from './plan-changes.js';
import type { TableShape } from './shape.js';

/** Whether a release with these shapes uses what is to be removed. */
export function isUsedBy(shapes: readonly TableShape[], { table, column }: Removal): boolean {
  const shape = shapes.find((candidate) => candidate.table === table);
  return shape !== undefined && (column === undefined || shape.columns.some(({ name }) => name === column));
}

/**
 * The wanted shapes, with those of the recorded tables and columns that are to stay. A column stays as an optional
 * one, since the release that gives it up writes no value for it.
 */
export function keeping(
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
      old?.constraints.filter((one) => one.columns.some((name) => keeps(shape.table, name))) ?? [];
    return {
      ...shape,
      columns: [...shape.columns, ...columns.map(({ required: _, ...optional }) => optional)],
      constraints: [...shape.constraints, ...constraints],
    };
  });
  const isGivenUp = ({ table }: TableShape): boolean => !wanted.some((shape) => shape.table === table);
  const all = [
    ...widened,
    ...recorded.filter((old) => isGivenUp(old) && (keeps(old.table) || keeps(old.links?.source))),
  ];

  // What stays must not hold on to what goes.
  const exists = (table: string | undefined): boolean =>
    table === undefined ||
    !recorded.some((old) => old.table === table) ||
    all.some((shape) => shape.table === table);
  const hasColumn = ({ links, columns }: TableShape, name: string): boolean =>
    links !== undefined || name.startsWith('_') || columns.some((own) => own.name === name);
  return all
    .filter(({ links }) => exists(links?.target))
    .map((shape) => ({
      ...shape,
      constraints: shape.constraints.filter(
        ({ target, columns }) => exists(target?.table) && columns.every((name) => hasColumn(shape, name)),
      ),
    }));
}
