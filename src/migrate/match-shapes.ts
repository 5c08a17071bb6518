import type { Resource } from '../document/model/model.js';
import { lossCondition } from './conversion.js';
import { labelOf, type ColumnShape, type TableShape } from './shape.js';

/** How old tables or columns correspond to new ones. */
export interface Matches<Shape> {
  pairs: { from: Shape; to: Shape }[];
  added: Shape[];
  removed: Shape[];
}

/** The resources by table. They say what shapes cannot: which field was renamed, and which is now a relation. */
export type Hints = ReadonlyMap<string, Resource>;

export function hintsOf(resources: readonly Resource[]): Hints {
  return new Map(resources.map((resource) => [resource.table, resource]));
}

export function matchTables(
  before: readonly TableShape[],
  after: readonly TableShape[],
  hints: Hints,
): Matches<TableShape> {
  const keyOf = ({ table, links }: TableShape, field = links?.field): string =>
    JSON.stringify(links ? [links.source, links.target, field] : [table]);
  const renamedKey = (shape: TableShape): string =>
    keyOf(shape, shape.links && hints.get(shape.links.source)?.fields.get(shape.links.field)?.renamedFrom);
  return match(before, after, [
    [keyOf, keyOf],
    [keyOf, renamedKey],
  ]);
}

/**
 * A rename applies only while the new name does not exist yet, so the hint may stay in the document. A field that
 * `drop` names is recreated empty if its conversion could lose values.
 */
export function matchColumns(
  from: TableShape,
  to: TableShape,
  hints: Hints,
  drop: ReadonlySet<string>,
): Matches<ColumnShape> {
  const known = new Set(from.columns.map(({ field }) => field));
  const byField = ({ field }: ColumnShape): string => field;
  const byName = ({ name }: ColumnShape): string => name;
  const { pairs, added, removed } = match(from.columns, to.columns, [
    [
      byField,
      ({ field }) => (known.has(field) ? undefined : hints.get(to.table)?.fields.get(field)?.renamedFrom),
    ],
    [byField, byField],
    [byName, byName],
  ]);
  const recreated = pairs.filter(
    (pair) => drop.has(`${labelOf(to)}.${pair.to.field}`) && lossCondition('value', pair.from, pair.to),
  );
  return {
    pairs: pairs.filter((pair) => !recreated.includes(pair)),
    added: [...added, ...recreated.map((pair) => pair.to)],
    removed: [...removed, ...recreated.map((pair) => ({ ...pair.from, field: pair.to.field }))],
  };
}

type KeyOf<Shape> = (shape: Shape) => string | undefined;

/** Applies the rules in order, each to the shapes that are still unmatched. */
function match<Shape>(
  before: readonly Shape[],
  after: readonly Shape[],
  rules: [keyOfOld: KeyOf<Shape>, keyOfNew: KeyOf<Shape>][],
): Matches<Shape> {
  const pairs: Matches<Shape>['pairs'] = [];
  const removed = new Set(before);
  const added = new Set(after);
  for (const [keyOfOld, keyOfNew] of rules) {
    const candidates = new Map([...removed].map((shape) => [keyOfOld(shape), shape]));
    for (const to of added) {
      const from = candidates.get(keyOfNew(to));
      if (from === undefined || !removed.delete(from)) continue;
      added.delete(to);
      pairs.push({ from, to });
    }
  }
  return { pairs, added: [...added], removed: [...removed] };
}
