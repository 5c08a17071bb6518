import { quoteName } from '../database/sql.js';
import { convert, declaredType, lossCondition } from './conversion.js';
import { missingText } from './data-conflicts.js';
import { directive } from './directives.js';
import type { ColumnShape, TableShape, ValueShape } from './shape.js';
import { dropFlags, guard, type Step } from './step.js';

export function columnDefinition(column: ColumnShape): string {
  const defaultSql = storedDefault(column);
  const type = column.encrypted ? 'text' : declaredType(column);
  return `${quoteName(column.name)} ${type}${column.required ? ' NOT NULL' : ''}${defaultSql ? ` DEFAULT ${defaultSql}` : ''}`;
}

export function addColumn(table: TableShape, column: ColumnShape, dropCommand: string): Step {
  const title = `Add ${table.resource}.${column.field}`;
  const add = (shape: ColumnShape): string =>
    `ALTER TABLE ${quoteName(table.table)} ADD ${columnDefinition(shape)};`;
  // Added as nullable and unencrypted, which suits existing rows, and then altered.
  const initial: ColumnShape = { ...column, encrypted: undefined, required: undefined };
  if (!column.encrypted && column.default !== undefined) return { title, statements: [add(column)] };
  const change = changeColumn(table, initial, column, dropCommand);
  return { ...change, title, statements: [add(initial), ...(change?.statements ?? [])] };
}

/** The step that alters a column from one shape to another. Any rename has been done already. */
export function changeColumn(
  table: TableShape,
  from: ColumnShape,
  to: ColumnShape,
  dropCommand: string,
): Step | undefined {
  const label = `${table.resource}.${to.field}`;
  const name = quoteName(to.name);
  const statements: string[] = [];
  let failsIf: string | undefined;
  const quotedTable = quoteName(table.table);
  const alter = (change: string): void =>
    void statements.push(`ALTER TABLE ${quotedTable} ALTER ${name} ${change};`);

  const becomesRequired = to.required && !from.required;
  const fills = becomesRequired && to.default !== undefined;
  const staysEncrypted =
    from.encrypted && to.encrypted && from.type === to.type && !fills && !lossCondition(name, from, to);
  const rewrites = isRewritten(from, to);
  if (rewrites && storedDefault(from)) alter('DROP DEFAULT');

  if (!staysEncrypted) {
    let current: ValueShape = from;
    if (from.encrypted) {
      statements.push(directive('decrypt', table.table, to.name));
      const parsed = convert(`nullif(${name}::jsonb, 'null')`, 'json', from.type);
      alter(`TYPE ${declaredType({ type: from.type })} USING ${parsed}`);
      current = { ...from, maxLength: undefined };
    }
    const loss = lossCondition(name, from, to);
    if (loss) {
      failsIf = `a stored value of ${label} does not fit ${describe(to)}`;
      const problem = `Changing ${label} from ${describe(from)} to ${describe(to)} would lose data: a stored value does not fit.`;
      const fix = `undo the change, correct those records first, or give up the values with: ${dropCommand} ${dropFlags([label])}`;
      statements.push(guard(table.table, loss, problem, fix));
    }
    const using = current.type === to.type ? '' : ` USING ${convert(name, current.type, to.type)}`;
    if (declaredType(current) !== declaredType(to)) alter(`TYPE ${declaredType(to)}${using}`);
    if (fills) statements.push(`UPDATE ${quotedTable} SET ${name} = ${to.default} WHERE ${name} IS NULL;`);
    if (to.encrypted) {
      alter(`TYPE text USING ${convert(name, to.type, 'json')}::text`);
      statements.push(directive('encrypt', table.table, to.name));
    }
  }

  if (becomesRequired && !fills) {
    failsIf = `a record has no value for ${label}, which is required and has no default`;
    const { problem, fix } = missingText([label]);
    statements.push(guard(table.table, `${name} IS NULL`, problem, fix));
  }
  if (to.required !== from.required) alter(to.required ? 'SET NOT NULL' : 'DROP NOT NULL');
  const defaultSql = storedDefault(to);
  if (defaultSql !== (rewrites ? undefined : storedDefault(from)))
    alter(defaultSql ? `SET DEFAULT ${defaultSql}` : 'DROP DEFAULT');
  return statements.length > 0 ? { title: `Change ${label}`, statements, failsIf } : undefined;
}

/** Whether the column's values are converted, which its default and constraints would not survive. */
export function isRewritten(from: ColumnShape, to: ColumnShape): boolean {
  return from.type !== to.type || from.encrypted !== to.encrypted;
}

function storedDefault(column: ColumnShape): string | undefined {
  return column.encrypted ? undefined : column.default;
}

function describe(shape: ValueShape): string {
  if (shape.maxLength !== undefined) return `string (maxLength ${shape.maxLength})`;
  return shape.jsonTypes?.filter((type) => type !== 'null').join(' or ') || shape.type;
}
