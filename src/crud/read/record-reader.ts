import type { ActionLetter, Permission } from '../../access/action-letter.js';
import type { Ancestor, Field } from '../../document/model/model.js';
import { nestedFields } from '../../document/model/relations.js';
import { and, or, type Condition } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type Plan, type PlanInput } from '../../sql/plan.js';
import { notAllowed, notFound } from '../core/problems.js';
import type { StoredItem } from '../core/row-meta.js';
import type { RecordQuery, SelectionOptions } from '../core/selection.js';
import type { KeyedInput, View, ViewInput } from '../core/view.js';

/** A record with what the caller may do to it. */
export interface Loaded {
  item: StoredItem;
  owner: string | null;
  allows(action: ActionLetter): boolean;
  writable(field: Field): boolean;
}

export interface LoadOptions {
  /** The caller needs one of these. */
  needs: readonly Permission[];
  /** Locks the record until the transaction ends. `remove` also keeps new records from referring to it. */
  lock?: 'change' | 'remove';
}

type ByRowIds = PlanInput & { rows: readonly string[] };

const letters: readonly ActionLetter[] = ['r', 'u', 'd', 'g', 'h', 'i', 'j'];
const verbs = new Map<Permission, string>([
  ['r', 'read'],
  ['u', 'change'],
  ['d', 'delete'],
]);
const locks = { change: 'FOR NO KEY UPDATE OF r', remove: 'FOR UPDATE OF r' };

/** Reads single records of one resource. */
export class RecordReader {
  private readonly byKey = new PlanCache<RecordQuery<KeyedInput>>();
  private readonly byRow = new PlanCache<RecordQuery<ByRowIds>>();
  private readonly parents = new PlanCache<Plan<ViewInput>>();

  async get(view: View, key: unknown): Promise<StoredItem> {
    const { plan, selection } = this.byKey.get(view.rights, view.shape, () => {
      const { row } = view;
      const builder = new PlanBuilder<KeyedInput>();
      const selection = view.selection(builder);
      const where = and(view.locate(builder), view.rights.condition('r', builder.subject(row)));
      const sql = `SELECT ${selection.sql} FROM ${row.from} WHERE ${where} LIMIT 1`;
      return { selection, plan: builder.build(sql, { quick: true }) };
    });
    const [row] = await view.read(plan, view.keyed(key));
    if (!row) throw notFound(view.resource);
    return selection.decode(row);
  }

  /** A record that the caller has an action on: 403 if they can only read it, and 404 if not even that. */
  async load(view: View, key: unknown, options: LoadOptions): Promise<Loaded> {
    const { resource } = view;
    const hasChildren = nestedFields(resource).length > 0;
    if (!options.lock || !(hasChildren || [...resource.fields.values()].some(({ links }) => links)))
      return this.loadOnce(view, key, options, true);
    // A statement that has waited for a lock sees other tables as they were before, so a second one reads them.
    await this.loadOnce(view, key, hasChildren ? { ...options, lock: 'remove' } : options, false);
    return this.loadOnce(view, key, options, 'lock');
  }

  private async loadOnce(
    view: View,
    key: unknown,
    { needs, lock }: LoadOptions,
    revision: SelectionOptions['revision'],
  ): Promise<Loaded> {
    const { resource, rights } = view;
    const fields = [...resource.fields.values()];
    const { plan, selection } = this.byKey.get(
      rights,
      `${view.shape}${needs.map((one) => (typeof one === 'string' ? one : one.method + one.path)).join('')} ${lock} ${revision}`,
      () => {
        const builder = new PlanBuilder<KeyedInput>();
        const subject = builder.subject(view.row);
        const selection = view.selection(builder, { revision });
        const allowed = (action: Permission): Condition => rights.condition(action, subject);
        const writable = fields.map((field) => rights.writable(field, 'u', subject));
        const named = needs.filter((one) => typeof one !== 'string');
        // One character for each letter, then one for each field, and one for each operation.
        const flags = [...letters.map(allowed), ...writable, ...named.map(allowed)].map(
          (flag) => `((${flag}) IS TRUE)::int`,
        );
        // The condition is in the WHERE so that nobody can lock a record that they cannot see.
        const where = and(view.locate(builder), or(allowed('r'), ...needs.map(allowed)));
        const sql = `SELECT ${selection.sql}, ${subject.row.owner}, array_to_string(ARRAY[${flags.join(', ')}], '')
        FROM ${subject.row.from} WHERE ${where} LIMIT 1 ${lock ? locks[lock] : ''}`;
        return { selection, plan: builder.build(sql) };
      },
    );
    const input = view.keyed(key);
    const [row] = await (lock ? view.write(plan, input) : view.read(plan, input));
    if (!row) throw notFound(resource);

    const flags = String(row[selection.width + 1]);
    const allows = (action: ActionLetter): boolean =>
      flags[letters.indexOf(action === 'l' ? 'r' : action)] === '1';
    const isGiven = (one: Permission): boolean =>
      typeof one === 'string' ? allows(one) : flags.includes('1', letters.length + fields.length);
    if (!needs.some(isGiven)) throw notAllowed(resource, verbs.get(needs[0] ?? 'u') ?? 'do that to');
    return {
      item: selection.decode(row),
      owner: row[selection.width] ?? null,
      allows,
      writable: (field) => flags[letters.length + fields.indexOf(field)] === '1',
    };
  }

  /** A record that this call has just written, and so needs no right to read. */
  async reread(view: View, row: string): Promise<StoredItem> {
    const [item] = await this.byRowIds(view, [row]);
    if (!item) throw notFound(view.resource);
    return item;
  }

  /** The records with these row ids, live or not. It checks no right to read them. */
  async byRowIds(view: View, rows: readonly string[]): Promise<StoredItem[]> {
    const { plan, selection } = this.byRow.get(view.rights, view.shape, () => {
      const builder = new PlanBuilder<ByRowIds>();
      const selection = view.selection(builder);
      const { from, rowId } = view.row;
      const listed = builder.bind('bigint[]', (input) => input.rows);
      const sql = `SELECT ${selection.sql} FROM ${from} WHERE ${rowId} = ANY (${listed})`;
      return { selection, plan: builder.build(sql) };
    });
    return (await view.read(plan, { caller: view.caller, rows })).map((row) => selection.decode(row));
  }

  /** What the path's parent gives the fields that refer to it, as text. 404 if the caller cannot see it. */
  async parentValues(view: View): Promise<Map<Field, string | null>> {
    const { resource, via } = view.ancestors.at(-1) as Ancestor;
    const plan = this.parents.get(view.rights, view.shape, () => {
      const builder = new PlanBuilder<ViewInput>();
      return builder.build(view.selectAncestor(builder), { quick: true });
    });
    const [identity] = await view.read(plan, view);
    if (!identity) throw notFound(resource);
    return new Map(via.fields.map((field, index) => [field, identity[index] ?? null]));
  }
}
