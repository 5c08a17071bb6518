import { holderPrefix, managerLevel, type builtinLevels, type Group } from '../../access/group.js';
import { hasRank, isMembershipOf, levelNameSql, membershipsSql } from '../../access/membership-sql.js';
import { canBeMember } from '../../access/principal.js';
import type { Queryable } from '../../database/sql.js';
import { columnType } from '../../sql/column-type.js';
import { and, condition, eq, TRUE, type Condition } from '../../sql/condition.js';
import { publicName } from '../../sql/people.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';
import type { CrudContext } from '../core/context.js';
import { keyText } from '../core/field-codec.js';
import { nameOf } from '../core/problems.js';

/** A person's level in a group that names none of its own. Each level includes those before it. */
export type MemberLevel = (typeof builtinLevels)[number];

/** One person in a group. */
export interface Member {
  /** The person's id. */
  uid: string;
  /** Their level in the group. */
  level: MemberLevel;
}

/** One person in a group that may have levels of its own. */
export type MemberAt<Level extends string = string> = Pick<Member, 'uid'> & { level: Level };

/** The level of each person in a group, by uid. */
export type MemberLevels = Map<string, string>;

/** The action that lets a caller give or take each built-in level. */
export const letterOfLevel = { invitee: 'i', member: 'g', manager: 'h' } as const;

/** Reads who is in one live group. */
export class Roster {
  constructor(
    private readonly db: Queryable,
    readonly group: Group,
    readonly row: string,
    readonly key: string,
  ) {}

  static async byKey(db: Queryable, group: Group, key: unknown): Promise<Roster | undefined> {
    const field = group.resource.key;
    const text = keyText(field, key);
    if (text === undefined || group.resource.identity.length > 1) return undefined;
    const column = Table.of(group.resource).as('g').column(field);
    return Roster.find(db, group, eq(column, `$1::${columnType(field)}`), text);
  }

  static async byRow(db: Queryable, group: Group, row: string): Promise<Roster | undefined> {
    return Roster.find(db, group, eq(Table.of(group.resource).as('g').rowId, '$1'), row);
  }

  private static async find(
    db: Queryable,
    group: Group,
    where: Condition,
    value: string,
  ): Promise<Roster | undefined> {
    const g = Table.of(group.resource).as('g');
    const [found] = await db.query<{ row: string; key: string }>(
      `SELECT ${g.rowId}::text AS row, ${g.column(group.resource.key)}::text AS key FROM ${g.from} WHERE ${and(where, g.isLive)}`,
      [value],
    );
    return found && new Roster(db, group, found.row, found.key);
  }

  /** Such as `org/42`. */
  get name(): string {
    return `${this.group.resource.name}/${this.key}`;
  }

  /** Stands for the group as the owner of its keys and grants. It survives a change of key, and is never used again. */
  get holder(): string {
    return holderPrefix(this.group) + this.row;
  }

  /** Without `everyone`, the owner of a group that is no organisation shows only once they are named as a member. */
  async levels({ everyone = false } = {}): Promise<MemberLevels> {
    const members = await this.select(everyone ? TRUE : condition('_m.listed'));
    return new Map(members.map(({ uid, level }) => [uid, level]));
  }

  /** Everyone, or only this person, with the name that others may see. */
  people(uid?: string): Promise<(MemberAt & { name: string | null })[]> {
    const person = Table.builtin('person').as('person');
    const name = `(SELECT ${publicName(person)} FROM ${person.from} WHERE person.id = _m.uid AND ${person.isLive})`;
    const [where, values] = uid === undefined ? [TRUE, []] : [eq('_m.uid', '$2'), [uid]];
    return this.select(where, values, `, ${name} AS name`);
  }

  async levelOf(uid: string): Promise<string | undefined> {
    return (await this.select(eq('_m.uid', '$2'), [uid]))[0]?.level;
  }

