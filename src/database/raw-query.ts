import { createHash } from 'node:crypto';
import pg from 'pg';
import type { EncodedValue } from './encode-values.js';
import type { RawRow } from './sql.js';

/** The protocol messages of a `pg.Connection`, whose published types are out of date. */
interface Wire {
  stream: { cork(): void; uncork(): void };
  close(target: { type: 'S'; name: string }): void;
  parse(statement: { name: string; text: string }): void;
  bind(portal: { statement: string; values: EncodedValue[] }): void;
  execute(): void;
  sync(): void;
}

/** Each holds some tens of kilobytes in the server. */
export const preparedMax = 256;

/** The prepared statements of one connection. When it is full, the oldest is evicted. */
export class PreparedStatements {
  readonly #names = new Map<string, string>();
  readonly #stale = new Set<string>();

  /** The name to execute `text` by. Prepares it first if necessary. */
  nameOf(text: string, wire: Wire): string {
    const known = this.#names.get(text);
    if (known !== undefined && (this.#stale.size === 0 || !this.#stale.delete(text))) return known;
    if (known === undefined) this.#evict(wire);
    // Named after its text, so that a pooler can never run another client's statement in its place.
    const name = known ?? createHash('sha256').update(text).digest('base64url');
    // After an error the server skips messages, so it may still have a statement that was closed here.
    wire.close({ type: 'S', name });
    wire.parse({ name, text });
    this.#names.set(text, name);
    return name;
  }

  /** Makes the next use prepare the statement again. */
  invalidate(text: string): void {
    if (this.#names.has(text)) this.#stale.add(text);
  }

  has(text: string): boolean {
    return this.#names.has(text) && !this.#stale.has(text);
  }

  #evict(wire: Wire): void {
    for (const [text, name] of this.#names) {
      if (this.#names.size < preparedMax) return;
      wire.close({ type: 'S', name });
      this.#names.delete(text);
      this.#stale.delete(text);
    }
  }
}

export interface Execution {
  text: string;
  values: EncodedValue[];
  /** Absent for a statement that is not to be prepared. */
  prepared: PreparedStatements | undefined;
}

/**
 * A batch of statements whose rows stay unparsed. One Sync message ends them all, so outside a transaction they commit
 * together. No Describe is sent, which saves a parser for each column and a copy of each row.
 */
export class RawQuery extends pg.Query {
  readonly #results: RawRow[][] = [];
  #rows: RawRow[] = [];

  constructor(
    private readonly executions: readonly Execution[],
    private readonly onDone: (error: Error | undefined, results: RawRow[][]) => void,
  ) {
    super('');
  }

  override submit = (connection: pg.Connection): void => {
    const wire = connection as unknown as Wire;
    wire.stream.cork();
    for (const { text, values, prepared } of this.executions) {
      const statement = prepared?.nameOf(text, wire) ?? '';
      if (statement === '') wire.parse({ name: '', text });
      wire.bind({ statement, values });
      wire.execute();
    }
    wire.sync();
    wire.stream.uncork();
  };

  handleDataRow(message: { fields: RawRow }): void {
    this.#rows.push(message.fields);
  }

  handleCommandComplete(): void {
    this.#results.push(this.#rows);
    this.#rows = [];
  }

  /** Only this message says that the statements are committed. */
  handleReadyForQuery(): void {
    this.onDone(undefined, this.#results);
  }

  handleError(error: Error): void {
    this.onDone(error, this.#results);
  }
}
