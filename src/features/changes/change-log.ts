import type { Statement } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { Table } from '../../sql/table.js';
import { BackgroundLoop } from '../../support/background-loop.js';
import type { Needs } from '../feature.js';
import type { Change } from './change.js';

/** Where an entry is in the log. */
export interface Position {
  id: number;
  resource: Resource;
}

/** The entries of some resources that follow an id, up to and including `end`. */
export interface Stretch {
  entries: (Position & Pick<Change, 'action'>)[];
  end: number;
}

/** Told when the log grows. While one is waiting, the log is looked at more often. */
export interface Follower {
  wake(): void;
  readonly isWaiting?: boolean;
}

const stretchEntriesMax = 200;
const stretchBytesMax = 131_072;
/** Bounds a look for entries of a resource that has few. */
const stretchIdsMax = 20_000;
const [busyMs, idleMs] = [100, 1000];

const selectStretch: Statement = {
  name: 'stretch',
  text: `SELECT id, resource, size, action FROM (SELECT id, resource, size, action FROM crudwright_change WHERE id > $1 AND id <= $2 ORDER BY id OFFSET 0) e
    WHERE resource = ANY ($3) LIMIT ${stretchEntriesMax}`,
};

/** Gives committed entries their ids, and knows how far the log reaches. Every instance does so, in turns. */
export class ChangeLog {
  /** The last id. */
  head = 0;
  /** Entries up to this id may be gone. */
  pruned = 0;
  readonly followers = new Set<Follower>();
  readonly loop: BackgroundLoop;
  private current: Promise<unknown> = Promise.resolve();
  private next?: Promise<void>;

  constructor(private readonly deps: Needs<'database' | 'log'>) {
    const step = async (): Promise<number> => {
      const before = this.head;
      await this.catchUp();
      return this.head > before || [...this.followers].some(({ isWaiting }) => isWaiting) ? busyMs : idleMs;
    };
    this.loop = new BackgroundLoop(step, deps.log, 'The change log cannot be reached');
  }

  /** Once this resolves, all that was committed before the call is in the log, up to `head`. Callers share the work. */
  catchUp(): Promise<void> {
    return (this.next ??= this.current.then(() => {
      this.next = undefined;
      const numbered = this.number();
      this.current = numbered.catch(() => undefined);
      return numbered;
    }));
  }

  /** Why a reader of these resources cannot go on after this id without a gap, if so. It continues a sentence. */
  async whyNotAfter(id: number, resources: readonly Resource[]): Promise<string | undefined> {
    if (id > this.head) return 'is past the end of the log';
    if (id < this.pruned) return 'is too old: entries after it are no longer kept (change_retention)';
    const sql = 'SELECT FROM crudwright_change_source WHERE resource = ANY ($1) AND gap > $2';
    const gaps = await this.deps.database.query(sql, [resources.map(({ table }) => table), id]);
    return gaps.length > 0 ? 'is too old: writes have gone unrecorded since (track_changes)' : undefined;
  }

  async idBeforeFirst(): Promise<number> {
    const sql = 'SELECT min(id)::float8 - 1 AS id FROM crudwright_change';
    return (await this.deps.database.query<{ id: number | null }>(sql))[0]?.id ?? this.head;
  }

  /** The next entries of these resources, as many as are cheap to hold. `limit` is the last id to look at. */
  async stretchAfter(id: number, resources: Iterable<Resource>, limit = this.head): Promise<Stretch> {
    const byTable = new Map([...resources].map((resource) => [resource.table, resource]));
    const end = Math.min(limit, id + stretchIdsMax);
    const rows = await this.deps.database.read(selectStretch, [id, end, [...byTable.keys()]]);
    return stretchOf(rows, byTable, end);
  }

  /** As `stretchAfter`, for the records that have this key, or last had it. */
  async stretchOfKey(id: number, resource: Resource, key: string): Promise<Stretch> {
    const row = Table.of(resource).as('r');
    const end = this.head;
    const text = `SELECT id, resource, size, action FROM crudwright_change WHERE resource = $1 AND id > $2 AND id <= $3 AND record_row = ANY (ARRAY(
        SELECT ${row.rowId} FROM ${row.from} WHERE ${row.column(resource.key)} = $4::text::${columnType(resource.key)}
        UNION ALL SELECT record_row FROM crudwright_change WHERE resource = $1 AND action = 'purge' AND md5(key) = md5($4)))
      ORDER BY id + 0 LIMIT ${stretchEntriesMax}`;
    const rows = await this.deps.database.read({ text }, [resource.table, id, end, key]);
    return stretchOf(rows, new Map([[resource.table, resource]]), end);
  }

  private async number(): Promise<void> {
    for (let hasMore = true; hasMore;) {
      const sql =
        'SELECT last_id::float8 AS head, last_pruned::float8 AS pruned, has_more AS more FROM crudwright_number_changes()';
      const [{ head, pruned, more }] = (await this.deps.database.query(sql)) as [
        { head: number; pruned: number; more: boolean },
      ];
      const hasGrown = head > this.head;
      [this.head, this.pruned, hasMore] = [head, pruned, more];
      if (hasGrown) for (const follower of this.followers) follower.wake();
    }
  }
}

/** The first of these rows of id, table, size and action. There are no others up to `end`, unless the rows are a full page. */
function stretchOf(
  rows: readonly (string | null)[][],
  byTable: ReadonlyMap<string, Resource>,
  end: number,
): Stretch {
  const entries: Stretch['entries'] = [];
  let bytes = 0;
  for (const [id, table, size, action] of rows) {
    entries.push({
      id: Number(id),
      resource: byTable.get(table ?? '') as Resource,
      action: action as Change['action'],
    });
    if ((bytes += Number(size)) >= stretchBytesMax || entries.length === stretchEntriesMax)
      return { entries, end: Number(id) };
  }
  return { entries, end };
}
