import type { ConstraintShape, TableShape } from './shape.js';
import type { Step } from './step.js';
import { addConstraint, dropConstraint } from './table-sql.js';

/** A table before and after. A new one has no `from`, and a removed one no `to`. */
export interface TableChange {
  from?: TableShape;
  to?: TableShape;
}

/** Whether a column, by its old name, is renamed, rewritten or removed. */
export type IsDisturbed = (table: string, column: string) => boolean;

const nouns = { unique: 'unique constraint', reference: 'foreign key', check: 'enum', index: 'index' };

const cautions: Partial<Record<ConstraintShape['kind'], string>> = {
  unique: 'two records have the same',
  reference: 'a record refers to nothing in',
  check: 'a record has a value outside the enum of',
};

/** What to take away before the columns change, and what to add after. Foreign keys rest on the others. */
export function constraintSteps(
  changes: readonly TableChange[],
  isDisturbed: IsDisturbed,
): { before: Step[]; after: Step[] } {
  const steps = {
    dropReferences: [] as Step[],
    drop: [] as Step[],
    add: [] as Step[],
    addReferences: [] as Step[],
  };
  for (const { from, to } of changes) {
    const wanted = new Map(to?.constraints.map((constraint) => [constraint.name, constraint]));
    for (const old of from?.constraints ?? []) {
      if (!from || (!to && !old.target)) continue;
      const { target } = old;
      const disturbed =
        old.columns.some((column) => isDisturbed(from.table, column)) ||
        target?.columns.some((column) => isDisturbed(target.table, column));
      if (!disturbed && wanted.get(old.name)?.definition === old.definition) {
        wanted.delete(old.name);
        continue;
      }
      (target ? steps.dropReferences : steps.drop).push({
        about: `Remove the ${nouns[old.kind]} on ${fieldsOf(from, old)}`,
        statements: [dropConstraint(from.table, old)],
      });
    }
    for (const constraint of wanted.values()) {
      if (!to || (!from && !constraint.target)) continue;
      const caution = from && cautions[constraint.kind];
      (constraint.target ? steps.addReferences : steps.add).push({
        about: `Add the ${nouns[constraint.kind]} on ${fieldsOf(to, constraint)}`,
        statements: [addConstraint(to.table, constraint)],
        ...(caution && { caution: `${caution} ${fieldsOf(to, constraint)}` }),
      });
    }
  }
  return { before: [...steps.dropReferences, ...steps.drop], after: [...steps.add, ...steps.addReferences] };
}

/** `pet.name`, or `pet.owner_id, pet.name`. */
export function fieldsOf({ resource, columns }: TableShape, constraint: ConstraintShape): string {
  const fieldOf = (column: string): string => columns.find(({ name }) => name === column)?.field ?? column;
  return constraint.columns.map((column) => `${resource}.${fieldOf(column)}`).join(', ');
}
