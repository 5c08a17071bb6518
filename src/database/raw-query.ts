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

/** The statements that one connection has prepared. The oldest makes room for a new one. */
export class PreparedStatements {
  readonly #names = new Map<string, string>();
  readonly #stale = new Set<string>();

  /** The name to execute `text` by, having prepared it if need be. */
  nameOf(text: string, wire: Wire): string {
    const known = this.#names.get(text);
    if (known !== undefined && (this.#stale.size === 0 || !this.#stale.delete(text))) return known;
    if (known === undefined) this.#makeRoom(wire);
    // Named after its text, so that no pooler can ever run another client's statement in its place.
    const name = known ?? createHash('sha256').update(text).digest('base64url');
    if (known !== undefined) wire.close({ type: 'S', name });
    wire.parse({ name, text });
    this.#names.set(text, name);
    return name;
  }

  /** Has the statement prepared afresh at its next use. */
  distrust(text: string): void {
    if (this.#names.has(text)) this.#stale.add(text);
  }

  has(text: string): boolean {
    return this.#names.has(text) && !this.#stale.has(text);
  }

  #makeRoom(wire: Wire): void {
    for (const [text, name] of this.#names) {
      if (this.#names.size < preparedMax) return;
      wire.close({ type: 'S', name });
      this.#names.delete(text);
      this.#stale.delete(text);
    }
  }
}

/**
 * A query that hands over rows as they arrive. It does not ask the server to describe the columns, which
 * spares both sides a message, and the client a parser for each column and a copy of each row.
 */
export class RawQuery extends pg.Query {
  readonly #rows: RawRow[] = [];
  readonly #text: string;
  readonly #values: EncodedValue[];
  readonly #prepared: PreparedStatements | undefined;
  readonly #settle: (error: Error | undefined, rows: RawRow[]) => void;

  constructor(
    text: string,
    values: EncodedValue[],
    prepared: PreparedStatements | undefined,
    settle: (error: Error | undefined, rows: RawRow[]) => void,
  ) {
    super(text);
    this.#text = text;
    this.#values = values;
    this.#prepared = prepared;
    this.#settle = settle;
  }

  override submit = (connection: pg.Connection): void => {
    const wire = connection as unknown as Wire;
    wire.stream.cork();
    const statement = this.#prepared?.nameOf(this.#text, wire) ?? '';
    if (statement === '') wire.parse({ name: '', text: this.#text });
    wire.bind({ statement, values: this.#values });
    wire.execute();
    wire.sync();
    wire.stream.uncork();
  };

  handleDataRow(message: { fields: RawRow }): void {
    this.#rows.push(message.fields);
  }

  handleCommandComplete(): void {
    // Only the next message says that the statement is committed.
  }

  handleReadyForQuery(): void {
    this.#settle(undefined, this.#rows);
  }

  handleError(error: Error): void {
    this.#settle(error, this.#rows);
  }
}
