import { quoteName, quoteText } from '../database/sql.js';
import { emptyValue } from '../document/model/empty-value.js';
import type { Field, Resource } from '../document/model/model.js';
import type { Lengths } from '../support/slug.js';
import { columnDefault } from './column-default.js';
import { mustBeUnique } from './constraints.js';
import { directive } from './directives.js';
import type { Matches } from './match-shapes.js';
import type { ColumnShape } from './shape.js';
import type { Step } from './step.js';

/** Gives existing rows the values that the server now makes at a create. It runs once the table has all its columns. */
export function generatedSteps(resource: Resource, { pairs, added }: Matches<ColumnShape>): Step[] {
  const columns: { from?: ColumnShape; to: ColumnShape }[] = [...pairs, ...added.map((to) => ({ to }))];
  return columns.flatMap(({ from, to }) => {
    const field = resource.fields.get(to.field);
    if (!field?.generated || to.encrypted || from?.default === to.default) return [];
    // The shapes may be those of an earlier document.
    if (to.default !== columnDefault(resource, field, to.maxLength)) return [];
    const statement = fillSql(resource, field, to.name, from && madeUpValues(field, from));
    return statement ? { title: `Fill ${resource.name}.${field.name}`, statements: [statement] } : [];
  });
}

/** `replaces` is absent for a new column, whose default has given each row a random value. */
function fillSql(resource: Resource, field: Field, column: string, replaces?: string[]): string | undefined {
  if (field.generated?.kind === 'slug') {
    const { minLength, maxLength } = field.schema.constraints as Lengths;
    const title = field.generated.from;
    const from = title.encrypted ? undefined : title.column;
    const unique = mustBeUnique(resource, field);
    return directive('slug', resource.table, column, { from, unique, replaces, minLength, maxLength });
  }
  if (!replaces) return undefined;
  const name = quoteName(column);
  const isEmpty = [`${name} IS NULL`, ...replaces.map((text) => `${name}::text = ${quoteText(text)}`)];
  return `UPDATE ${quoteName(resource.table)} SET ${name} = DEFAULT WHERE ${isEmpty.join(' OR ')};`;
}

/** The empty value that the column had for its default, since a reply required one. */
function madeUpValues({ schema }: Field, before: ColumnShape): string[] {
  const empty = emptyValue({ ...schema, default: undefined });
  return ['', '00000000-0000-0000-0000-000000000000', String(empty)].filter(
    (text, at, all) => quoteText(text) === before.default && all.indexOf(text) === at,
  );
}