  /** The level that the caller acts at, be they a person or one of the group's API keys. */
  async levelOfCaller({ caller }: Pick<Call, 'caller'>): Promise<string | undefined> {
    if (caller.group) return caller.uid === this.holder ? caller.group.level : undefined;
    return canBeMember(caller) ? this.levelOf(caller.uid as string) : undefined;
  }

  /** Whether the caller is a person at the last level. */
  async isManager(call: Pick<Call, 'caller'>): Promise<boolean> {
    return !call.caller.group && (await this.levelOfCaller(call)) === managerLevel(this.group);
  }

  /** Whether the caller is an admin who can update the group. Someone has to act for one whose managers are away. */
  async isOverseer({ access }: Pick<CrudContext, 'access'>, call: Call): Promise<boolean> {
    return (
      call.caller.roles.includes('admin') &&
      access.withPermission(call, 'u', this.group.resource.name, this.key)
    );
  }

  /** Whether the caller may change who is in an organisation. */
  async mayManage(context: Pick<CrudContext, 'access'>, call: Call): Promise<boolean> {
    return call.caller.trusted ?? ((await this.isManager(call)) || this.isOverseer(context, call));
  }

  private select<Found extends MemberAt>(
    where: Condition,
    values: unknown[] = [],
    more = '',
  ): Promise<Found[]> {
    const { group } = this;
    const g = Table.of(group.resource).as('g');
    return this.db.query<Found>(
      `SELECT _m.uid, ${levelNameSql(group)} AS level${more} FROM ${g.from}, ${membershipsSql(group)}
       WHERE ${and(eq(g.rowId, '$1'), isMembershipOf(group, g), condition('_m.live'), hasRank(1), where)}
       ORDER BY _m.uid COLLATE "C"`,
      [this.row, ...values],
    );
  }
}

export function requireLevel({ levels }: Group, level: unknown, label: string): string {
  if (typeof level === 'string' && levels.includes(level)) return level;
  const given = typeof level === 'string' ? `, not ${JSON.stringify(level.slice(0, 64))}` : '';
  throw Problem.field(label, `must be one of ${levels.join(', ')}${given}`);
}

export function notManager({ resource }: Group, task = 'change its members'): Problem {
  return new Problem('forbidden', `Only a manager of this ${nameOf(resource)} may ${task}.`);
}

/** Refuses a change that takes from an organisation its last manager who has an account to log in with. */
export async function requireManagerLeft(
  db: Queryable,
  { group, name }: Roster,
  before: MemberLevels,
  after: MemberLevels,
): Promise<void> {
  const [former, left] = [managersAmong(group, before), managersAmong(group, after)];
  if (!group.isOrganisation || former.every((uid) => left.includes(uid))) return;
  const account = Table.builtin('account').as('account');
  const sql = `SELECT FROM ${account.from} WHERE ${account.owner} = ANY ($1) AND ${account.isLive} LIMIT 1`;
  if ((await db.query(sql, [left])).length > 0) return;
  throw new Problem(
    'conflict',
    `That would leave ${name} without a manager. Make someone else ${managerLevel(group)} first.`,
  );
}

export function managersAmong(group: Group, members: MemberLevels): string[] {
  return [...members.keys()].filter((uid) => members.get(uid) === managerLevel(group));
}

/** The groups that a person is in, with their level in each. */
export async function groupsOf(
  db: Queryable,
  groups: readonly Group[],
  uid: string,
): Promise<{ roster: Roster; level: string }[]> {
  const found = [];
  for (const group of groups.toSorted((one, other) => (one.resource.table < other.resource.table ? -1 : 1))) {
    const rows = await db.query<Record<'row' | 'key' | 'level', string>>(
      `SELECT _m.group_row::text AS row, _m.group_key::text AS key, ${levelNameSql(group)} AS level
       FROM ${membershipsSql(group)} WHERE _m.uid = $1 AND _m.live AND ${hasRank(1)} ORDER BY _m.group_row`,
      [uid],
    );
    for (const { row, key, level } of rows) found.push({ roster: new Roster(db, group, row, key), level });
  }
  return found;
}
