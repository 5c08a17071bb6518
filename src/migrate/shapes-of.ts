import { quoteName, quoteText } from '../database/sql.js';
import type { Field, Resource } from '../document/model/model.js';
import { renamedValuesOf } from '../document/model/schemas.js';
import { bookkeepingIndexes, columnName, Table } from '../sql/table.js';
import { columnDefault } from './column-default.js';
import {
  allowedValues,
  columnsOf,
  constraintsOf,
  nameList,
  objectName,
  sequenceOf,
  type Constraint,
} from './constraints.js';
import type { ColumnShape, ConstraintShape, TableShape } from './shape.js';
import { structureOf } from './structure.js';
import { TenantConstraints } from './tenant-constraints.js';

/** The longest `varchar` that PostgreSQL has. */
const maxVarchar = 10_485_760;
const live = columnName('live');

/** The tables that these resources need. */
export function shapesOf(resources: readonly Resource[]): TableShape[] {
  const tenants = new TenantConstraints(resources);
  return [...resources.map(tableOf), ...resources.flatMap(linkTablesOf)].map((shape) => ({
    ...shape,
    constraints: [...shape.constraints, ...tenants.of(shape.table)],
  }));
}

function tableOf(resource: Resource): TableShape {
  const constraints = constraintsOf(resource).map(constraintOf);
  return {
    table: resource.table,
    resource: resource.name,
    ...(resource.keySource.kind === 'sequence' && { sequence: sequenceOf(resource) }),
    columns: [...resource.fields.values()].flatMap((field) => columnOf(resource, field) ?? []),
    constraints: [...constraints, ...indexesOf(resource, constraints)],
  };
}

function linkTablesOf({ name: resource, table: source, fields, marks }: Resource): TableShape[] {
  const linkTable = (table: string, field: string, target: string): TableShape => ({
    table,
    resource,
    links: { field, source, target },
    columns: [],
    constraints: [index(table, ['target_row'], '("target_row")')],
  });
  return [
    ...[...fields.values()].flatMap(({ name, links }) =>
      links ? linkTable(links.table, name, links.target.table) : [],
    ),
    ...[...marks.values()].map(({ name, table }) =>
      linkTable(table, `marks.${name}`, Table.builtin('person').name),
    ),
  ];
}

function columnOf(resource: Resource, field: Field): ColumnShape | undefined {
  if (field.column === undefined) return undefined;
  const maxLength = maxLengthOf(resource, field);
  const defaultSql = columnDefault(resource, field, maxLength);
  const renamedValues = field.type === 'string' && renamedValuesOf(field.schema);
  const jsonTypes =
    field.type === 'json' && field.schema.types?.map((type) => type.replace('integer', 'number'));
  return {
    field: field.name,
    name: field.column,
    type: field.type,
    ...(maxLength !== undefined && { maxLength }),
    ...(jsonTypes && { jsonTypes: [...new Set([...jsonTypes, 'null'])].sort() }),
    ...(field.required && { required: true }),
    ...(field.encrypted && { encrypted: true }),
    ...(defaultSql !== undefined && { default: defaultSql }),
    ...(field.type === 'json' && { structure: structureOf(field.schema) }),
    ...(renamedValues && { renamedValues }),
  };
}

function maxLengthOf(resource: Resource, field: Field): number | undefined {
  const { maxLength } = field.schema.constraints;
  // A key's length is the server's choice, and a reference's is its target's.
  const isKey = field === resource.key && resource.keySource.kind !== 'client';
  const isReference = resource.references.some(({ fields }) => fields.includes(field));
  if (field.type !== 'string' || isKey || isReference) return undefined;
  const usable = typeof maxLength === 'number' && Number.isInteger(maxLength) && maxLength >= 1;
  return usable && maxLength <= maxVarchar ? maxLength : undefined;
}

function constraintOf({ name, kind, fields, reference }: Constraint): ConstraintShape {
  const columns = columnsOf(fields) ?? [];
  if (reference) {
    const target = { table: reference.target.table, columns: columnsOf(reference.target.identity) ?? [] };
    const references = `${quoteName(target.table)} ${nameList(...target.columns, live)}`;
    const definition = `FOREIGN KEY ${nameList(...columns, live)} REFERENCES ${references} DEFERRABLE`;
    return { name, kind, columns, definition, target };
  }
  if (kind === 'unique') return { name, kind, columns, definition: `UNIQUE ${nameList(...columns, live)}` };
  const values = fields.flatMap((field) => allowedValues(field) ?? []).map(quoteText);
  const definition = `CHECK (${columns.map(quoteName).join()} IN (${values.join(', ')}))`;
  return { name, kind, columns, definition };
}

function indexesOf(resource: Resource, constraints: readonly ConstraintShape[]): ConstraintShape[] {
  const { table } = resource;
  const fields = [...resource.fields.values()];
  const hasPrivacy = fields.some(({ role }) => role === 'privacy');
  const indexes = bookkeepingIndexes({ hasPrivacy }).map((standard) => index(table, ...standard));

  const unique = constraints.filter(({ kind }) => kind === 'unique');
  const covered = new Set([
    nameList(columnName('owner')),
    ...unique.map(({ columns }) => nameList(...columns)),
  ]);
  const searched = [
    ...resource.references.map((reference) => reference.fields),
    ...fields.filter(({ indexed }) => indexed).map((field) => [field]),
  ];
  for (const over of searched) {
    const columns = columnsOf(over);
    if (!columns || covered.has(nameList(...columns))) continue;
    covered.add(nameList(...columns));
    const isJson = over.every(({ type }) => type === 'json');
    const definition = isJson
      ? `USING gin ${nameList(...columns)}`
      : nameList(...columns, columnName('rowId'));
    indexes.push(index(table, columns, definition));
  }
  return indexes;
}

function index(table: string, columns: string[], definition: string): ConstraintShape {
  return { name: objectName(table, 'index', columns), kind: 'index', columns, definition };
}
