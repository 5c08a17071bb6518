import { builtinLevels } from '../../access/group.js';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { eq, exists } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { managersAmong, type MemberLevels, type Roster } from './roster.js';

const inGroups = 'resource = $1 AND group_row = ANY ($2::bigint[])';

/** Writes the built-in memberships of one group. The caller holds the group's row locked meanwhile. */
export class Memberships {
  /** `$1` and `$2` of its statements. */
  private readonly group: [table: string, row: string];

  constructor(
    private readonly db: UnitOfWork,
    private readonly roster: Roster,
  ) {
    this.group = [roster.group.resource.table, roster.row];
  }

  /** Replaces the group's members. `manager` is one whether they are listed or not. */
  async store(members: MemberLevels, manager: string | null): Promise<void> {
    const rows = new Map(members);
    if (manager !== null) rows.set(manager, 'manager');
    const uids = [...rows.keys()];
    await this.db.query(
      `WITH gone AS (DELETE FROM crudwright_membership WHERE resource = $1 AND group_row = $2 AND uid <> ALL ($4))
       INSERT INTO crudwright_membership AS stored (resource, group_row, group_key, uid, listed, level, level_name)
       SELECT $1, $2, $3, uid, listed, coalesce(array_position($7::text[], name), 1), CASE WHEN name <> ALL ($7) THEN name END
       FROM unnest($4::text[], $5::text[], $6::boolean[]) AS given (uid, name, listed)
       ON CONFLICT (resource, group_row, uid) DO UPDATE SET (group_key, level, level_name, listed) =
         (excluded.group_key, excluded.level, excluded.level_name, excluded.listed)
       WHERE stored IS DISTINCT FROM excluded`,
      [
        ...this.group,
        this.roster.key,
        uids,
        [...rows.values()],
        uids.map((uid) => members.has(uid)),
        builtinLevels,
      ],
    );
  }

  /**
   * Keeps people who once left the group at the level of invitee in `after`, until they accept themselves. `uid`
   * makes the change, and is recorded as a former member if it removes them.
   */
  async demoteFormerMembers(
    uid: string | undefined,
    before: MemberLevels,
    after: MemberLevels,
  ): Promise<void> {
    const query = (sql: string, value: unknown): Promise<{ uid: string }[]> =>
      this.db.query(sql, [...this.group, value]);
    const inGroup = 'FROM crudwright_departure WHERE resource = $1 AND group_row = $2';
    const raised = [...after.keys()].filter(
      (one) => after.get(one) !== 'invitee' && after.get(one) !== before.get(one),
    );
    if (uid !== undefined && before.has(uid) && !after.has(uid))
      await query('INSERT INTO crudwright_departure VALUES ($1, $2, $3) ON CONFLICT DO NOTHING', uid);
    if (uid !== undefined && raised.includes(uid)) await query(`DELETE ${inGroup} AND uid = $3`, uid);
    if (raised.length === 0) return;
    // Someone whom trusted code has added again since is not demoted.
    for (const { uid: one } of await query(`SELECT uid ${inGroup} AND uid = ANY ($3)`, raised))
      if ((before.get(one) ?? 'invitee') === 'invitee') after.set(one, 'invitee');
  }
}

export async function requirePeople(db: Queryable, uids: readonly string[], label: string): Promise<void> {
  if (uids.length === 0) return;
  const person = Table.builtin('person').as('person');
  const [unknown] = await db.query<{ uid: string }>(
    `SELECT uid FROM unnest($1::text[]) uid WHERE NOT ${exists(person.from, eq('person.id', 'uid'), person.isLive)} LIMIT 1`,
    [uids],
  );
  if (!unknown) return;
  throw Problem.field(label, `names ${JSON.stringify(unknown.uid)}, which is not the uid of a known person`);
}

/** Withdraws the invitations of those who are no managers now, so that none revives if they become one again. */
export async function withdrawInvitations(
  db: Queryable,
  { group, row }: Roster,
  members: MemberLevels,
): Promise<void> {
  const managers = managersAmong(group, members);
  await db.query(
    'DELETE FROM crudwright_invitation WHERE resource = $1 AND group_row = $2 AND sender <> ALL ($3)',
    [group.resource.table, row, managers],
  );
}

/** Groups in the trashcan give their members nothing. `rows` are row ids joined by commas. */
export async function setMembershipsLive(
  db: Queryable,
  table: Table,
  rows: string,
  live: boolean,
): Promise<void> {
  await db.query(`UPDATE crudwright_membership SET live = $3 WHERE ${inGroups}`, [
    table.name,
    `{${rows}}`,
    live,
  ]);
}

/** Deletes the memberships and invitations of a purged person, or of purged groups. */
export async function purgeMemberships(
  db: Queryable,
  of: { uid: string } | { table: Table; rows: string },
): Promise<void> {
  const where = 'uid' in of ? 'uid = $1' : inGroups;
  await db.query(
    `WITH departed AS (DELETE FROM crudwright_departure WHERE ${where}),
       invited AS (DELETE FROM crudwright_invitation WHERE ${'uid' in of ? 'sender = $1' : where})
     DELETE FROM crudwright_membership WHERE ${where}`,
    'uid' in of ? [of.uid] : [of.table.name, `{${of.rows}}`],
  );
}
