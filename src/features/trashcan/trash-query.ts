import type { Caller } from '../../access/caller.js';
import type { Rights } from '../../access/rights.js';
import { inTrashcanSql } from '../../crud/checks.js';
import { keyText } from '../../crud/field-codec.js';
import { columnOf, tableOf } from '../../crud/field-sql.js';
import { peopleTable } from '../../crud/memberships.js';
import { allOf } from '../../crud/plan.js';
import { quoteText } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import type { RunningRelease } from '../../migrate/running-release.js';

export interface TrashSource {
  resource: Resource;
  rights: Rights;
}

const nameFields = ['name', 'title', 'subject', 'label', 'item', 'info'];

/** Keys repeat in the trashcan. The last one deleted has the plain id, and the others end in `~<row>`. */
const olderSuffix = /~\d+$/;

/** The deleted records of all resources, as one table with the columns of the `trashcan` resource. */
export class TrashQuery {
  constructor(
    private readonly sources: readonly TrashSource[],
    private readonly caller: Caller,
    private readonly release: RunningRelease,
    /** Lets the query look only where an entry with this id can be. */
    private readonly id?: string,
  ) {}

  /** `bind` gives a placeholder for a value. */
  sql(bind: (value: unknown) => string): string {
    let uid: string | undefined;
    const subject = {
      row: 't',
      mayBeTrashed: true,
      uid: () => (uid ??= `${bind(this.caller.uid ?? null)}::text`),
    };
    const selects = this.sources.map((source, index) => {
      const { resource, rights } = source;
      const located = this.locate(resource, bind);
      const allowed =
        located === 'FALSE' ? [] : [rights.condition('r', subject), inTrashcanSql(resource, rights, subject)];
      return `SELECT ${this.idSql(resource)} AS id, ${quoteText(resource.name)}::text AS resource,
        ${nameSql(source)} AS name, t._row * ${this.sources.length} + ${index} AS _row, ${keeperSql(resource, subject.uid)} AS _uid,
        ${this.release.fenced(resource, 't._version')} AS _version, t._created,
        t._modified, 'disabled'::text AS _status, TRUE AS _live
        FROM ${tableOf(resource)} t WHERE ${allOf(['t._live IS NULL AND t._deleted_with IS NULL', located, ...allowed])}`;
    });
    return selects.join(' UNION ALL ');
  }

  /** Where the entry with this `_row` comes from. */
  origin(row: string): { resource: Resource; row: string } {
    const count = BigInt(this.sources.length);
    const { resource } = this.sources[Number(BigInt(row) % count)] as TrashSource;
    return { resource, row: String(BigInt(row) / count) };
  }

  private locate({ name, key }: Resource, bind: (value: unknown) => string): string {
    if (this.id === undefined) return 'TRUE';
    if (!this.id.startsWith(`${name}-`)) return 'FALSE';
    const rest = this.id.slice(name.length + 1);
    const keys = [rest, rest.replace(olderSuffix, '')].flatMap((text) => keyText(key, text) ?? []);
    return keys.length > 0 ? `${columnOf(key, 't')} IN (${keys.map(bind).join(', ')})` : 'FALSE';
  }

  private idSql(resource: Resource): string {
    const key = (row: string): string => columnOf(resource.key, row);
    const seesAll = this.caller.trusted ?? this.caller.roles.includes('admin');
    const isOlder = `EXISTS (SELECT FROM ${tableOf(resource)} newer WHERE ${key('newer')} = ${key('t')}
      AND newer._live IS NULL AND newer._deleted_with IS NULL ${seesAll ? '' : 'AND newer._uid = t._uid'}
      AND (newer._modified, newer._row) > (t._modified, t._row))`;
    return `${quoteText(`${resource.name}-`)} || ${key('t')}::text || CASE WHEN ${isOlder} THEN '~' || t._row ELSE '' END`;
  }
}

/** Whose trashcan a record is in. A deleted person cannot look into their own, so it is also their referrer's. */
function keeperSql({ table }: Resource, uid: () => string): string {
  return table === peopleTable
    ? `CASE WHEN t.referrer_id = ${uid()} THEN t.referrer_id ELSE t._uid END`
    : 't._uid';
}

function nameSql({ resource, rights }: TrashSource): string {
  const field = nameFields
    .flatMap((name) => resource.fields.get(name) ?? [])
    .find(
      (candidate) =>
        candidate.column !== undefined &&
        candidate.type === 'string' &&
        !(candidate.writeOnly || candidate.encrypted || rights.concealed.has(candidate)),
    );
  return `${field ? columnOf(field, 't') : 'NULL'}::text`;
}
