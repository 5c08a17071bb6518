import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Queryable, Statement } from '../database/sql.js';
import type { Bind, Row } from './table.js';

export interface PlanInput {
  caller: { uid?: string };
}

/** A statement, and how to take its values from one request. */
export interface Plan<Input> {
  statement: Statement;
  bind(input: Input): unknown[];
}

/** The row and the caller that a condition is about. */
export interface SqlSubject {
  /** For a create, it has no row id yet. */
  row: Row;
  /** A `text` placeholder for the caller's uid, which is NULL for an anonymous one. */
  uid: string;
  /** The row may be in the trashcan, and so may its parent. */
  mayBeTrashed?: boolean;
}

/**
 * Collects placeholders while SQL is put together. They are numbered last, so that a fragment may be used in
 * several statements or dropped: PostgreSQL refuses a value that its statement does not use.
 */
export class PlanBuilder<Input extends PlanInput = PlanInput> {
  private readonly readers: ((input: Input) => unknown)[] = [];
  /** A `text` placeholder for the caller's uid, which is NULL for an anonymous one. */
  readonly uid = this.bind('text', ({ caller }) => caller.uid ?? null);

  /** A placeholder for a value that is known already, in a plan that is not cached. */
  readonly value: Bind = (type, value) => this.bind(type, () => value);

  bind(type: string, read: (input: Input) => unknown): string {
    // No name or text from a document can hold a NUL, so none can be taken for a placeholder.
    return `\0${this.readers.push(read) - 1}\0::${type}`;
  }

  subject(row: Row): SqlSubject {
    return { row, uid: this.uid };
  }

  /** The first placeholder is `$1`, or the one after `skip` others. */
  build(sql: string, { quick = false, prepared = true, skip = 0 } = {}): Plan<Input> {
    const used: ((input: Input) => unknown)[] = [];
    const numbers = new Map<string, number>();
    const text = sql.replace(/\0(\d+)\0/g, (_, index: string) => {
      if (!numbers.has(index))
        numbers.set(index, skip + used.push(this.readers[Number(index)] as () => unknown));
      return `$${numbers.get(index)}`;
    });
    const name = prepared ? createHash('sha256').update(text).digest('base64url').slice(0, 22) : undefined;
    return { statement: { text, name, quick }, bind: (input) => used.map((read) => read(input)) };
  }

  /** Runs a statement once, without preparing it. */
  query<Result>(db: Queryable, sql: string, input: Input): Promise<Result[]> {
    const { statement, bind } = this.build(sql);
    return db.query<Result>(statement.text, bind(input));
  }
}

/** Bounds the cache: callers choose filters and fields, so the number of distinct statements is unlimited. */
const shapesPerRights = 200;

/** Caches compiled statements by the rights of the caller and the shape of the request. */
export class PlanCache<Compiled extends object> {
  private readonly byRights = new WeakMap<object, LRUCache<string, Compiled>>();

  get(rights: object, shape: string, compile: () => Compiled): Compiled {
    let byShape = this.byRights.get(rights);
    if (!byShape) this.byRights.set(rights, (byShape = new LRUCache({ max: shapesPerRights })));
    let compiled = byShape.get(shape);
    if (!compiled) byShape.set(shape, (compiled = compile()));
    return compiled;
  }
}
