import { inspect } from 'node:util';
import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { Table } from '../../sql/table.js';
import { RevisionCache } from '../../store/revision-cache.js';
import { hasChanged, type Revisions } from '../../store/revisions.js';
import { ownedRows, personRevision } from '../people/tables.js';

/** One quota of one person or group. */
export interface Grant {
  /** Its key in `default_grants`. */
  name: string;
  /** The amount allowed. */
  value: number;
  /** Whether it is the person's own, rather than the default. */
  overridden: boolean;
  /** When an override ends, as an ISO timestamp. */
  expires?: string;
}

interface PersonalGrants {
  overrides: readonly Grant[];
  values: ReadonlyMap<string, number>;
}

interface OverrideRow {
  name: string;
  value: string;
  expires: number | null;
  ttl: number | null;
}

export const grantTable = Table.builtin('grant');
const g = grantTable.as('g');

const groupsRevision = 'grants of groups';
const selectNamesOfGroups = `SELECT DISTINCT name FROM ${g.from} WHERE "group" IS NOT NULL AND ${g.isLive}`;

const selectOverrides = `
  SELECT name, value, (extract(epoch FROM expires) * 1000)::float8 AS expires,
    (extract(epoch FROM expires - clock_timestamp()) * 1000)::float8 AS ttl
  ${ownedRows(g)} AND (expires IS NULL OR expires > clock_timestamp())`;

/**
 * Quotas: `default_grants` with each person's overrides. They are cached, but a change or an expiry takes effect
 * at once on every instance. Where a method takes a `uid`, it also takes a group, as in `org/42`.
 *
 * @example
 * const allowed = await this.service.grants.get(uid, 'exports');
 */
export class Grants {
  private readonly cache: RevisionCache<PersonalGrants>;
  private readonly groupNames: RevisionCache<ReadonlySet<string>>;
  private defaultValues: ReadonlyMap<string, number>;

  /** @internal */
  constructor(
    private readonly database: Queryable,
    private readonly revisions: Revisions,
    defaults: Readonly<Record<string, number>>,
    private readonly holderOf: (group: string) => Promise<string>,
  ) {
    this.groupNames = new RevisionCache(revisions);
    this.cache = new RevisionCache(revisions);
    this.defaultValues = new Map(Object.entries(defaults));
  }

  /** The values for a person who has no override. */
  get defaults(): ReadonlyMap<string, number> {
    return this.defaultValues;
  }

  /** A person's override, else the default, else `undefined`. */
  async get(uid: string, name: string): Promise<number | undefined> {
    return (await this.of(await this.idOf(uid))).get(name);
  }

  /** All the grants in force for a person. */
  async find(uid: string): Promise<Grant[]> {
    const { overrides, values } = await this.personal(await this.idOf(uid));
    const own = new Map(overrides.map((override) => [override.name, override]));
    return [...values].map(([name, value]) => ({ name, value, overridden: false, ...own.get(name) }));
  }

  /** Adds to the defaults of this process, or changes them. */
  async loadDefaults(defaults: Readonly<Record<string, number | string>>): Promise<void> {
    const values = new Map(this.defaultValues);
    for (const [name, given] of Object.entries(defaults)) {
      const value = readGrantValue(String(given));
      if (value === undefined) {
        throw new RangeError(
          `The grant ${name} must be a whole number, zero or more, not ${inspect(given)}.`,
        );
      }
      values.set(name, value);
    }
    this.defaultValues = values;
    await this.cache.clear();
  }

  /** Makes every instance read a person's grants again. Needed only after changing their table with SQL. */
  async uncache(uid: string): Promise<void> {
    await this.revisions.bump(revisionOf(await this.idOf(uid)), groupsRevision);
  }

  /** @internal Like `uncache`, once `work` is committed. */
  async changed(work: UnitOfWork, uids: readonly string[], { ofGroups = false } = {}): Promise<void> {
    await this.revisions.changed(work, ...uids.map(revisionOf), ...(ofGroups ? [groupsRevision] : []));
  }

  /** @internal The values by name. They hold for as long as the person's revision does. */
  async of(uid: string, work?: Queryable): Promise<ReadonlyMap<string, number>> {
    return (await this.personal(uid, work)).values;
  }

  /** @internal */
  async overridesOf(uid: string, work: Queryable): Promise<ReadonlyMap<string, number>> {
    return new Map((await this.personal(uid, work)).overrides.map(({ name, value }) => [name, value]));
  }

  /** @internal */
  namesOfGroups(work: Queryable): Promise<ReadonlySet<string>> {
    const load = async (db: Queryable): Promise<Set<string>> =>
      new Set((await db.query<{ name: string }>(selectNamesOfGroups)).map(({ name }) => name));
    return hasChanged(work, groupsRevision)
      ? load(work)
      : this.groupNames.get(groupsRevision, () => load(this.database));
  }

  private idOf(uid: string): Promise<string> | string {
    return typeof uid === 'string' && uid.includes('/') ? this.holderOf(uid) : uid;
  }

  private personal(uid: string, work?: Queryable): Promise<PersonalGrants> {
    if (work && hasChanged(work, revisionOf(uid))) return this.load(uid, work);
    return this.cache.get(revisionOf(uid), () => this.load(uid, this.database));
  }

  private async load(uid: string, db: Queryable): Promise<PersonalGrants> {
    const rows = await db.query<OverrideRow>(selectOverrides, [uid]);
    const ttl = Math.min(...rows.map((row) => row.ttl ?? Infinity));
    if (ttl < Infinity) await this.revisions.endWithin(revisionOf(uid), ttl);
    const overrides = rows.map(({ name, value, expires }) => ({
      name,
      // Only SQL can store a value that is no number, and that must not lift a limit.
      value: readGrantValue(value) ?? 0,
      overridden: true,
      ...(expires === null ? {} : { expires: new Date(expires).toISOString() }),
    }));
    const own = overrides.map(({ name, value }) => [name, value] as const);
    const values = own.length === 0 ? this.defaultValues : new Map([...this.defaultValues, ...own]);
    return { overrides, values };
  }
}

function revisionOf(uid: string): string {
  if (typeof uid !== 'string' || uid === '') throw new TypeError(`A uid is needed, not ${inspect(uid)}.`);
  return personRevision(uid);
}

/** A whole number in decimal, octal (`0o17` or `017`) or hex (`0x1f`). `undefined` for any other text. */
export function readGrantValue(text: string): number | undefined {
  const literal = text.trim().replace(/^0(?=\d)/, '0o');
  const value = /^(\d+|0o[0-7]+|0x[\da-f]+)$/i.test(literal) ? Number(literal) : NaN;
  return Number.isSafeInteger(value) ? value : undefined;
}
