import { leadsToContainer } from '../../document/model/containers.js';
import type { Field, Reference, Resource } from '../../document/model/model.js';
import { isConfinement } from '../../migrate/tenant-constraints.js';
import { and, eq, exists, type Condition } from '../../sql/condition.js';
import { pointsAt, Table, type Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { View } from '../core/view.js';
import type { Quotas } from './quotas.js';
import { withDeferredReferences } from './referrers.js';
import type { LockedRecord } from './relations.js';

/** Whether a change of the field can put the record in another group. */
export function movesWith(resource: Resource, field: Field): boolean {
  return resource.references.some((one) => one.fields.includes(field) && leadsToContainer(resource, one));
}

/**
 * Runs a write of such a field. The record takes its children along, so their references are checked once all have
 * arrived, and they count against the quotas there.
 */
export async function moveToContainer(
  view: View,
  quotas: Quotas,
  { record, field }: { record: LockedRecord; field: Field },
  write: () => Promise<void>,
): Promise<void> {
  const { resource, service, call } = view;
  await withDeferredReferences(view, write).catch((error: unknown) => {
    if (!isConfinement((error as { constraint?: string }).constraint)) throw error;
    throw Problem.field(field.name, 'would leave a reference that leads from one group to another');
  });
  for (const moved of service.resources.values()) {
    const path = moved === resource ? [] : pathUpTo(moved, resource);
    if (!path || !(await quotas.countsInGroup(call, moved, record.owner))) continue;
    const row = Table.of(moved).as('r');
    const [one] = await call.db.query<{ row: string; owner: string | null }>(
      `SELECT ${row.rowId}::text AS row, ${row.owner} AS owner FROM ${row.from} WHERE ${isBelow(row, path)} LIMIT 1`,
      [record.row],
    );
    if (one) await quotas.assertUnderGroupQuota(call, moved, one);
  }
}

/** The references from a record to the `ancestor` through which it is in a group. */
function pathUpTo({ containers }: Resource, ancestor: Resource): Reference[] | undefined {
  for (const path of containers.values()) {
    const at = path.findIndex(({ target }) => target === ancestor);
    if (at >= 0 && at < path.length - 1) return path.slice(0, at + 1);
  }
  return undefined;
}

/** Holds where the path leads from the live `row` to the row `$1`. */
function isBelow(row: Row, [step, ...rest]: readonly Reference[]): Condition {
  if (!step) return eq(row.rowId, '$1');
  const parent = Table.of(step.target).as(`${row.alias}_p`);
  return and(row.isLive, exists(parent.from, pointsAt(step, row, parent), isBelow(parent, rest)));
}
