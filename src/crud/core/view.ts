import type { Caller } from '../../access/caller.js';
import type { Rights } from '../../access/rights.js';
import type { RawRow } from '../../database/sql.js';
import type { Ancestor, Field, Operation, PathValue, Resource } from '../../document/model/model.js';
import { columnType } from '../../sql/column-type.js';
import { and, eq, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, type Plan } from '../../sql/plan.js';
import { columnList, Table, type Bind, type Row, type VirtualTable } from '../../sql/table.js';
import type { Call } from './call.js';
import type { CrudContext } from './context.js';
import { keyText } from './field-codec.js';
import { notFound } from './problems.js';
import { entranceBy, isUnderListedParents, reachOf } from './reach.js';
import { Selection, type SelectionOptions } from './selection.js';

export interface ViewInput {
  caller: Caller;
  /** The keys of the path's parents and its other values, by parameter. */
  path: ReadonlyMap<string, string>;
}

export interface KeyedInput extends ViewInput {
  key: string;
}

export interface ViewOptions {
  /** Reads use these computed rows in place of the table. */
  virtual?: VirtualTable;
  /** The request does nothing but this one create or update, so a single statement needs no transaction. */
  isOnlyWrite?: boolean;
  /** In place of the caller's. */
  rights?: Rights;
}

/** Any builder whose input has the path's values. */
type PathBuilder = Pick<PlanBuilder<ViewInput>, 'bind' | 'subject'>;

const flatPath: ReadonlyMap<string, string> = new Map();

/** A resource as one call sees it: under the caller's rights, and inside the parents that the path names. */
export class View implements ViewInput {
  readonly caller: Caller;
  readonly rights: Rights;
  readonly ancestors: readonly Ancestor[];
  readonly scope: readonly PathValue[];
  readonly path: ReadonlyMap<string, string>;
  /** With `rights`, the cache key of a statement: all that its text depends on in the call. */
  readonly shape: string;
  /** The call's operation, if that is on this resource. */
  readonly operation?: Operation;

  constructor(
    readonly service: CrudContext,
    readonly resource: Resource,
    readonly call: Call,
    private readonly options: ViewOptions = {},
  ) {
    const operation = call.operation?.resource === resource ? call.operation : undefined;
    this.caller = call.caller;
    this.operation = operation;
    this.ancestors = operation?.ancestors ?? [];
    this.rights = options.rights ?? this.rightsAt(resource, this.ancestors.length);
    this.scope = operation?.scope ?? [];
    const isFlat = this.ancestors.length === 0 && this.scope.length === 0;
    this.path = isFlat ? flatPath : this.readPath();
    this.shape = `${call.caller.trusted ? 'trusted' : ''}${isFlat ? (operation?.spansParents ?? '') : operation?.path}\0`;
  }

  /** The record's row in a statement. */
  get row(): Row {
    return Table.of(this.resource).as('r');
  }

  rightsOn(resource: Resource): Rights {
    return this.service.access.rights(resource, this.caller, this.operation);
  }

  keyed(key: unknown): KeyedInput {
    return { caller: this.caller, path: this.path, key: requireText(this.resource, this.resource.key, key) };
  }

  /** Whether the read that is being served shows the field to this caller. The service's own code sees all. */
  shows(field: Field): boolean {
    const { operation, resource } = this;
    if (operation?.action !== 'list' && operation?.action !== 'get') return true;
    return reachOf(this, resource, [entranceBy(operation)], false).shows(field);
  }

  /** The columns to read of `row`. */
  selection(builder: Pick<PlanBuilder, 'subject'>, options?: SelectionOptions): Selection {
    return new Selection(this, builder.subject(this.row), options);
  }

  /** Holds where `row` is the live record with the input's key. */
  locate<Input extends KeyedInput>(builder: PlanBuilder<Input>): Condition {
    const { row, resource } = this;
    const key = builder.bind(columnType(resource.key), (input) => input.key);
    return and(row.isLive, eq(row.column(resource.key), key), this.within(builder));
  }

