import { quoteName, type Queryable, type UnitOfWork } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import { and, eq, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { quoteColumn, type Bind, type Row, type Table } from '../../sql/table.js';
import { memoize } from '../../support/memoize.js';
import type { Members } from '../../support/objects.js';
import { asTrusted, internalCall, type Call } from '../core/call.js';
import type { CrudContext } from '../core/context.js';
import { metaKey, type StoredItem } from '../core/row-meta.js';
import { View } from '../core/view.js';
import type { RecordWrite } from '../core/write.js';
import { RecordReader } from '../read/record-reader.js';
import type {
  ChangeListener,
  RecordChange,
  RecordListener,
  UpdateCheck,
  WriteAction,
  WriteGuard,
} from './change.js';
import type { KeyCheck } from './keys.js';
import { changedRow, preview, type Assignments, type Draft } from './preview.js';
import { allOrNone } from './values.js';

/** Row ids joined by commas. A cascade may have millions, which are split only if someone listens. */
export type RowList = string;

export interface Write {
  table: Table;
  action: WriteAction;
  indirect?: boolean;
  /** What a controller's update asks for. */
  changes?: object;
  /** Locks the rows that are about to be written. It is called only if someone listens, and never for a create. */
  lock?: () => Promise<string[]> | string[];
  /**
   * Writes these of the locked rows or, with no list, all that it is meant to. Gives those that it wrote. If it is
   * handed `vet`, it has to call that after the policy has decided and before it writes.
   */
  run: (rows?: readonly string[], vet?: Vet) => Promise<RowList>;
}

/** Asks the table's guards. A delete and a purge have no draft. */
export type Vet = (draft?: Draft) => Promise<void>;

/** The SQL of an UPDATE or DELETE of the row `r`. */
export type Clauses = (
  row: Row,
  bind: Bind,
) => {
  where: Condition;
  /** Assignments, besides the new version. An update of a document's records needs the list, which guards can be shown. */
  set?: string | Assignments;
  /** Other tables that it joins. */
  using?: string;
  /** Text to give back for each row. */
  returning?: string;
};

export interface UpdateOptions {
  action?: 'update' | 'delete' | 'restore';
  indirect?: boolean;
  /** Leaves the time of change, which in the trashcan is the time of deletion. */
  keepModified?: boolean;
}

/** Listeners get a large write in batches, so that its records are never all in memory. */
const batchSize = 500;

const readerOf = memoize((_: Resource) => new RecordReader());

/** The one path by which records are written. With no listener on a table, it adds no statement to a write. */
export class RecordWriter {
  /** @internal Set once the routes are known. */
  whyUnreachable: KeyCheck = () => undefined;
  /** @internal Throws unless a controller's values fit the document. */
  validate: (resource: Resource, values: object) => void = () => undefined;
  private readonly guards = new Map<string, WriteGuard[]>();
  /** The tables with a guard that has to see new records too. */
  private readonly createsGuarded = new Set<string>();
  private readonly listeners = new Map<string, { listener: ChangeListener<never>; only?: WriteAction }[]>();
  private readonly checks = new Map<string, UpdateCheck<never>[]>();

  constructor(private readonly context: CrudContext) {}

  /** Listeners are called in the order in which they were added. With `only`, other writes stay as cheap as they were. */
  onChange<Item = Members>({ name }: Table, listener: ChangeListener<Item>, only?: WriteAction): void {
    this.listeners.set(name, [...(this.listeners.get(name) ?? []), { listener, only }]);
  }

  /** Like `onChange`, for a listener that takes one record at a time. */
  onEach<Item = Members>(table: Table, listener: RecordListener<Item>): void {
    this.onChange<Item>(table, async (call, { records, indirect }) => {
      for (const record of records) await listener(call, record, indirect);
    });
  }

  beforeUpdate<Item = Members>({ name }: Table, check: UpdateCheck<Item>): void {
    this.checks.set(name, [...(this.checks.get(name) ?? []), check as UpdateCheck<never>]);
  }

  /** Guards are asked in the order in which they were added. */
  guard({ name }: Table, guard: WriteGuard, { seesCreates = true } = {}): void {
    if (seesCreates) this.createsGuarded.add(name);
    this.guards.set(name, [...(this.guards.get(name) ?? []), guard]);
  }

  hasChecks({ name }: Table): boolean {
    return this.checks.has(name);
  }

  hasListeners({ name }: Table, action: WriteAction): boolean {
    const guarded = action === 'create' ? this.createsGuarded : this.guards;
    return this.listenersFor(name, action).length > 0 || this.checks.has(name) || guarded.has(name);
  }

  async write(call: Call, write: Write): Promise<RowList> {
    if (!this.hasListeners(write.table, write.action)) return write.run();
    if (!write.lock) return this.writeAndNotify(call, write);
    const locked = await write.lock();
    const written: RowList[] = [];
    for (let from = 0; from < locked.length; from += batchSize)
      written.push(await this.writeAndNotify(call, write, locked.slice(from, from + batchSize)));
    return written.filter(Boolean).join();
  }

  /** Inserts records that belong to nobody, from a list of texts for each column. It applies no policy. */
  async insert(call: Call, table: Table, columns: Record<string, readonly unknown[]>): Promise<void> {
    const names = Object.keys(columns).map(quoteName);
    const insert = `INSERT INTO ${table.as('r').from} (${names.join(', ')})
      SELECT * FROM unnest(${names.map((_, index) => `$${index + 1}::text[]`).join(', ')})`;
    const run = async (): Promise<RowList> =>
      (await call.db.query<Written>(collecting(insert, table.as('r')), Object.values(columns)))[0]?.rows ??
      '';
    await this.write(call, { table, action: 'create', indirect: true, run });
  }

  /** Changes the rows that match, under no policy. Given only a unit of work, it acts as the service itself. */
  update(
    by: Call | UnitOfWork,
    table: Table,
    clauses: Clauses,
    options: UpdateOptions = {},
  ): Promise<Written> {
    return this.writeWhere(by, { table, action: 'update', indirect: true, ...options }, clauses);
  }

  /** Permanently deletes the rows that match, under no policy. */
  purge(by: Call | UnitOfWork, table: Table, clauses: Clauses, { indirect = true } = {}): Promise<Written> {
    return this.writeWhere(by, { table, action: 'purge', indirect }, clauses);
  }

  /** Sets what is no change of the record, such as the time of its last use. Its version stays, and nobody is told. */
  async annotate(db: Queryable, table: Table, clauses: Clauses): Promise<void> {
    const builder = new PlanBuilder();
    const row = table.as('r');
    const { set = '', where } = clauses(row, builder.value);
    await builder.query(db, `UPDATE ${row.from} SET ${setSql(set)} WHERE ${where}`, { caller: {} });
  }

  private async writeWhere(
    by: Call | UnitOfWork,
    write: Pick<Write, 'table' | 'action' | 'indirect'> & Pick<UpdateOptions, 'keepModified'>,
    clauses: Clauses,
  ): Promise<Written> {
    const call = 'caller' in by ? by : asTrusted(internalCall(by, this.context.log));
    const { table, action } = write;
    const builder = new PlanBuilder();
    const row = table.as('r');
    const { where, set, using, returning } = clauses(row, builder.value);
    const statement =
      action === 'purge'
        ? `DELETE FROM ${row.from} ${using ? `USING ${using}` : ''}`
        : `UPDATE ${row.from} SET ${set?.length ? `${setSql(set)}, ` : ''}${table.touch(row, write)} ${using ? `FROM ${using}` : ''}`;
    const returned: string[] = [];
    const rows = await this.write(call, {
      ...write,
      async lock() {
        const select = `SELECT ${row.rowId}::text AS id FROM ${row.from} ${using ? `, ${using}` : ''} WHERE ${where}
          ORDER BY ${row.rowId} FOR ${action === 'update' ? 'NO KEY UPDATE' : 'UPDATE'} OF r`;
        return (await builder.query<{ id: string }>(call.db, select, call)).map(({ id }) => id);
      },
      run: async (locked, vet) => {
        await vet?.(this.draftOf(write, clauses, locked?.join() ?? ''));
        const narrowed = locked ? and(where, isAmong(row, locked.join(), builder.value)) : where;
        const sql = collecting(`${statement} WHERE ${narrowed}`, row, returning);
        const [written] = await builder.query<Written>(call.db, sql, call);
        if (written?.returned) returned.push(written.returned);
        return written?.rows ?? '';
      },
    });
    return { rows, returned: returned.join() };
  }

  private draftOf(
    { table, action }: Pick<Write, 'table' | 'action'>,
    clauses: Clauses,
    rows: RowList,
  ): Draft | undefined {
    if (action === 'delete' || action === 'purge') return undefined;
    const row = table.as('r');
    const assignmentsIn = ({ set = [] }: ReturnType<Clauses>): Assignments => {
      if (action === 'restore') return [['live', 'TRUE']];
      if (typeof set === 'string') throw new TypeError(`An update of ${table.name} has to list its columns.`);
      return set;
    };
    return {
      columns: assignmentsIn(clauses(row, new PlanBuilder().value)).map(([column]) => column),
      rows: (bind) => {
        const own = clauses(row, bind);
        return `SELECT ${changedRow(this.resourceOf(table), row, assignmentsIn(own))}
          FROM ${row.from} ${own.using ? `, ${own.using}` : ''} WHERE ${and(own.where, isAmong(row, rows, bind))}`;
      },
    };
  }

  private listenersFor(table: string, action: WriteAction): ChangeListener<never>[] {
    return (this.listeners.get(table) ?? []).flatMap(({ listener, only = action }) =>
      only === action ? listener : [],
    );
  }

  private resourceOf({ name }: Table): Resource {
    return [...this.context.resources.values()].find(({ table }) => table === name) as Resource;
  }

  private async writeAndNotify(call: Call, write: Write, locked?: string[]): Promise<RowList> {
    const { table, action, indirect = false, changes } = write;
    const resource = this.resourceOf(table);
    const view = new View(this.context, resource, asTrusted(call));
    const read = async (rows: readonly string[]): Promise<Map<string, StoredItem>> =>
      new Map((await readerOf(resource).byRowIds(view, rows)).map((item) => [item[metaKey].row, item]));

    const before = locked && (await read(locked));
    for (const check of (changes && this.checks.get(table.name)) ?? [])
      for (const item of before?.values() ?? []) await check(call, item as never, changes as never);

    const guards = this.guards.get(table.name);
    let isVetted = !guards;
    const vet: Vet = async (draft) => {
      isVetted = true;
      const writes = draft
        ? (await preview(view, draft)).map((after) => ({
            action,
            before: before?.get(after[metaKey].row),
            after,
          }))
        : [...(before?.values() ?? [])].map((item) => ({ action, before: item }));
      // Other records of the same request or cascade may be written already.
      await allOrNone(view, async () => {
        for (const guard of guards ?? []) await guard(call, writes as RecordWrite<StoredItem>[], draft ?? {});
      });
    };
    const written = await write.run(locked, guards && vet);

    const listeners = this.listenersFor(table.name, action);
    const rows = written && listeners.length > 0 ? written.split(',') : [];
    // The rows are written, so a caller who caught the refusal would otherwise commit what it refused.
    await allOrNone(view, async () => {
      if (written && !isVetted) throw new TypeError(`A write to ${table.name} has not asked its guards.`);
      for (let from = 0; from < rows.length; from += batchSize) {
        const batch = rows.slice(from, from + batchSize);
        const after = action === 'purge' ? undefined : await read(batch);
        const records = batch.map((row) => ({ action, before: before?.get(row), after: after?.get(row) }));
        for (const listener of listeners)
          await listener(call, { resource, indirect, records: records as RecordChange<never>[] });
      }
    });
    return written;
  }
}

function setSql(set: string | Assignments): string {
  return typeof set === 'string'
    ? set
    : set.map(([column, value]) => `${quoteColumn(column)} = ${value}`).join(', ');
}

export interface Written {
  rows: RowList;
  /** What `returning` gave for each row, joined by commas. */
  returned: string;
}

/** Makes a write give one `Written`, however many rows it has. */
function collecting(write: string, row: Row, returning = 'NULL'): string {
  return `WITH _written AS (${write} RETURNING ${row.rowId}::text AS id, ${returning}::text AS value)
    SELECT string_agg(id, ',') AS rows, string_agg(value, ',') AS returned FROM _written`;
}

/** Holds where `row` is one of these. */
export function isAmong(row: Row, rows: RowList, bind: Bind): Condition {
  return eq(row.rowId, `ANY (${bind('bigint[]', `{${rows}}`)})`);
}
