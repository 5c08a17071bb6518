import type { Caller } from '../../access/caller.js';
import type { GroupPath } from '../../access/group.js';
import type { Rights } from '../../access/rights.js';
import { isPrivileged } from '../../crud/core/call.js';
import { inTrashcanSql } from '../../crud/core/checks.js';
import { keyText } from '../../crud/core/field-codec.js';
import { quoteText } from '../../database/sql.js';
import { isPersonal } from '../../document/model/containers.js';
import type { Resource } from '../../document/model/model.js';
import type { RunningRelease } from '../../migrate/running-release.js';
import { columnType } from '../../sql/column-type.js';
import { and, condition, eq, exists, FALSE, not, or, TRUE, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { isUnset, Table, unstoredRow, type Bind, type Row, type VirtualTable } from '../../sql/table.js';

export interface TrashSource {
  resource: Resource;
  rights: Rights;
  /** To the groups whose records are in the trashcan of all who may delete them. */
  shared: readonly GroupPath[];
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

  readonly sql: VirtualTable = (bind) => {
    const uid = bind('text', this.caller.uid ?? null);
    const selects = this.sources.map((source, index) => {
      const { resource } = source;
      const t = Table.of(resource).as('t');
      const subject = { row: t, uid, mayBeTrashed: true };
      const bookkeeping = unstoredRow(
        [
          ['rowId', `${t.rowId} * ${this.sources.length} + ${index}`],
          ['owner', trashOwnerSql(resource, subject)],
          ['version', this.release.fenced(resource, t.version)],
          ['status', "'disabled'::text"],
          ['privacy', "'secret'::text"],
          ['live', 'TRUE'],
        ],
        t,
      );
      const isShared = sharedSql(source, t);
      return `SELECT ${this.idSql(source, subject)} AS id, ${quoteText(resource.name)}::text AS resource, ${nameSql(source, t)} AS name,
        nullif(${isShared}, FALSE) AS shared, ${bookkeeping} FROM ${t.from} WHERE ${and(t.isTrashcanEntry, this.locate(resource, t, bind), allowedSql(source, subject))}`;
    });
    return selects.join(' UNION ALL ');
  };

  /** Where the entry with this row id comes from. */
  origin(row: string): { resource: Resource; row: string } {
    const count = BigInt(this.sources.length);
    const { resource } = this.sources[Number(BigInt(row) % count)] as TrashSource;
    return { resource, row: String(BigInt(row) / count) };
  }

  private locate({ name, key }: Resource, t: Row, bind: Bind): Condition {
    if (this.id === undefined) return TRUE;
    if (!this.id.startsWith(`${name}-`)) return FALSE;
    const rest = this.id.slice(name.length + 1);
    const keys = [rest, rest.replace(olderSuffix, '')].flatMap((text) => keyText(key, text) ?? []);
    return or(...keys.map((text) => eq(t.column(key), bind(columnType(key), text))));
  }

  private idSql(source: TrashSource, subject: SqlSubject): string {
    const { resource, shared } = source;
    const t = subject.row;
    const newer = Table.of(resource).as('later');
    const isInSameTrashcan =
      shared.length > 0
        ? and(
            or(eq(newer.owner, subject.uid), sharedSql(source, newer)),
            allowedSql(source, { ...subject, row: newer }),
          )
        : eq(newer.owner, t.owner);
    const isOlder = exists(
      newer.from,
      eq(newer.column(resource.key), t.column(resource.key)),
      newer.isTrashcanEntry,
      isPrivileged({ caller: this.caller }) ? TRUE : isInSameTrashcan,
      condition(`(${newer.modified}, ${newer.rowId}) > (${t.modified}, ${t.rowId})`),
    );
    return `${quoteText(`${resource.name}-`)} || ${t.column(resource.key)}::text || CASE WHEN ${isOlder} THEN '~' || ${t.rowId} ELSE '' END`;
  }
}

function allowedSql({ resource, rights }: TrashSource, subject: SqlSubject): Condition {
  return and(rights.condition('r', subject), inTrashcanSql(resource, rights, subject));
}

function sharedSql({ resource, shared }: TrashSource, row: Row): Condition {
  return or(
    ...shared.map(({ group, via: [first] }) => {
      if (!first) return group.isOrganisation ? TRUE : FALSE;
      return isPersonal(resource) ? FALSE : not(isUnset(first, row));
    }),
  );
}

/** Whose trashcan a record is in. A deleted person cannot see their own, so it is also their referrer's. */
function trashOwnerSql({ fields, traits }: Resource, { row, uid }: SqlSubject): string {
  const addedBy = traits?.addedBy && fields.get(traits.addedBy);
  return addedBy ? `CASE WHEN ${row.column(addedBy)} = ${uid} THEN ${uid} ELSE ${row.owner} END` : row.owner;
}

function nameSql({ resource, rights }: TrashSource, t: Row): string {
  const field = nameFields
    .flatMap((name) => resource.fields.get(name) ?? [])
    .filter(({ column, type }) => column !== undefined && type === 'string')
    .find((one) => !one.writeOnly && !one.encrypted && !rights.hiddenFields.has(one));
  return `${field ? t.column(field) : 'NULL'}::text`;
}
