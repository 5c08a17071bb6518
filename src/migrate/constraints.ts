import { hash } from 'node:crypto';
import { quoteName } from '../database/sql.js';
import type { Field, Reference, Resource } from '../document/model/model.js';
import { columnType } from '../sql/column-type.js';
import { storedName } from '../sql/table.js';

export interface Constraint {
  name: string;
  kind: 'unique' | 'reference' | 'check';
  fields: Field[];
  reference?: Reference;
}

/** The named constraints of a resource's table, by which a database error can be traced to its fields. */
export function constraintsOf(resource: Resource): Constraint[] {
  const fields = [...resource.fields.values()];
  const constraints = new Map<string, Constraint>();
  const add = (kind: Constraint['kind'], over: Field[], reference?: Reference): void => {
    const columns = columnsOf(over);
    if (!columns) return;
    const name = objectName(resource.table, kind, reference ? [...columns, reference.target.table] : columns);
    constraints.set(name, { name, kind, fields: over, ...(reference && { reference }) });
  };

  add('unique', resource.identity);
  for (const field of fields) if (field.unique) add('unique', [field]);
  for (const together of resource.uniqueTogether) add('unique', together);
  for (const field of fields) if (allowedValues(field)) add('check', [field]);
  for (const reference of resource.references) {
    if (isEnforceable(reference)) add('reference', reference.fields, reference);
  }
  return [...constraints.values()];
}

export function mustBeUnique({ uniqueTogether }: Resource, field: Field): boolean {
  return field.unique || !!field.uniqueAs || uniqueTogether.some((fields) => fields.includes(field));
}

/** The unquoted name of the sequence behind a `sequence` key. */
export function sequenceOf(resource: Resource): string {
  return objectName(resource.table, 'sequence', []);
}

/** The columns that hold these fields, unless one of them has none that can be compared. */
export function columnsOf(fields: readonly Field[]): string[] | undefined {
  const columns = fields.map((field) => (field.encrypted ? undefined : storedName(field)));
  return columns.every((column) => column !== undefined) ? columns : undefined;
}

/** The values of a string `enum`. The fallback is among them, since the server stores it unchecked. */
export function allowedValues({ type, column, schema, fallback }: Field): string[] | undefined {
  const listed = schema.enum?.filter((value) => value !== null) ?? [];
  if (type !== 'string' || column === undefined || listed.length === 0) return undefined;
  const values = [...listed, fallback?.value ?? listed[0]];
  const isText = (value: unknown): value is string => typeof value === 'string' && !value.includes('\0');
  return values.every(isText) ? [...new Set(values)].sort() : undefined;
}

/** A readable name within PostgreSQL's 63 bytes, which a hash makes unique among tables, indexes and sequences. */
export function objectName(table: string, kind: string, parts: readonly string[]): string {
  const digest = hash('sha256', JSON.stringify([table, kind, parts]));
  const stem = [table, ...parts].join('_').replace(/[\W_]+/g, '_');
  return `${stem.slice(0, 44)}_${kind}_${digest.slice(0, 8)}`;
}

/** A foreign key needs columns on both sides that PostgreSQL can compare. */
export function isEnforceable({ fields, target }: Reference): boolean {
  const family = (field: Field | undefined): string | undefined =>
    field && (field.role === 'owner' ? 'text' : columnType(field).replace('bigint', 'integer'));
  const comparable = fields.every((field, index) => family(field) === family(target.identity[index]));
  return comparable && columnsOf(target.identity) !== undefined;
}

/** Column names as a constraint or an index lists them. */
export function nameList(...columns: string[]): string {
  return `(${columns.map(quoteName).join(', ')})`;
}
