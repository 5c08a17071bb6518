import { containerField } from '../document/model/containers.js';
import type { Reference, Resource } from '../document/model/model.js';
import { and, eq, exists, isNull, or, type Condition } from './condition.js';
import { pointsAt, Table, type Row } from './table.js';

/** A record in a statement. */
export interface Located {
  resource: Resource;
  row: Row;
}

/** The key of the container that the record is in, or NULL if it is in none. The row need not be stored. */
export function containerKeySql({ resource, row }: Located, container: Resource): string {
  const field = containerField(resource, container);
  if (field) return row.column(field);
  const [reference] = resource.containers.get(container) as [Reference];
  const parent = Table.of(reference.target).as(`${row.alias}_c`);
  return `(SELECT ${containerKeySql({ resource: reference.target, row: parent }, container)} FROM ${parent.from}
    WHERE ${and(pointsAt(reference, row, parent), parent.isLive)})`;
}

/** Holds where the record is in the container with this key. Unlike a test of `containerKeySql`, it can use indexes. */
export function isInContainer({ resource, row }: Located, container: Resource, key: string): Condition {
  const field = containerField(resource, container);
  if (field) return eq(row.column(field), key);
  const [reference] = resource.containers.get(container) as [Reference];
  const parent = { resource: reference.target, row: Table.of(reference.target).as(`${row.alias}_c`) };
  return exists(
    parent.row.from,
    pointsAt(reference, row, parent.row),
    parent.row.isLive,
    isInContainer(parent, container, key),
  );
}

/** Holds unless `source` is in a group of one of these kinds, and `target` is not in the same. */
export function sharesGroups(source: Located, target: Located, groups: readonly Resource[] = []): Condition {
  return and(
    ...groups.map((group) => {
      const own = containerKeySql(source, group);
      return or(isNull(own), eq(own, containerKeySql(target, group)));
    }),
  );
}
