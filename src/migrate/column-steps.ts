import { quoteName } from '../database/sql.js';
import { convert, declaredType, lossCondition } from './conversion.js';
import type { ColumnShape, TableShape, ValueShape } from './shape.js';
import { cipherDirective, dropFlags, guard, type Step } from './step.js';

/** How refusals name the way forward, which differs between a lone document and a service folder. */
export interface Advice {
  /** The command that takes `--drop`. */
  dropCommand: string;
}

export function columnDefinition(column: ColumnShape): string {
  const fill = storedDefault(column);
  const type = column.encrypted ? 'text' : declaredType(column);
  return `${quoteName(column.name)} ${type}${column.required ? ' NOT NULL' : ''}${fill ? ` DEFAULT ${fill}` : ''}`;
}

export function addColumn(table: TableShape, column: ColumnShape, advice: Advice): Step {
  const about = `Add ${table.resource}.${column.field}`;
  const add = (shape: ColumnShape): string =>
    `ALTER TABLE ${quoteName(table.table)} ADD ${columnDefinition(shape)};`;
  // It starts as a plain, optional column, which existing rows can have. A change makes it the rest.
  const start: ColumnShape = { ...column, encrypted: undefined, required: undefined };
  if (!column.encrypted && column.default !== undefined) return { about, statements: [add(column)] };
  const change = changeColumn(table, start, column, advice);
  return { ...change, about, statements: [add(start), ...(change?.statements ?? [])] };
}

/** What turns a column, which has its new name already, from one shape into another. */
export function changeColumn(
  table: TableShape,
  from: ColumnShape,
  to: ColumnShape,
  advice: Advice,
): Step | undefined {
  const label = `${table.resource}.${to.field}`;
  const name = quoteName(to.name);
  const step: Step = { about: `Change ${label}`, statements: [] };
  const alter = (change: string): void => {
    step.statements.push(`ALTER TABLE ${quoteName(table.table)} ALTER ${name} ${change};`);
  };
  const refuseIf = (condition: string, problem: string, fix: string): void => {
    step.statements.push(guard(table.table, condition, problem, fix));
  };

  const becomesRequired = to.required && !from.required;
  const fills = becomesRequired && to.default !== undefined;
  const staysSealed =
    from.encrypted && to.encrypted && from.type === to.type && !fills && !lossCondition(name, from, to);
  const rewrites = isRewritten(from, to);
  if (rewrites && storedDefault(from)) alter('DROP DEFAULT');

  if (!staysSealed) {
    let held: ValueShape = from;
    if (from.encrypted) {
      step.statements.push(cipherDirective('decrypt', table.table, to.name));
      alter(
        `TYPE ${declaredType({ type: from.type })} USING ${convert(`nullif(${name}::jsonb, 'null')`, 'json', from.type)}`,
      );
      held = { ...from, maxLength: undefined };
    }
    const loss = lossCondition(name, from, to);
    if (loss) {
      step.caution = `a stored value of ${label} does not fit ${describe(to)}`;
      refuseIf(
        loss,
        `Changing ${label} from ${describe(from)} to ${describe(to)} would lose data: a stored value does not fit.`,
        `undo the change, correct those records first, or give up the values with: ${advice.dropCommand} ${dropFlags([label])}`,
      );
    }
    if (declaredType(held) !== declaredType(to)) {
      alter(
        `TYPE ${declaredType(to)}${held.type === to.type ? '' : ` USING ${convert(name, held.type, to.type)}`}`,
      );
    }
    if (fills) {
      step.statements.push(
        `UPDATE ${quoteName(table.table)} SET ${name} = ${to.default} WHERE ${name} IS NULL;`,
      );
    }
    if (to.encrypted) {
      alter(`TYPE text USING ${convert(name, to.type, 'json')}::text`);
      step.statements.push(cipherDirective('encrypt', table.table, to.name));
    }
  }

  if (becomesRequired && !fills) {
    step.caution = `a record has no value for ${label}, which is required and has no default`;
    refuseIf(
      `${name} IS NULL`,
      `The field ${label} is required, but existing records have no value for it.`,
      'give it a default in the document, which they then get, or keep it optional until they are filled in',
    );
  }
  if (to.required !== from.required) alter(to.required ? 'SET NOT NULL' : 'DROP NOT NULL');
  const fill = storedDefault(to);
  if (fill !== (rewrites ? undefined : storedDefault(from)))
    alter(fill ? `SET DEFAULT ${fill}` : 'DROP DEFAULT');
  return step.statements.length > 0 ? step : undefined;
}

/** Whether the column's values take another form, which its default and constraints would not survive. */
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
