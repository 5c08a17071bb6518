import { labelOf, type ConstraintShape, type TableShape } from './shape.js';
import type { Step } from './step.js';
import { addConstraint, dropConstraint } from './table-sql.js';

type Kind = ConstraintShape['kind'];
type Change = { from?: TableShape; to?: TableShape };
/** Whether a column, by its old name, is renamed, converted or removed. */
type IsChanged = (table: string, column: string) => boolean;

/** Those of a later stage may depend on those of an earlier one. Stage 0 comes and goes with its table. */
const kinds: Record<Kind, { noun: string; stage: number; failure?: string }> = {
  unique: { noun: 'unique constraint', stage: 0, failure: 'two records have the same' },
  check: { noun: 'enum', stage: 0, failure: 'a record has a value outside the enum of' },
  index: { noun: 'index', stage: 0 },
  inherited: { noun: 'inherited key', stage: 1 },
  uniqueIndex: { noun: 'unique index', stage: 2, failure: 'two records have the same' },
  reference: { noun: 'foreign key', stage: 3, failure: 'a record refers to nothing in' },
};

/** The constraints to drop before the columns change, and to add after. */
export function constraintSteps(
  /** Each table before and after. A new one has no `from`, and a removed one no `to`. */
  changes: readonly Change[],
  isChanged: IsChanged,
): { before: Step[]; after: Step[] } {
  const dropped: [TableShape, ConstraintShape][] = [];
  const added: [TableShape, ConstraintShape, hasRows: boolean][] = [];
  for (const change of changes) {
    const { from, to } = change;
    const kept = from?.constraints.filter((old) => isKept(change, old, changes, isChanged)) ?? [];
    for (const old of from?.constraints ?? [])
      if (!kept.includes(old) && (to || kinds[old.kind].stage > 0)) dropped.push([from!, old]);
    for (const wanted of to?.constraints ?? []) {
      if (kept.some(({ name }) => name === wanted.name)) continue;
      if (from || kinds[wanted.kind].stage > 0) added.push([to!, wanted, from !== undefined]);
    }
  }

  const order = (one: ConstraintShape, other: ConstraintShape): number =>
    kinds[one.kind].stage - kinds[other.kind].stage || (one.copy?.depth ?? 0) - (other.copy?.depth ?? 0);
  return {
    before: dropped
      .sort(([, one], [, other]) => order(other, one))
      .map(([table, old]) => ({
        title: `Remove the ${kinds[old.kind].noun} on ${fieldsOf(table, old)}`,
        statements: [dropConstraint(table.table, old)],
      })),
    after: added
      .sort(([, one], [, other]) => order(one, other))
      .map(([table, constraint, hasRows]) => {
        const { kind, within } = constraint;
        const { noun } = kinds[kind];
        const failure =
          kind === 'reference' && within ? 'a stored record does not keep' : kinds[kind].failure;
        return {
          title: `Add the ${noun} on ${fieldsOf(table, constraint)}`,
          statements: [addConstraint(table.table, constraint)],
          ...(hasRows && failure && { failsIf: `${failure} ${fieldsOf(table, constraint)}` }),
        };
      }),
  };
}

/** Whether the constraint is wanted as it is, and none of its columns changes or is inherited anew. */
function isKept(
  { from, to }: Change,
  old: ConstraintShape,
  changes: readonly Change[],
  isChanged: IsChanged,
): boolean {
  const stays = (table: string, column: string): boolean => {
    const change = column.startsWith('_') ? changes.find((one) => one.from?.table === table) : undefined;
    const inherited = change?.from?.constraints.find(({ copy }) => copy?.column === column);
    return inherited ? isKept(change!, inherited, changes, isChanged) : !isChanged(table, column);
  };
  const { target } = old;
  return (
    to?.constraints.find(({ name }) => name === old.name)?.definition === old.definition &&
    old.columns.every((column) => stays(from!.table, column)) &&
    (target?.columns.every((column) => stays(target.table, column)) ?? true)
  );
}

/** `pet.name`, `pet.owner_id, pet.name`, or `customer.email within its org`. */
export function fieldsOf(table: TableShape, { columns, within, kind }: ConstraintShape): string {
  const fieldOf = (column: string): string =>
    table.columns.find(({ name }) => name === column)?.field ?? column;
  const own = !within || kind === 'inherited' ? columns : columns.filter((column) => !column.startsWith('_'));
  const names = own.map((column) => `${table.resource}.${fieldOf(column)}`).join(', ');
  return within ? `${(!table.links && names) || labelOf(table)} within its ${within}` : names;
}
