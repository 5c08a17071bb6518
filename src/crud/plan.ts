import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Caller } from '../access/caller.js';
import type { Rights, SqlSubject } from '../access/rights.js';
import type { Statement } from '../database/sql.js';

export interface PlanInput {
  caller: Caller;
}

/** A statement, and how to take its values from one request. */
export interface Plan<Input> {
  statement: Statement;
  bind(input: Input): unknown[];
}

/**
 * Collects placeholders while SQL is put together. They are numbered last, so that a fragment may be used in
 * several statements or dropped: PostgreSQL refuses a value that its statement does not use.
 */
export class PlanBuilder<Input extends PlanInput> {
  private readonly readers: ((input: Input) => unknown)[] = [];
  private readonly uid = this.bind('text', ({ caller }) => caller.uid);

  bind(type: string, read: (input: Input) => unknown): string {
    // No name or text from a document can hold a NUL, so none can be taken for a placeholder.
    return `\0${this.readers.push(read) - 1}\0::${type}`;
  }

  subject(row: string): SqlSubject {
    return { row, uid: () => this.uid };
  }

  build(sql: string, { quick = false } = {}): Plan<Input> {
    const used: ((input: Input) => unknown)[] = [];
    const numbers = new Map<string, number>();
    const text = sql.replace(/\0(\d+)\0/g, (_, index: string) => {
      if (!numbers.has(index)) numbers.set(index, used.push(this.readers[Number(index)] as () => unknown));
      return `$${numbers.get(index)}`;
    });
    const name = createHash('sha256').update(text).digest('base64url').slice(0, 22);
    return { statement: { text, name, quick }, bind: (input) => used.map((read) => read(input)) };
  }
}

/** Callers choose filters and fields, so the shapes of statements are without number. */
const shapesPerRights = 200;

/** What was compiled for each set of rights, by the shape of the request. */
export class PlanCache<Compiled extends object> {
  private readonly byRights = new WeakMap<Rights, LRUCache<string, Compiled>>();

  get(rights: Rights, shape: string, compile: () => Compiled): Compiled {
    let byShape = this.byRights.get(rights);
    if (!byShape) this.byRights.set(rights, (byShape = new LRUCache({ max: shapesPerRights })));
    let compiled = byShape.get(shape);
    if (!compiled) byShape.set(shape, (compiled = compile()));
    return compiled;
  }
}

export function allOf(conditions: readonly string[]): string {
  const open = conditions.filter((condition) => condition !== 'TRUE');
  return open.length === 0 ? 'TRUE' : open.map((condition) => `(${condition})`).join(' AND ');
}
