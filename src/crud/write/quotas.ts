import pluralize from 'pluralize';
import type { AccessControl } from '../../access/access-control.js';
import type { Group } from '../../access/group.js';
import { takeCountLock } from '../../database/advisory-key.js';
import type { Queryable } from '../../database/sql.js';
import { isPersonal } from '../../document/model/containers.js';
import type { Field, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { and, eq, isNull, type Condition } from '../../sql/condition.js';
import { containerKeySql, isInContainer } from '../../sql/containers.js';
import { Table, type Row } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';
import { Roster } from '../groups/roster.js';
import { allOrNone } from './values.js';

type GrantValues = ReadonlyMap<string, number>;
/** A uid, or `null` for a record that was created without a login. */
type Owner = string | null;

interface Stored {
  row: string;
  owner: Owner;
}

/** Where the grants of anyone but the caller come from. The caller's own come with the call. */
export interface GrantSource {
  defaults: GrantValues;
  /** Of a person, or of the id that stands for a group. */
  of(holder: string, db: Queryable): Promise<GrantValues>;
  /** As `of`, without the defaults. */
  overridesOf(holder: string, db: Queryable): Promise<GrantValues>;
  /** The names that some group has an override of. */
  namesOfGroups(db: Queryable): Promise<ReadonlySet<string>>;
}

/** The grant that limits the size of an organisation, unless its `members` field names another. */
const seatsGrant = 'members';

/** What a grant may be called in order to limit how many records of the resource one person or group has. */
export const quotaNames = memoize(({ name }: Resource): string[] => [name, pluralize(name)]);

/**
 * Enforces the quotas that grants set. A record in an organisation counts against that alone, and any other against
 * its owner. A group that is no organisation has only the quotas that it was given itself.
 */
export class Quotas {
  private source?: GrantSource;

  constructor(private readonly access: AccessControl) {}

  readGrantsFrom(source: GrantSource): void {
    this.source = source;
  }

  /** Refuses if the owner's live records, with `adding` more, pass their quota. */
  async assertUnderQuota(call: Call, resource: Resource, owner: Owner, adding: number): Promise<void> {
    // Whose quota it is then depends on where the record is.
    if (this.organisationsAround(resource).length > 0) return;
    await assertCountUnderQuota(call.db, await this.grantsOf(call, owner), {
      resource,
      counted: isOwned,
      value: owner,
      adding,
    });
  }

  /** How many records count against a person. Nothing for a resource whose records count against organisations. */
  async countOf(db: Queryable, resource: Resource, uid: string): Promise<number | undefined> {
    if (this.organisationsAround(resource).length > 0) return undefined;
    return countLive(db, { resource, counted: isOwned, value: uid });
  }

  /** Whether `assertUnderGroupQuota` could refuse. If not, a write is spared its statements. */
  async countsInGroup(call: Call, resource: Resource, owner: Owner): Promise<boolean> {
    if (!this.source || this.groupsAround(resource).length === 0) return false;
    const known = [
      this.source.defaults,
      await this.grantsOf(call, owner),
      await this.source.namesOfGroups(call.db),
    ];
    return quotaNames(resource).some((name) => known.some((names) => names?.has(name)));
  }

  /** For a record that has just been added to its groups. A refusal fails the whole unit of work. */
  assertUnderGroupQuota(call: Call, resource: Resource, record: Stored): Promise<void> {
    return allOrNone({ call }, async () => {
      const rosters = await this.groupsOfRecord(call, resource, record.row);
      for (const { group, key, holder } of rosters) {
        const grants = await this.source?.[group.isOrganisation ? 'of' : 'overridesOf'](holder, call.db);
        const counted = (row: Row): Condition =>
          isInContainer({ resource, row }, group.resource, `$1::${columnType(group.resource.key)}`);
        await assertCountUnderQuota(call.db, grants, { resource, counted, value: key, adding: 0 });
      }
      const organisations = this.organisationsAround(resource);
      if (organisations.length === 0 || rosters.some(({ group }) => group.isOrganisation)) return;
      const counted = (row: Row): Condition =>
        and(
          isOwned(row),
          ...organisations.map((group) => isNull(containerKeySql({ resource, row }, group.resource))),
        );
      const grants = await this.grantsOf(call, record.owner);
      await assertCountUnderQuota(call.db, grants, { resource, counted, value: record.owner, adding: 0 });
    });
  }

  /** Refuses a list of related records whose new size is past the grant of its field. */
  async assertListUnderQuota(
    { call, resource }: { call: Call; resource: Resource },
    { limitGrant }: Field,
    record: Stored,
    size: number,
  ): Promise<void> {
    if (limitGrant === undefined) return;
    const group = this.access.groupOf(resource);
    const rosters = group?.isOrganisation
      ? [await Roster.byRow(call.db, group, record.row)]
      : await this.groupsOfRecord(call, resource, record.row);
    const holder = rosters.find((roster) => roster?.group.isOrganisation)?.holder;
    assertSize(await this.grantsOf(call, holder ?? record.owner), limitGrant, size);
  }

  /** Refuses a group that has grown past its number of people. */
  async assertSeats(call: Call, { group, holder }: Roster, owner: Owner, size: number): Promise<void> {
    const name = group.membersField.limitGrant ?? (group.isOrganisation ? seatsGrant : undefined);
    if (name === undefined) return;
    const own = await this.source?.[group.isOrganisation ? 'of' : 'overridesOf'](holder, call.db);
    assertSize(group.isOrganisation || own?.has(name) ? own : await this.grantsOf(call, owner), name, size);
  }

  private groupsAround(resource: Resource): Group[] {
    if (resource.containers.size === 0 || isPersonal(resource)) return [];
    return this.access.groups.filter((group) => resource.containers.get(group.resource)?.length);
  }

  private organisationsAround(resource: Resource): Group[] {
    return this.groupsAround(resource).filter(({ isOrganisation }) => isOrganisation);
  }

  private async groupsOfRecord({ db }: Call, resource: Resource, rowId: string): Promise<Roster[]> {
    const row = Table.of(resource).as('r');
    const rosters: Roster[] = [];
    for (const group of this.groupsAround(resource)) {
      const sql = `SELECT ${containerKeySql({ resource, row }, group.resource)}::text AS key FROM ${row.from} WHERE ${row.rowId} = $1`;
      const [{ key = null } = {}] = await db.query<{ key?: string | null }>(sql, [rowId]);
      const roster = key !== null && (await Roster.byKey(db, group, key));
      if (roster) rosters.push(roster);
    }
    return rosters;
  }

  private grantsOf({ caller, db }: Call, owner: Owner): Promise<GrantValues> | GrantValues | undefined {
    if (owner === null) return undefined;
    return owner === caller.uid && !caller.trusted ? caller.grants : this.source?.of(owner, db);
  }
}

interface Count {
  resource: Resource;
  /** Which records count toward the quota. `$1` is `value`. */
  counted: (row: Row) => Condition;
  value: string | null;
}

const isOwned = (row: Row): Condition => eq(row.owner, '$1');

/** The lock lasts to the end of the transaction, so that concurrent calls count one another's records. */
export async function assertCountUnderQuota(
  db: Queryable,
  grants: GrantValues | undefined,
  count: Count & { adding: number },
): Promise<void> {
  const { resource, value, adding } = count;
  const name = quotaNames(resource).find((candidate) => grants?.has(candidate));
  if (name === undefined || grants?.get(name) === Infinity) return;
  await takeCountLock(db, resource.table, value);
  assertSize(grants, name, (await countLive(db, count)) + adding);
}

async function countLive(db: Queryable, { resource, counted, value }: Count): Promise<number> {
  const row = Table.of(resource).as('r');
  const [{ size = 0 } = {}] = await db.query<{ size?: number }>(
    `SELECT count(*)::int AS size FROM ${row.from} WHERE ${and(counted(row), row.isLive)}`,
    [value],
  );
  return size;
}

function assertSize(grants: GrantValues | undefined, name: string, size: number): void {
  const allowed = grants?.get(name) ?? Infinity;
  if (size <= allowed) return;
  throw new Problem('grant-used-up', `The grant ${name} allows no more than ${allowed}.`, {
    members: { allowed },
  });
}
