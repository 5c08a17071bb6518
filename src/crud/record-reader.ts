import type { ActionLetter } from '../access/rights.js';
import type { Ancestor, Field } from '../document/model/model.js';
import { tableOf } from './field-sql.js';
import { allOf, PlanBuilder, PlanCache, type Plan, type PlanInput } from './plan.js';
import type { Selection } from './selection.js';
import type { StampedItem } from './stamp.js';
import { notAllowed, notFound, type KeyedInput, type View, type ViewInput } from './view.js';

interface Reading<Input> {
  plan: Plan<Input>;
  selection: Selection;
}

/** A record with what the caller may do to it. */
export interface Loaded {
  item: StampedItem;
  owner: string | null;
  allows(action: ActionLetter): boolean;
  writable(field: Field): boolean;
}

export interface LoadOptions {
  /** The caller needs one of these. */
  needs: readonly ActionLetter[];
  /** Holds the record until the transaction ends. `remove` also keeps new records from referring to it. */
  lock?: 'change' | 'remove';
}

const letters = 'rudghij';
const verbs: Partial<Record<ActionLetter, string>> = { r: 'read', u: 'change', d: 'delete' };
const locks = { change: 'FOR NO KEY UPDATE OF r', remove: 'FOR UPDATE OF r' };

/** Reads single records of one resource. */
export class RecordReader {
  private readonly byKey = new PlanCache<Reading<KeyedInput>>();
  private readonly byRow = new PlanCache<Reading<PlanInput & { row: string }>>();
  private readonly parents = new PlanCache<Plan<ViewInput>>();

  async get(view: View, key: unknown): Promise<StampedItem> {
    const { plan, selection } = this.byKey.get(view.rights, view.shape, () => {
      const builder = new PlanBuilder<KeyedInput>();
      const selection = view.selection(builder);
      const where = allOf([view.locate(builder), view.rights.condition('r', builder.subject('r'))]);
      const sql = `SELECT ${selection.sql} FROM ${tableOf(view.resource)} r WHERE ${where} LIMIT 1`;
      return { selection, plan: builder.build(sql, { quick: true }) };
    });
    const [row] = await view.read(plan, view.keyed(key));
    if (!row) throw notFound(view.resource);
    return selection.decode(row);
  }

  /** A record that the caller has an action on: 403 if they can only read it, and 404 if not even that. */
  async load(view: View, key: unknown, { needs, lock }: LoadOptions): Promise<Loaded> {
    const { resource, rights } = view;
    const fields = [...resource.fields.values()];
    const { plan, selection } = this.byKey.get(rights, `${view.shape}${needs.join('')} ${lock}`, () => {
      const builder = new PlanBuilder<KeyedInput>();
      const subject = builder.subject('r');
      const selection = view.selection(builder);
      const allowed = (action: string): string => rights.condition(action as ActionLetter, subject);
      const flags = [
        ...[...letters].map(allowed),
        ...fields.map((field) => rights.writable(field, 'u', subject)),
      ];
      // The condition is in the WHERE so that nobody can lock a record that they cannot see.
      const where = allOf([
        view.locate(builder),
        ['r', ...needs].map((action) => `(${allowed(action)})`).join(' OR '),
      ]);
      const sql = `SELECT ${selection.sql}, r._uid, ARRAY[${flags.map((flag) => `((${flag}) IS TRUE)::int`).join(', ')}]
        FROM ${tableOf(resource)} r WHERE ${where} LIMIT 1 ${lock ? locks[lock] : ''}`;
      return { selection, plan: builder.build(sql) };
    });
    const input = view.keyed(key);
    const [row] = await (lock ? view.write(plan, input) : view.read(plan, input));
    if (!row) throw notFound(resource);

    const flags = String(row[selection.width + 1])
      .slice(1, -1)
      .split(',');
    const allows = (action: ActionLetter): boolean =>
      flags[letters.indexOf(action === 'l' ? 'r' : action)] === '1';
    if (!needs.some(allows)) throw notAllowed(resource, verbs[needs[0] ?? 'u'] ?? 'do that to');
    return {
      item: selection.decode(row),
      owner: row[selection.width] ?? null,
      allows,
      writable: (field) => flags[letters.length + fields.indexOf(field)] === '1',
    };
  }

  /** A record that this call has just written, and so needs no right to read. */
  async reread(view: View, row: string): Promise<StampedItem> {
    const { plan, selection } = this.byRow.get(view.rights, view.shape, () => {
      const builder = new PlanBuilder<PlanInput & { row: string }>();
      const selection = view.selection(builder);
      const hasRow = `r._row = ${builder.bind('bigint', (input) => input.row)}`;
      return {
        selection,
        plan: builder.build(`SELECT ${selection.sql} FROM ${tableOf(view.resource)} r WHERE ${hasRow}`),
      };
    });
    const [found] = await view.read(plan, { caller: view.caller, row });
    if (!found) throw notFound(view.resource);
    return selection.decode(found);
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
