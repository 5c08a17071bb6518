import type { Caller } from '../access/caller.js';
import type { Rights } from '../access/rights.js';
import type { RawRow } from '../database/sql.js';
import type { Ancestor, Field, Operation, PathValue, Resource } from '../document/model/model.js';
import { columnType } from '../migrate/column-type.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../app/toolkit.js';
import type { Call } from './call.js';
import { keyText } from './field-codec.js';
import { columnOf, columnsOf, tableOf } from './field-sql.js';
import { allOf, type Plan, type PlanBuilder } from './plan.js';
import { Selection, type PageRoom } from './selection.js';

export interface ViewInput {
  caller: Caller;
  /** The keys of the path's parents and its other values, by parameter. */
  path: ReadonlyMap<string, string>;
}

export interface KeyedInput extends ViewInput {
  key: string;
}

const flatPath: ReadonlyMap<string, string> = new Map();

/** A resource as one call sees it: under the caller's rights, and inside the parents that the path names. */
export class View implements ViewInput {
  readonly caller: Caller;
  readonly rights: Rights;
  readonly ancestors: readonly Ancestor[];
  readonly scope: readonly PathValue[];
  readonly path: ReadonlyMap<string, string>;
  /** With `rights`, all that a statement's text takes from the call. */
  readonly shape: string;
  private readonly operation?: Operation;

  constructor(
    readonly service: Toolkit,
    readonly resource: Resource,
    readonly call: Call,
  ) {
    const operation = call.operation?.resource === resource ? call.operation : undefined;
    this.caller = call.caller;
    this.operation = operation;
    this.ancestors = operation?.ancestors ?? [];
    this.rights = this.rightsAt(resource, this.ancestors.length);
    this.scope = operation?.scope ?? [];
    const isFlat = this.ancestors.length === 0 && this.scope.length === 0;
    this.path = isFlat ? flatPath : this.readPath();
    this.shape = `${call.caller.trusted ? 'trusted' : ''}${isFlat ? '' : operation?.path}\0`;
  }

  rightsOn(resource: Resource): Rights {
    return this.service.access.rights(resource, this.caller, this.operation);
  }

  keyed(key: unknown): KeyedInput {
    return { caller: this.caller, path: this.path, key: requireText(this.resource, this.resource.key, key) };
  }

  /** The columns to read of the row `r`. */
  selection(builder: Pick<PlanBuilder<ViewInput>, 'subject'>, page?: PageRoom): Selection {
    const reader = {
      rights: this.rights,
      subject: builder.subject('r'),
      trusted: this.caller.trusted === true,
    };
    return new Selection(this.service, this.resource, reader, page);
  }

  /** Holds where `r` is the live record with the input's key. */
  locate<Input extends KeyedInput>(builder: PlanBuilder<Input>): string {
    const { key } = this.resource;
    const hasKey = `${columnOf(key, 'r')} = ${builder.bind(columnType(key), (input) => input.key)}`;
    return allOf(['r._live', hasKey, this.within(builder)]);
  }

  /** Holds where `row` stands at its place in the path, below the first `depth` ancestors. */
  within<Input extends ViewInput>(
    builder: PlanBuilder<Input>,
    row = 'r',
    depth = this.ancestors.length,
  ): string {
    const ancestor = this.ancestors[depth - 1];
    const scope = this.ancestors[depth]?.scope ?? this.scope;
    return allOf([
      ancestor
        ? `(${columnsOf(ancestor.via.fields, row)}) = (${this.selectAncestor(builder, depth)})`
        : 'TRUE',
      ...scope.map((value) => hasPathValue(builder, row, value)),
    ]);
  }

  /** A query for the identity of an ancestor, which gives no row unless the caller may read it. */
  selectAncestor<Input extends ViewInput>(
    builder: PlanBuilder<Input>,
    depth = this.ancestors.length,
  ): string {
    const { resource, parameter } = this.ancestors[depth - 1] as Ancestor;
    const row = `a${depth}`;

    const conditions = [
      `${row}._live AND ${hasPathValue(builder, row, { parameter, field: resource.key })}`,
      this.rightsAt(resource, depth - 1).condition('r', builder.subject(row)),
      this.within(builder, row, depth - 1),
    ];
    return `SELECT ${columnsOf(resource.identity, row)} FROM ${tableOf(resource)} ${row} WHERE ${allOf(conditions)} LIMIT 1`;
  }

  read<Input>(plan: Plan<Input>, input: Input): Promise<RawRow[]> {
    return this.call.db.read(plan.statement, plan.bind(input));
  }

  /** `last` says that the engine writes nothing after this, which spares a plain request its transaction. */
  write<Input>(plan: Plan<Input>, input: Input, { last = false } = {}): Promise<RawRow[]> {
    const { db, plain } = this.call;
    const values = plan.bind(input);
    return last && plain ? db.writeAlone(plan.statement, values) : db.write(plan.statement, values);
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

function hasPathValue<Input extends ViewInput>(
  builder: PlanBuilder<Input>,
  row: string,
  { parameter, field }: PathValue,
): string {
  return `${columnOf(field, row)} = ${builder.bind(columnType(field), ({ path }) => path.get(parameter))}`;
}

function requireText(resource: Resource, field: Field, value: unknown): string {
  const text = keyText(field, value);
  if (text === undefined) throw notFound(resource);
  return text;
}

export function nameOf(resource: Resource): string {
  return resource.builtin ? resource.name.replace(/^builtin\./, '') : resource.name;
}

/** The same for a record that is absent and one that the caller may not see. */
export function notFound(resource: Resource): Problem {
  return new Problem('not-found', `There is no such ${nameOf(resource)}.`);
}

export function notAllowed(resource: Resource, verb: string): Problem {
  return new Problem('forbidden', `You may not ${verb} this ${nameOf(resource)}.`);
}
