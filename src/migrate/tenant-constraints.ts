import { quoteName } from '../database/sql.js';
import { containerField } from '../document/model/containers.js';
import type { Field, Reference, Resource } from '../document/model/model.js';
import { columnType } from '../sql/column-type.js';
import { columnName } from '../sql/table.js';
import { columnsOf, isEnforceable, nameList, objectName } from './constraints.js';
import type { ConstraintShape } from './shape.js';

type Target = NonNullable<ConstraintShape['target']>;

const [live, rowId] = [columnName('live'), columnName('rowId')];
const confinement = 'within';

/** The index behind a field's `uniqueAs`. */
export function uniqueIndexName({ table }: Resource, field: Field): string {
  return objectName(table, 'unique_as', [field.column ?? '']);
}

/** Whether the name is that of a foreign key which keeps a reference inside its group. */
export function isConfinement(constraint = ''): boolean {
  return constraint.slice(0, -8).endsWith(`_${confinement}_`);
}

/**
 * The constraints by which the database itself keeps groups apart. A confined reference has a second foreign key that
 * includes the group's key. A table that has no column for that key inherits one from its parent's.
 */
export class TenantConstraints {
  private readonly byTable = new Map<string, Map<string, ConstraintShape>>();

  constructor(resources: readonly Resource[]) {
    for (const resource of resources) {
      for (const reference of resource.references.filter(isEnforceable))
        for (const group of reference.confinedTo ?? []) this.confine(resource, reference, group);
      for (const field of resource.fields.values()) {
        const { links, uniqueAs } = field;
        for (const group of links?.confinedTo ?? []) this.confineLinks(resource, links!, group);
        if (uniqueAs) this.makeUnique(resource, field, uniqueAs);
      }
    }
  }

  of(table: string): ConstraintShape[] {
    return [...(this.byTable.get(table)?.values() ?? [])];
  }

  private confine(resource: Resource, { fields, target }: Reference, group: Resource): void {
    const [columns, identity] = [columnsOf(fields) ?? [], columnsOf(target.identity) ?? []];
    const [own, theirs] = [containerField(resource, group), containerField(target, group)];
    // The plain foreign key has the group's key in it already.
    if ((own && fields.includes(own)) || (theirs && target.identity.includes(theirs))) return;
    const to = { table: target.table, columns: [...identity, this.columnFor(target, group)] };
    this.addForeignKey(resource.table, [...columns, this.columnFor(resource, group)], to, group, [live]);
  }

  private confineLinks(
    source: Resource,
    { table, target }: NonNullable<Field['links']>,
    group: Resource,
  ): void {
    const from = { table: source.table, columns: [rowId, this.columnFor(source, group)] };
    const own = this.inherit(table, ['source_row'], from, group, source, []);
    const to = { table: target.table, columns: [rowId, this.columnFor(target, group)] };
    this.addForeignKey(table, ['target_row', own], to, group, []);
  }

  private makeUnique(
    resource: Resource,
    field: Field,
    { within, ignoreCase }: NonNullable<Field['uniqueAs']>,
  ): void {
    const column = columnName(field);
    const scope = within ? [this.columnFor(resource, within)] : [];
    const value = ignoreCase ? `lower(${quoteName(column)})` : quoteName(column);
    this.add(resource.table, {
      name: uniqueIndexName(resource, field),
      kind: 'uniqueIndex',
      columns: [...scope, column],
      definition: `(${[...scope.map(quoteName), value, quoteName(live)].join(', ')})`,
      ...(within && { within: within.name }),
    });
  }

  /** The column of the resource's table that holds the container's key. */
  private columnFor(resource: Resource, container: Resource): string {
    const field = containerField(resource, container);
    if (field) return columnName(field);
    const [{ fields, target }] = resource.containers.get(container) as [Reference];
    const columns = [...target.identity.map(columnName), this.columnFor(target, container)];
    return this.inherit(
      resource.table,
      fields.map(columnName),
      { table: target.table, columns },
      container,
      target,
      [live],
    );
  }

  private inherit(
    table: string,
    columns: string[],
    target: Target,
    container: Resource,
    parent: Resource,
    ending: string[],
  ): string {
    const column = objectName('', 'in', [container.table]);
    const copy = {
      column,
      type: columnType(container.key),
      depth: parent.containers.get(container)?.length ?? 0,
    };
    const definition = `${copy.type} FROM ${quoteName(target.table)} ${nameList(...target.columns)} BY ${nameList(...columns)}`;
    const name = objectName(table, 'inherit', [container.table]);
    this.add(table, { name, kind: 'inherited', columns, definition, target, copy, within: container.name });
    // With it, a move of the parent waits for the children that are being added.
    this.addKey(target, container, ending);
    return column;
  }

  private addForeignKey(
    table: string,
    columns: string[],
    target: Target,
    group: Resource,
    ending: string[],
  ): void {
    const references = `${quoteName(target.table)} ${nameList(...target.columns, ...ending)}`;
    const onDelete = ending.length === 0 ? 'ON DELETE CASCADE ' : '';
    const definition = `FOREIGN KEY ${nameList(...columns, ...ending)} REFERENCES ${references} ${onDelete}DEFERRABLE`;
    const name = objectName(table, confinement, [...columns, target.table]);
    this.add(table, { name, kind: 'reference', columns, definition, target, within: group.name });
    this.addKey(target, group, ending);
  }

  private addKey({ table, columns }: Target, container: Resource, ending: string[]): void {
    const name = objectName(table, 'key', columns);
    const definition = nameList(...columns, ...ending);
    this.add(table, { name, kind: 'uniqueIndex', columns, definition, within: container.name });
  }

  private add(table: string, constraint: ConstraintShape): void {
    const constraints = this.byTable.get(table) ?? new Map<string, ConstraintShape>();
    this.byTable.set(table, constraints.set(constraint.name, constraint));
  }
}
