import { quoteName, quoteText } from '../database/sql.js';
import { directive } from './directives.js';
import type { ColumnShape, TableShape } from './shape.js';
import type { Step } from './step.js';

/**
 * The step that renames a column's enum values. It runs before the column is altered if the new values fit it then,
 * since the old ones may not fit it afterwards. Values inside JSON are renamed with the other changes of a structure.
 */
export function renameValues(
  { table, resource }: TableShape,
  { from, to }: { from: ColumnShape; to: ColumnShape },
  dropCommand: string,
): { before?: Step; after?: Step } {
  const applied = new Map(from.renamedValues);
  const pairs = to.renamedValues?.filter(([old, now]) => applied.get(old) !== now) ?? [];
  if (pairs.length === 0) return {};
  const fitsBefore =
    from.type === 'string' && pairs.every(([, now]) => [...now].length <= (from.maxLength ?? Infinity));

  const label = `${resource}.${to.field}`;
  const name = quoteName(to.name);
  const update = ([old, now]: [string, string]): string =>
    `UPDATE ${quoteName(table)} SET ${name} = ${quoteText(now)} WHERE ${name} = ${quoteText(old)};`;
  const structure = [{ enum: pairs.map(([, now]) => JSON.stringify(now)), renamedValues: pairs }];
  const statements = (fitsBefore ? from : to).encrypted
    ? [directive('reshape', table, to.name, { label, drop: [], encrypted: true, dropCommand, to: structure })]
    : pairs.map(update);
  const title = `Rename values of ${label}: ${pairs.map((pair) => pair.join(' to ')).join(', ')}`;
  return { [fitsBefore ? 'before' : 'after']: { title, statements } };
}