  /**
   * Holds where `row` matches the request's path, below its first `depth` ancestors. With `leads`, a sort may start with
   * the parent's one column, as it does with the `lead` of a `Branch`.
   */
  within(
    builder: PathBuilder,
    { row = this.row, depth = this.ancestors.length, leads = false } = {},
  ): Condition {
    const via = this.ancestors[depth - 1]?.via;
    const scope = this.ancestors[depth]?.scope ?? this.scope;
    const parent = (): string => `(${this.selectAncestor(builder, depth)})`;
    return and(
      via ? eq(`(${columnList(row, via.fields)})`, leads ? `ANY (ARRAY${parent()})` : parent()) : TRUE,
      ...scope.map((value) => hasPathValue(builder, row, value)),
      this.operation?.spansParents ? isUnderListedParents(this, builder.subject(row)) : TRUE,
    );
  }

  /** Stands in for a builder, in a statement that is not cached and has only this way to bind. */
  valuesFor(bind: Bind): PathBuilder {
    return {
      bind: (type, read) => bind(type, read(this)),
      subject: (row) => ({ row, uid: bind('text', this.caller.uid ?? null) }),
    };
  }

  /** A query for the identity of an ancestor, which gives no row unless the caller may read it. */
  selectAncestor(builder: PathBuilder, depth = this.ancestors.length): string {
    const { resource, parameter } = this.ancestors[depth - 1] as Ancestor;
    const row = Table.of(resource).as(`a${depth}`);
    const where = and(
      row.isLive,
      hasPathValue(builder, row, { parameter, field: resource.key }),
      this.rightsAt(resource, depth - 1).condition('r', builder.subject(row)),
      this.within(builder, { row, depth: depth - 1 }),
    );
    return `SELECT ${columnList(row, resource.identity)} FROM ${row.from} WHERE ${where} LIMIT 1`;
  }

  read<Input>(plan: Plan<Input>, input: Input): Promise<RawRow[]> {
    const { virtual } = this.options;
    const values = plan.bind(input);
    if (!virtual) return this.call.db.read(plan.statement, values);
    const builder = new PlanBuilder();
    const rows = builder.build(virtual(builder.value), { skip: values.length });
    const text = `WITH ${Table.of(this.resource).sql} AS NOT MATERIALIZED (${rows.statement.text}) ${plan.statement.text}`;
    return this.call.db.read({ text }, [...values, ...rows.bind(this)]);
  }

  /** `last` says that the engine writes nothing after this. */
  write<Input>(plan: Plan<Input>, input: Input, { last = false } = {}): Promise<RawRow[]> {
    const { db } = this.call;
    const isAlone = last && this.options.isOnlyWrite;
    return db[isAlone ? 'writeAlone' : 'write'](plan.statement, plan.bind(input));
  }

  /** For records below `depth` of the path's ancestors, each of which `within` checks already. */
  private rightsAt(resource: Resource, depth: number): Rights {
    return depth > 0 ? this.rightsOn(resource).belowParent : this.rightsOn(resource);
  }

  private readPath(): Map<string, string> {
    const path = new Map<string, string>();
    const read = (resource: Resource, values: readonly PathValue[]): void => {
      for (const { parameter, field } of values)
        path.set(parameter, requireText(resource, field, this.call.params[parameter]));
    };
    for (const { resource, parameter, scope } of this.ancestors)
      read(resource, [{ parameter, field: resource.key }, ...scope]);
    read(this.resource, this.scope);
    return path;
  }
}

function hasPathValue(builder: PathBuilder, row: Row, { parameter, field }: PathValue): Condition {
  const value = builder.bind(columnType(field), ({ path }) => path.get(parameter));
  return eq(row.column(field), value);
}

function requireText(resource: Resource, field: Field, value: unknown): string {
  const text = keyText(field, value);
  if (text === undefined) throw notFound(resource);
  return text;
}
