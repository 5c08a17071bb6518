import { isWiderNumber } from './conversion.js';
import type { ColumnShape, TableShape } from './shape.js';

/** The tables of a release that its code can no longer use as they are now. */
export function outdatedTables(release: readonly TableShape[], current: readonly TableShape[]): string[] {
  const byName = new Map(current.map((shape) => [shape.table, shape]));
  return release.filter((shape) => !fits(shape, byName.get(shape.table))).map(({ table }) => table);
}

/** A tighter constraint still fits: the database refuses what breaks it, and the caller is told. */
function fits(known: TableShape, current: TableShape | undefined): boolean {
  if (!current || known.links?.target !== current.links?.target) return false;
  if (known.sequence !== undefined && known.sequence !== current.sequence) return false;
  const now = new Map(current.columns.map((column) => [column.name, column]));
  const isUnfilled = ({ name, required, encrypted, default: fill }: ColumnShape): boolean =>
    required === true &&
    (encrypted === true || fill === undefined) &&
    !known.columns.some((own) => own.name === name);
  // Without its key's constraint, which comes first, one key could name several records.
  const key = known.constraints.find(({ kind }) => kind === 'unique');
  return (
    known.columns.every((column) => holdsAlike(column, now.get(column.name))) &&
    !current.columns.some(isUnfilled) &&
    (!key || current.constraints.some(({ definition }) => definition === key.definition))
  );
}

function holdsAlike(known: ColumnShape, current: ColumnShape | undefined): boolean {
  if (!current || known.encrypted !== current.encrypted) return false;
  // The release would have to invent a value for a record that lacks one.
  if (known.required && !current.required && known.default === undefined) return false;
  if (known.type !== current.type) return isWiderNumber(known.type, current.type);
  const allowed = current.jsonTypes;
  return !allowed || (known.jsonTypes?.every((type) => allowed.includes(type)) ?? false);
}
