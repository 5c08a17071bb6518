import type { ConstraintShape, TableShape } from './shape.js';
import type { Step } from './step.js';
import { addConstraint, dropConstraint } from './table-sql.js';

const nouns = { unique: 'unique constraint', reference: 'foreign key', check: 'enum', index: 'index' };

const failures: Partial<Record<ConstraintShape['kind'], string>> = {
  unique: 'two records have the same',
  reference: 'a record refers to nothing in',
  check: 'a record has a value outside the enum of',
};

/** The constraints to drop before the columns change, and to add after. Foreign keys depend on the others. */
export function constraintSteps(
  /** Each table before and after. A new one has no `from`, and a removed one no `to`. */
  changes: readonly { from?: TableShape; to?: TableShape }[],
  /** Whether a column, by its old name, is renamed, converted or removed. */
  isChanged: (table: string, column: string) => boolean,
): { before: Step[]; after: Step[] } {
  const drop = { foreignKeys: [] as Step[], others: [] as Step[] };
  const add = { others: [] as Step[], foreignKeys: [] as Step[] };
  for (const { from, to } of changes) {
    const wanted = new Map(to?.constraints.map((constraint) => [constraint.name, constraint]));
    for (const old of from?.constraints ?? []) {
      if (!from || (!to && !old.target)) continue;
      const { target } = old;
      const changed =
        old.columns.some((column) => isChanged(from.table, column)) ||
        target?.columns.some((column) => isChanged(target.table, column));
      if (!changed && wanted.get(old.name)?.definition === old.definition) {
        wanted.delete(old.name);
        continue;
      }
      (target ? drop.foreignKeys : drop.others).push({
        title: `Remove the ${nouns[old.kind]} on ${fieldsOf(from, old)}`,
        statements: [dropConstraint(from.table, old)],
      });
    }
    for (const constraint of wanted.values()) {
      if (!to || (!from && !constraint.target)) continue;
      const failure = from && failures[constraint.kind];
      (constraint.target ? add.foreignKeys : add.others).push({
        title: `Add the ${nouns[constraint.kind]} on ${fieldsOf(to, constraint)}`,
        statements: [addConstraint(to.table, constraint)],
        ...(failure && { failsIf: `${failure} ${fieldsOf(to, constraint)}` }),
      });
    }
  }
  return { before: [...drop.foreignKeys, ...drop.others], after: [...add.others, ...add.foreignKeys] };
}

/** `pet.name`, or `pet.owner_id, pet.name`. */
export function fieldsOf({ resource, columns }: TableShape, constraint: ConstraintShape): string {
  const fieldOf = (column: string): string => columns.find(({ name }) => name === column)?.field ?? column;
  return constraint.columns.map((column) => `${resource}.${fieldOf(column)}`).join(', ');
}
