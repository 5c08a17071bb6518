import { quoteName } from '../database/sql.js';
import { bookkeepingDefinitions } from '../sql/table.js';
import { columnDefinition } from './column-steps.js';
import { addInheritedColumn, dropInheritedColumn } from './inherited-column.js';
import type { ConstraintShape, TableShape } from './shape.js';

/** A table without the constraints that may depend on other tables, and so must wait until those exist. */
export function createTable(shape: TableShape): string[] {
  const { table, links, sequence, columns, constraints } = shape;
  const inline = constraints.filter(({ kind }) => kind === 'unique' || kind === 'check');
  const members = links
    ? [
        `"source_row" bigint REFERENCES ${quoteName(links.source)} ON DELETE CASCADE`,
        `"target_row" bigint REFERENCES ${quoteName(links.target)} ON DELETE CASCADE`,
        '"position" integer NOT NULL DEFAULT 0',
        'PRIMARY KEY ("source_row", "target_row")',
      ]
    : [
        ...bookkeepingDefinitions,
        ...columns.map(columnDefinition),
        ...inline.map(({ name, definition }) => `CONSTRAINT ${quoteName(name)} ${definition}`),
      ];
  return [
    ...(sequence ? [`CREATE SEQUENCE ${quoteName(sequence)};`] : []),
    `CREATE TABLE ${quoteName(table)} (\n  ${members.join(',\n  ')}\n);`,
    ...constraints.filter(({ kind }) => kind === 'index').map((index) => addConstraint(table, index)),
  ];
}

export function dropTable({ table, sequence }: TableShape): string[] {
  return [`DROP TABLE ${quoteName(table)};`, ...(sequence ? [`DROP SEQUENCE ${quoteName(sequence)};`] : [])];
}

export function addConstraint(table: string, constraint: ConstraintShape): string {
  const { name, kind, definition } = constraint;
  if (kind === 'inherited') return addInheritedColumn(table, constraint);
  return kind === 'index' || kind === 'uniqueIndex'
    ? `CREATE ${kind === 'index' ? '' : 'UNIQUE '}INDEX ${quoteName(name)} ON ${quoteName(table)} ${definition};`
    : `ALTER TABLE ${quoteName(table)} ADD CONSTRAINT ${quoteName(name)}\n  ${definition};`;
}

export function dropConstraint(table: string, constraint: ConstraintShape): string {
  const { name, kind } = constraint;
  if (kind === 'inherited') return dropInheritedColumn(table, constraint);
  return kind === 'index' || kind === 'uniqueIndex'
    ? `DROP INDEX IF EXISTS ${quoteName(name)};`
    : `ALTER TABLE ${quoteName(table)} DROP CONSTRAINT IF EXISTS ${quoteName(name)};`;
}
