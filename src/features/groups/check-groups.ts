import { holderPrefix, managerLevel, type Group } from '../../access/group.js';
import { hasRank, isMembershipOf, membershipsSql, storedLevelSql } from '../../access/membership-sql.js';
import { quoteText } from '../../database/sql.js';
import { and, condition, exists, not } from '../../sql/condition.js';
import { quoteColumn, Table } from '../../sql/table.js';
import { SetupError } from '../../support/setup-error.js';
import type { Needs } from '../feature.js';
import { heldResources } from './holdings.js';

type Deps = Needs<'access' | 'database' | 'resources' | 'controller' | 'log'>;

/** Where levels are stored, as the parts of a statement. */
interface LevelStore {
  table: string;
  where: string;
  level: string;
  column: string;
}

/** Stops the start where the document's groups could not work, or where what is stored has lost its meaning. */
export async function checkGroups(deps: Deps): Promise<void> {
  for (const group of deps.access.groups.filter(({ resource }) => !resource.builtin)) {
    requireCreatable(deps, group);
    await requireKnownLevels(deps, group);
    if (group.isOrganisation) await warnOfUnmanaged(deps, group);
  }
}

/** The service makes memberships itself, from a group, a person and a level alone. */
function requireCreatable({ controller }: Deps, { name, through }: Group): void {
  if (!through || controller(through.resource.name).$overrides('create')) return;
  const { resource, group, user, level } = through;
  const isMade = resource.keySource.kind !== 'client';
  const needed = [...resource.fields.values()].find(
    (field) =>
      ![group, user, level].includes(field) &&
      (field === resource.key
        ? !isMade
        : field.column && field.required && !field.fallback && !field.generated),
  );
  if (!needed) return;
  throw new SetupError(
    `Nobody could found or join any ${name}, since each ${resource.name} also requires ${needed.name}.`,
    {
      fix: `make ${needed.name} optional or give it a default, or fill it in an override of create`,
    },
  );
}

async function requireKnownLevels(deps: Deps, group: Group): Promise<void> {
  const stores = storesOf(deps, group);
  for (const { table, where, level } of stores) {
    const sql = `SELECT ${level} AS level FROM ${table} WHERE ${where} AND ${level} <> ALL ($1) LIMIT 1`;
    const [lost] = await deps.database.query<{ level: string }>(sql, [group.levels]);
    if (!lost) continue;
    const updates = stores.map(
      (one) =>
        `UPDATE ${one.table} SET ${one.column} = 'NEW' WHERE ${one.where} AND ${one.level} = ${quoteText(lost.level)};`,
    );
    throw new SetupError(
      `The level ${JSON.stringify(lost.level)} is stored for some ${group.name}, but is not one of its levels.`,
      {
        fix: `put it back under levels in rbac.yaml, or give its holders another in a migration: ${updates.join(' ')}`,
      },
    );
  }
}

function storesOf(deps: Deps, group: Group): LevelStore[] {
  const { through, resource } = group;
  const column = through && quoteColumn(through.level);
  const members = column
    ? { table: Table.of(through.resource).sql, where: 'TRUE', level: column, column }
    : {
        table: 'crudwright_membership',
        where: `resource = ${quoteText(resource.table)}`,
        level: storedLevelSql,
        column: 'level_name',
      };
  const where = `starts_with(${quoteColumn('owner')}, ${quoteText(holderPrefix(group))})`;
  const held = heldResources(deps).filter(({ fields }) => fields.has('level'));
  return [
    members,
    ...held.map((one) => ({ table: Table.of(one).sql, where, level: 'level', column: 'level' })),
  ];
}

/** Seeds and SQL can make such groups, and so can a change to `through`. */
async function warnOfUnmanaged({ database, log }: Deps, group: Group): Promise<void> {
  const row = Table.of(group.resource).as('g');
  const hasManager = exists(
    membershipsSql(group),
    isMembershipOf(group, row),
    condition('_m.live'),
    hasRank(group.levels.length),
  );
  const [found] = await database.query<{ key: string }>(
    `SELECT ${row.column(group.resource.key)}::text AS key FROM ${row.from} WHERE ${and(row.isLive, not(hasManager))} LIMIT 1`,
  );
  if (!found) return;
  log.warn(
    `${group.name}/${found.key} has no ${managerLevel(group)}, and others may have none. An admin who can update it can name one.`,
  );
}
