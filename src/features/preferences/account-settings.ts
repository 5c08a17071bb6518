import type { Queryable, UnitOfWork } from '../../database/sql.js';
import { Table } from '../../sql/table.js';
import { RevisionCache } from '../../store/revision-cache.js';
import { hasChanged } from '../../store/revisions.js';
import type { Needs } from '../feature.js';
import { accountTable, ownedRows, personRevision } from '../people/tables.js';
import { canonicalLanguage } from './locale.js';

/** The settings that an account shares, with its person's own profile on top. */
export interface AccountSettingsValues {
  /** The id of the shared `settings` record. */
  readonly settings_id?: string;
  /** Its name. */
  readonly name?: string;
  /** A BCP 47 language tag. */
  readonly lang: string;
  /** An IANA time zone. */
  readonly tz: string;
  /** A two-letter country code. */
  readonly country?: string;
  /** Where the application's users go. */
  readonly url?: string;
  /** The category of a new record that names none. */
  readonly default_category_id?: string;
  /** All of the person's profile, by item. */
  readonly profile: Readonly<Record<string, string>>;
}

export const settingsTable = Table.builtin('settings');
export const profileTable = Table.builtin('profile');

const s = settingsTable.as('s');
const tz = Table.builtin('tz').as('tz');

/** The settings record `s` of the person `$1`: the one that their account names, else the oldest. */
export const settingsOfPerson = `FROM ${s.from} WHERE ${s.isLive}
  ORDER BY s.id IN (SELECT settings_id ${ownedRows(accountTable.as('a'))}) DESC NULLS LAST, ${s.rowId} LIMIT 1`;

const selectSettings = `SELECT jsonb_strip_nulls(coalesce((
    SELECT jsonb_build_object('settings_id', s.id, 'name', s.name, 'lang', s.lang, 'country', s.country, 'url', s.url,
      'default_category_id', s.default_category_id, 'tz', (SELECT name FROM ${tz.from} WHERE id = s.tz_id AND ${tz.isLive}))
    ${settingsOfPerson}), '{}') || jsonb_build_object('profile',
    (SELECT jsonb_object_agg(item, value) ${ownedRows(profileTable.as('p'))})))::text AS stored`;

/**
 * Each account's settings, cached until they change on any instance.
 *
 * @example
 * const { lang, tz } = await this.service.accountSettings.get(call.caller.uid);
 */
export class AccountSettings {
  private readonly cache: RevisionCache<AccountSettingsValues>;

  /** @internal */
  constructor(private readonly deps: Needs<'database' | 'revisions'>) {
    this.cache = new RevisionCache(deps.revisions);
  }

  /** A person's settings. Without a uid, or for a person with no account, the default settings. */
  get(uid = ''): Promise<AccountSettingsValues> {
    return this.within(undefined, uid);
  }

  /** @internal As `get`, with what `work` has written so far. */
  async within(work: Queryable | undefined, uid: string): Promise<AccountSettingsValues> {
    const alsoOn = [revisionOf(), personRevision(uid)];
    if (work && hasChanged(work, revisionOf(uid), ...alsoOn)) return load(work, uid);
    return this.cache.get(revisionOf(uid), () => load(this.deps.database, uid), alsoOn);
  }

  /** The person's language, such as `de` or `pt-BR`. */
  async locale(uid?: string): Promise<string> {
    return (await this.get(uid)).lang;
  }

  /** Invalidates one person's cached settings, or everyone's, on every instance. Needed only after a change by SQL. */
  uncache(uid?: string): Promise<void> {
    return this.deps.revisions.bump(revisionOf(uid));
  }

  /** @internal As `uncache`, once the work is committed. */
  changed(db: UnitOfWork, uid?: string): Promise<void> {
    return this.deps.revisions.changed(db, revisionOf(uid));
  }
}

async function load(db: Queryable, uid: string): Promise<AccountSettingsValues> {
  const [row] = await db.query<{ stored: string }>(selectSettings, [uid]);
  const { profile = {}, ...shared } = JSON.parse(row?.stored ?? '{}') as Partial<AccountSettingsValues>;
  return Object.freeze({
    ...shared,
    lang: canonicalLanguage(profile.lang) ?? canonicalLanguage(shared.lang) ?? 'en',
    tz: profile.tz ?? shared.tz ?? 'UTC',
    profile: Object.freeze(profile),
  });
}

function revisionOf(uid?: string): string {
  return uid === undefined ? 'settings' : `settings:${uid}`;
}
