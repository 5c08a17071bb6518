import { groupLevels, isMemberField } from '../../access/group.js';
import { quoteText, type Queryable, type UnitOfWork } from '../../database/sql.js';
import type { Field, Resource } from '../../document/model/model.js';
import { eq, exists } from '../../sql/condition.js';
import { Table, type Row } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import { isObject } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';

const levels = ['invitee', 'member', 'manager'] as const;

/** A person's level in a group. Each level includes those before it. */
export type MemberLevel = (typeof levels)[number];

/** One person in a group. */
export interface Member {
  /** The person's id. */
  uid: string;
  /** Their level in the group. */
  level: MemberLevel;
}

/** The level of each person in a group, by uid. */
export type MemberLevels = Map<string, MemberLevel>;

/** The action that lets a caller give or take each level. */
export const letterOfLevel = { invitee: 'i', member: 'g', manager: 'h' } as const;

export const peopleIn = memoize((resources: ReadonlyMap<string, Resource>): Resource => {
  const people = [...resources.values()].find(({ traits }) => traits?.holdsPeople);
  if (!people) throw new TypeError('No resource holds the people.');
  return people;
});

const levelName = `(ARRAY[${levels.map(quoteText).join(', ')}])[m.level]`;

const inGroups = 'resource = $1 AND group_row = ANY ($2::bigint[])';

export function memberFields({ fields }: Resource): Field[] {
  return [...fields.values()].filter(isMemberField);
}

function listedIn(resource: Resource, row: Row): string {
  return `FROM crudwright_membership m
    WHERE m.resource = ${quoteText(resource.table)} AND m.group_row = ${row.rowId} AND m.listed`;
}

export function membersSql(resource: Resource, row: Row): string {
  return `(SELECT coalesce(jsonb_agg(m.uid ORDER BY m.uid COLLATE "C"), '[]') ${listedIn(resource, row)})`;
}

export function levelsSql(resource: Resource, row: Row): string {
  return `(SELECT coalesce(jsonb_object_agg(m.uid, ${levelName}), '{}') ${listedIn(resource, row)})`;
}

/** Who belongs to one group. The caller holds the group's row locked while it changes them. */
export class Memberships {
  /** `$1` and `$2` of its statements. */
  private readonly group: [table: string, row: string];

  constructor(
    private readonly db: UnitOfWork,
    { table }: Resource,
    row: string,
  ) {
    this.group = [table, row];
  }

  async list(): Promise<MemberLevels> {
    const text = `SELECT m.uid, ${levelName} FROM crudwright_membership m
      WHERE m.resource = $1 AND m.group_row = $2 AND m.listed ORDER BY m.uid COLLATE "C"`;
    const rows = await this.db.read({ text }, this.group);
    return new Map(rows as [string, MemberLevel][]);
  }

  /** Replaces the group's members. The owner is always a manager. */
  async store(members: MemberLevels, group: { key: string; owner: string | null }): Promise<void> {
    const rows = new Map([...members].map(([uid, level]) => [uid, groupLevels[level]]));
    if (group.owner !== null) rows.set(group.owner, groupLevels.manager);
    const uids = [...rows.keys()];
    await this.db.query(
      `WITH gone AS (DELETE FROM crudwright_membership WHERE resource = $1 AND group_row = $2 AND uid <> ALL ($4))
       INSERT INTO crudwright_membership (resource, group_row, group_key, uid, level, listed)
       SELECT $1, $2, $3, * FROM unnest($4::text[], $5::smallint[], $6::boolean[])
       ON CONFLICT (resource, group_row, uid) DO UPDATE
         SET group_key = excluded.group_key, level = excluded.level, listed = excluded.listed`,
      [...this.group, group.key, uids, [...rows.values()], uids.map((uid) => members.has(uid))],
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

  async requirePeople(people: Resource, uids: readonly string[], label: string): Promise<void> {
    if (uids.length === 0) return;
    const person = Table.of(people).as('person');
    const [unknown] = await this.db.query<{ uid: string }>(
      `SELECT uid FROM unnest($1::text[]) uid
       WHERE NOT ${exists(person.from, eq(person.column(people.key), 'uid'), person.isLive)} LIMIT 1`,
      [uids],
    );
    if (!unknown) return;
    throw Problem.field(
      label,
      `names ${JSON.stringify(unknown.uid)}, which is not the uid of a known person`,
    );
  }
}

/** The groups that a person is in, by their table. */
export function groupsOf(
  db: Queryable,
  uid: string,
): Promise<{ table: string; key: string; level: MemberLevel }[]> {
  return db.query(
    `SELECT resource AS table, group_key AS key, ${levelName} AS level
     FROM crudwright_membership m WHERE uid = $1 AND live ORDER BY resource, group_row`,
    [uid],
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

/** Deletes the memberships of a purged person, or of purged groups. */
export async function purgeMemberships(
  db: Queryable,
  of: { uid: string } | { table: Table; rows: string },
): Promise<void> {
  const where = 'uid' in of ? 'uid = $1' : inGroups;
  await db.query(
    `WITH departed AS (DELETE FROM crudwright_departure WHERE ${where}) DELETE FROM crudwright_membership WHERE ${where}`,
    'uid' in of ? [of.uid] : [of.table.name, `{${of.rows}}`],
  );
}

/** The group after a write to its `members` and `levels` fields. Someone new joins as a member. */
export function applyMemberFields(before: MemberLevels, written: ReadonlyMap<Field, unknown>): MemberLevels {
  const inRole = (role: string): [Field, unknown] | undefined =>
    [...written].find(([field]) => field.role === role);
  const [membersField, uids] = inRole('members') ?? [];
  const [levelsField, byUid] = inRole('levels') ?? [];
  const after = new Map(membersField ? [] : before);
  if (membersField && uids !== null) {
    if (!Array.isArray(uids) || uids.some((uid) => typeof uid !== 'string')) {
      throw Problem.field(membersField.name, 'must be a list of uids');
    }
    for (const uid of uids as string[]) after.set(uid, before.get(uid) ?? 'member');
  }
  if (levelsField && isObject(byUid)) {
    for (const [uid, level] of Object.entries(byUid)) {
      // A client that takes someone out of `members` sends back the `levels` that it read.
      const isRemoved = before.has(uid) && !after.has(uid);
      if (!isRemoved) after.set(uid, requireLevel(level, `${levelsField.name}.${uid}`));
    }
  }
  return after;
}

export function requireLevel(level: unknown, label: string): MemberLevel {
  if (levels.includes(level as MemberLevel)) return level as MemberLevel;
  throw Problem.field(label, `must be one of ${levels.join(', ')}`);
}
