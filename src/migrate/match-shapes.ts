import type { Resource } from '../document/model/model.js';
import { lossCondition } from './conversion.js';
import { labelOf, type ColumnShape, type TableShape } from './shape.js';

/** Which of the old things became which of the new. */
export interface Matches<Shape> {
  pairs: { from: Shape; to: Shape }[];
  added: Shape[];
  removed: Shape[];
}

/** By table and field, the name that `x-crud-renamed-from` gives. */
export type Renames = ReadonlyMap<string, ReadonlyMap<string, string | undefined>>;

export function renamesOf(resources: readonly Resource[]): Renames {
  return new Map(
    resources.map(({ table, fields }) => [
      table,
      new Map([...fields].map(([name, field]) => [name, field.renamedFrom])),
    ]),
  );
}

export function matchTables(
  before: readonly TableShape[],
  after: readonly TableShape[],
  renames: Renames,
): Matches<TableShape> {
  const keyOf = ({ table, links }: TableShape, field = links?.field): string =>
    JSON.stringify(links ? [links.source, links.target, field] : [table]);
  const renamedKey = (shape: TableShape): string =>
    keyOf(shape, shape.links && renames.get(shape.links.source)?.get(shape.links.field));
  return match(before, after, [
    [keyOf, keyOf],
    [keyOf, renamedKey],
  ]);
}

/**
 * A rename counts only while the new name is not there yet, so the hint may stay in the document.
 * A field that is named in `drop` and cannot keep all its values starts afresh.
 */
export function matchColumns(
  from: TableShape,
  to: TableShape,
  renames: Renames,
  drop: ReadonlySet<string>,
): Matches<ColumnShape> {
  const known = new Set(from.columns.map(({ field }) => field));
  const byField = ({ field }: ColumnShape): string => field;
  const byName = ({ name }: ColumnShape): string => name;
  const { pairs, added, removed } = match(from.columns, to.columns, [
    [byField, ({ field }) => (known.has(field) ? undefined : renames.get(to.table)?.get(field))],
    [byField, byField],
    [byName, byName],
  ]);
  const afresh = pairs.filter(
    (pair) =>
      drop.has(`${labelOf(to)}.${pair.to.field}`) && lossCondition('value', pair.from, pair.to) !== undefined,
  );
  return {
    pairs: pairs.filter((pair) => !afresh.includes(pair)),
    added: [...added, ...afresh.map((pair) => pair.to)],
    removed: [...removed, ...afresh.map((pair) => ({ ...pair.from, field: pair.to.field }))],
  };
}

type Rule<Shape> = [keyOfOld: (shape: Shape) => string, keyOfNew: (shape: Shape) => string | undefined];

/** Each rule in turn pairs what the ones before it left. */
function match<Shape>(
  before: readonly Shape[],
  after: readonly Shape[],
  rules: Rule<Shape>[],
): Matches<Shape> {
  const pairs: Matches<Shape>['pairs'] = [];
  const removed = new Set(before);
  const added = new Set(after);
  for (const [keyOfOld, keyOfNew] of rules) {
    const candidates = new Map<string | undefined, Shape>(
      [...removed].map((shape) => [keyOfOld(shape), shape]),
    );
    for (const to of added) {
      const from = candidates.get(keyOfNew(to));
      if (from === undefined || !removed.delete(from)) continue;
      added.delete(to);
      pairs.push({ from, to });
    }
  }
  return { pairs, added: [...added], removed: [...removed] };
}
