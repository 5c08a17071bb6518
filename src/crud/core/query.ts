/** What a list asks for. */
export interface Query {
  /** Filters in the language of the `filter` parameter, all of which must hold. */
  filters?: readonly Readonly<Record<string, unknown>>[];
  sort?: readonly SortKey[];
  limit?: number;
  offset?: number;
  /** The `nextCursor` of the page before. */
  cursor?: string;
  /** Whether to count all the records that match. */
  total?: boolean;
  /** @internal What a page past `page_bytes_max` does, in a query that a client sent. */
  overflow?: 'cut' | 'refuse';
}

/** One field to sort by, and the direction. */
export interface SortKey {
  field: string;
  descending: boolean;
}

/** What `find` gives. */
export interface Page<Item> {
  items: Item[];
  /** Present when the query asked for it. */
  total?: number;
  /** Absent on the last page. */
  nextCursor?: string;
}
