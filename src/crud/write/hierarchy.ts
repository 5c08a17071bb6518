import type { Reference } from '../../document/model/model.js';
import { and } from '../../sql/condition.js';
import { pointsAt, Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
import { allOrNone } from './values.js';

/** Runs a change that gives a record of a tree another parent, and refuses it if that makes the record its own ancestor. */
export async function withoutCycle(
  view: View,
  references: readonly Reference[],
  rowId: string,
  change: () => Promise<unknown>,
): Promise<void> {
  const { call, resource } = view;
  // Each of two concurrent moves could be harmless by itself.
  await call.db.query('SELECT pg_advisory_xact_lock(hashtext($1), 0)', [resource.table]);
  await change();
  const [child, parent] = [Table.of(resource).as('child'), Table.of(resource).as('parent')];
  await allOrNone(view, async () => {
    for (const reference of references) {
      const parentOf = (id: string): string => `SELECT ${parent.rowId} FROM ${child.from}, ${parent.from}
        WHERE ${child.rowId} = ${id} AND ${and(pointsAt(reference, child, parent), parent.isLive)}`;
      const cycles = await call.db.query(
        `WITH RECURSIVE _above (id) AS (${parentOf('$1')} UNION SELECT (${parentOf('_above.id')}) FROM _above)
         SELECT FROM _above WHERE id = $1`,
        [rowId],
      );
      const { name = '' } = reference.member ?? reference.fields.at(-1) ?? {};
      if (cycles.length > 0)
        throw Problem.field(
          name,
          `would make a cycle, in which this ${nameOf(resource)} is its own ancestor`,
        );
    }
  });
}
