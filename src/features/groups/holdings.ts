import { holderPrefix } from '../../access/group.js';
import { rowMetaOf } from '../../crud/core/row-meta.js';
import type { Clauses } from '../../crud/write/record-writer.js';
import type { Resource } from '../../document/model/model.js';
import { and, eq, or } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { personRevision } from '../people/tables.js';

/** A built-in record that may belong to a group, whose id is then its `uid`. */
interface Holding {
  uid?: string;
  group?: string;
}

export function heldResources({ resources }: Needs<'resources'>): Resource[] {
  return [...resources.values()].filter(({ traits }) => traits?.heldByGroups);
}

/** Ties API keys, grants and the like to the group that they belong to, and makes them follow it. */
export function addHoldingRules(deps: Needs<'access' | 'resources' | 'writer' | 'revisions'>): void {
  const { access, writer, revisions } = deps;
  const tables = heldResources(deps).map((resource) => Table.of(resource));
  for (const table of tables) {
    writer.beforeUpdate<Holding>(table, (_, before, { group = before.group, uid = before.uid }) => {
      if (group !== before.group) throw Problem.field('group', 'cannot be changed');
      if (group !== undefined && uid !== before.uid)
        throw Problem.field('uid', 'cannot be changed', 'forbidden');
    });
  }

  for (const group of access.groups) {
    const { name, key } = group.resource;
    writer.onEach(Table.of(group.resource), async (call, { action, before, after }) => {
      if (action === 'create' || (action === 'update' && before[key.name] === after[key.name])) return;
      const holder = holderPrefix(group) + rowMetaOf(before)?.row;
      const clauses: Clauses = (row, bind) => ({
        set: after && `"group" = ${bind('text', `${name}/${String(after[key.name])}`)}`,
        // Each half has an index of its own.
        where: or(
          ...[row.isLive, row.isTrashed].map((state) => and(eq(row.owner, bind('text', holder)), state)),
        ),
      });
      for (const table of tables) {
        if (action === 'update') await writer.update(call, table, clauses);
        if (action === 'purge') await writer.purge(call, table, clauses);
      }
      await revisions.changed(call.db, personRevision(holder));
    });
  }
}
