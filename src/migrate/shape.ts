import type { FieldType } from '../document/model/model.js';
import type { Structure } from './structure.js';

/**
 * A table as plain data. Shapes are stored, in the database and beside migrations, and changes are planned by
 * comparing them. So every later version must be able to read what is written here.
 */
export interface TableShape {
  table: string;
  resource: string;
  /** Present on the join table of a many-to-many field, with the two tables that it links. */
  links?: { field: string; source: string; target: string };
  sequence?: string;
  columns: ColumnShape[];
  constraints: ConstraintShape[];
}

/** What a column can hold, whether or not it is encrypted. */
export interface ValueShape {
  type: FieldType;
  maxLength?: number;
  /** For `json`: the allowed results of `jsonb_typeof`. */
  jsonTypes?: string[];
}

export interface ColumnShape extends ValueShape {
  field: string;
  name: string;
  required?: true;
  encrypted?: true;
  /** An SQL expression. */
  default?: string;
  /** For `json`. The first release recorded none. */
  structure?: Structure;
  /** For `string`: the old and new enum values that its rows have been through. */
  renamedValues?: [old: string, now: string][];
}

export interface ConstraintShape {
  name: string;
  kind: 'unique' | 'reference' | 'check' | 'index' | 'uniqueIndex' | 'inherited';
  columns: string[];
  /** What follows the name in `ADD CONSTRAINT`, or the table in `CREATE INDEX`. */
  definition: string;
  target?: { table: string; columns: string[] };
  /** The resource whose records it keeps apart, such as an organisation. */
  within?: string;
  /** Only with `inherited`, whose `columns` refer to the parent. The last column of `target` is the one to copy. */
  copy?: { column: string; type: string; depth: number };
}

/** The name by which messages and `--drop` know a table: `pet`, or `pet.tags` for a many-to-many field. */
export function labelOf({ resource, links }: TableShape): string {
  return links ? `${resource}.${links.field}` : resource;
}

export function hasTable(shapes: readonly TableShape[], name: string): boolean {
  return shapes.some(({ table }) => table === name);
}
