import { quoteName, quoteText } from '../database/sql.js';
import { quoteColumn } from '../sql/table.js';
import { objectName } from './constraints.js';
import type { ConstraintShape } from './shape.js';

const [live, rowId] = [quoteColumn('live'), quoteColumn('rowId')];

/**
 * A column that copies one of the parent's, with the triggers that keep it so whoever writes. They name no column in
 * their definitions, since that would keep its type from being changed.
 */
export function addInheritedColumn(table: string, constraint: ConstraintShape): string {
  const { name, columns, target, copy } = constraint as Required<ConstraintShape>;
  const [child, parent, column] = [quoteName(table), quoteName(target.table), quoteName(copy.column)];
  const source = quoteName(target.columns.at(-1) ?? '');
  const of = (row: string, names: string[]): string =>
    names.map((one) => `${row}.${quoteName(one)}`).join(', ');
  const isChildOf = (row: string, parentRow: string): string =>
    `(${of(row, columns)}) = (${of(parentRow, target.columns.slice(0, -1))})`;
  const valueFor = (row: string): string =>
    `SELECT p.${source} FROM ${parent} p WHERE ${isChildOf(row, 'p')} ORDER BY p.${live}, p.${rowId} DESC LIMIT 1`;
  const isJoinTable = quoteName(target.columns[0] ?? '') === rowId;
  const hasNewParent = isJoinTable
    ? "TG_OP = 'INSERT'"
    : `NEW.${live} AND (${of('NEW', columns)}, TRUE) IS DISTINCT FROM (${of('OLD', columns)}, OLD.${live})`;

  return [
    `ALTER TABLE ${child} ADD ${column} ${copy.type};`,
    `UPDATE ${child} c SET ${column} = (${valueFor('c')});`,
    trigger(
      name,
      `BEFORE INSERT OR UPDATE ON ${child}`,
      hasNewParent,
      `NEW.${column} := (${valueFor('NEW')} FOR KEY SHARE)`,
    ),
    trigger(
      followerOf(name),
      `AFTER UPDATE ON ${parent}`,
      `NEW.${source} IS DISTINCT FROM OLD.${source}`,
      `UPDATE ${child} c SET ${column} = NEW.${source}\n      WHERE ${isChildOf('c', 'NEW')} AND c.${column} IS NOT DISTINCT FROM OLD.${source}`,
    ),
  ].join('\n');
}

export function dropInheritedColumn(table: string, { name, copy }: ConstraintShape): string {
  return [
    `DROP FUNCTION IF EXISTS ${quoteName(name)}, ${quoteName(followerOf(name))} CASCADE;`,
    `ALTER TABLE ${quoteName(table)} DROP IF EXISTS ${quoteName(copy?.column ?? '')};`,
  ].join('\n');
}

function followerOf(name: string): string {
  return objectName(name, 'follow', []);
}

function trigger(name: string, event: string, condition: string, statement: string): string {
  const body = `BEGIN\n  IF ${condition} THEN\n    ${statement};\n  END IF;\n  RETURN NEW;\nEND`;
  return `CREATE FUNCTION ${quoteName(name)}() RETURNS trigger LANGUAGE plpgsql AS ${quoteText(body)};
CREATE TRIGGER ${quoteName(name)} ${event} FOR EACH ROW EXECUTE FUNCTION ${quoteName(name)}();`;
}
