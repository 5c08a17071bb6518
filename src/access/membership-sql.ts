import { quoteText } from '../database/sql.js';
import type { Field } from '../document/model/model.js';
import { and, condition, eq, type Condition } from '../sql/condition.js';
import { personIdSql } from '../sql/people.js';
import { Table, type Row } from '../sql/table.js';
import { builtinLevels, holderPrefix, type Group, type Through } from './group.js';

/** A row of `crudwright_membership` has a built-in level as its number, and any other by name. */
export const storedLevelSql = `coalesce(level_name, (${textArray(builtinLevels)})[level])`;

/**
 * A FROM item `_m` with the memberships of one kind of group, wherever they are stored. It has the columns `uid`,
 * `group_key`, `group_row`, `rank`, `live` and `listed`; with `through`, also `record_row` and `deleted_with`.
 */
export function membershipsSql(group: Group): string {
  const { resource, levels, isOrganisation, through } = group;
  const rankOf = (level: string): string => `array_position(${textArray(levels)}, ${level})`;
  if (!through) {
    // The built-in lists never have other levels, and so are read from their index alone.
    const rank = resource.builtin ? 'level' : rankOf(storedLevelSql);
    const columns = `${rank} AS rank, ${isOrganisation ? 'TRUE' : 'listed'} AS listed`;
    return `(SELECT uid, group_key, group_row, live, ${columns} FROM crudwright_membership
      WHERE resource = ${quoteText(resource.table)}) AS _m`;
  }
  const [record, owner] = [Table.of(through.resource).as('_record'), Table.of(resource).as('_owner')];
  const [key, user] = [record.column(through.group), record.column(through.user)];
  const people = peopleOf(through);
  return `(SELECT ${people?.uid ?? user} AS uid, ${key} AS group_key,
      (SELECT ${owner.rowId} FROM ${owner.from} WHERE ${and(eq(owner.column(resource.key), key), owner.isLive)}) AS group_row,
      ${rankOf(`${record.column(through.level)}::text`)} AS rank, ${record.isLive} AS live, ${record.isLive} AS listed,
      ${record.rowId} AS record_row, ${record.deletedWith} AS deleted_with
    FROM ${record.from} ${people ? `JOIN ${people.from} ON ${eq(people.value, user)}` : ''}) AS _m`;
}

/** As `membershipsSql`, for a group's API key: the one membership that it has, in the group that `uid` stands for. */
export function keyMembershipSql(group: Group, rank: number, uid: string): string {
  const row = Table.of(group.resource).as('_holder');
  const number = `substr(${uid}, ${holderPrefix(group).length + 1})::bigint`;
  return `(SELECT ${uid} AS uid, ${row.column(group.resource.key)} AS group_key, ${row.rowId} AS group_row,
    ${rank} AS rank, ${row.isLive} AS live FROM ${row.from} WHERE ${row.rowId} = ${number}) AS _m`;
}

/** Holds where `_m` is a membership of this record of the group's resource. */
export function isMembershipOf({ resource, through }: Group, row: Row): Condition {
  return through
    ? and(eq('_m.group_key', row.column(resource.key)), row.isLive)
    : eq('_m.group_row', row.rowId);
}

/** Holds where `_m` was in force until this record of the group's resource went into the trashcan. */
export function wasMembershipOf({ resource, through }: Group, row: Row): Condition {
  return through
    ? eq('_m.deleted_with', `${quoteText(Table.of(resource).deletionTag())} || ${row.rowId}`)
    : eq('_m.group_row', row.rowId);
}

export function hasRank(rank: number): Condition {
  return condition(`_m.rank >= ${rank}`);
}

/** The name of the level of `_m`. */
export function levelNameSql({ levels }: Group): string {
  return `(${textArray(levels)})[_m.rank]`;
}

/** The value of a field with the role `members` or `levels`. A resource that is no group has nobody. */
export function memberFieldSql(group: Group | undefined, { role }: Field, row: Row): string {
  const empty = role === 'members' ? "'[]'::jsonb" : "'{}'::jsonb";
  if (!group) return empty;
  const all =
    role === 'members'
      ? 'jsonb_agg(_m.uid ORDER BY _m.uid COLLATE "C")'
      : `jsonb_object_agg(_m.uid, ${levelNameSql(group)})`;
  const isListed = and(isMembershipOf(group, row), condition('_m.listed'), hasRank(1));
  return `(SELECT coalesce(${all}, ${empty}) FROM ${membershipsSql(group)} WHERE ${isListed})`;
}

/** Where a membership names its person by something other than the uid: the people, each with both. */
export function peopleOf({
  user,
  profiles,
}: Through): { from: string; uid: string; value: string } | undefined {
  if (profiles) {
    const row = Table.of(profiles).as('_p');
    const columns = `${row.owner} AS uid, ${row.column(profiles.key)} AS value`;
    return {
      from: `(SELECT ${columns} FROM ${row.from} WHERE ${row.isLive}) AS _who`,
      uid: '_who.uid',
      value: '_who.value',
    };
  }
  if (user.role === 'owner' || user.type === 'string') return undefined;
  const person = Table.builtin('person').as('_who');
  return { from: person.from, uid: '_who.id', value: personIdSql(user.type, person) };
}

function textArray(texts: readonly string[]): string {
  return `ARRAY[${texts.map(quoteText).join(', ')}]`;
}
